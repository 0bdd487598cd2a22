//! No secret reaches the log, a trace, an error or `Debug`, whether a login works or not.

use std::fmt::{Debug, Write};
use std::sync::Mutex;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use haulyard::auth::{Auth, Credentials};
use haulyard::ftp::{Command, FtpOptions};
use haulyard::http::{CookieJar, HttpOptions, HttpVersion};
use haulyard::net::Proxy;
use haulyard::{Event, Retry, TransferOption};
use haulyard_test_servers::child;
use haulyard_test_servers::{ClosedPort, FtpServer, HttpProxy, HttpServer, Reply, SocksProxy, TcpServer};

use crate::{builder, frames};

const SECRET: &str = "hunter2hunter2";
static SHOWN: Mutex<String> = Mutex::new(String::new());

#[test]
fn no_secret_is_ever_shown() {
    child::alone(|| {
        log::set_logger(&Logger).unwrap();
        log::set_max_level(log::LevelFilter::Trace);
        for is_right in [true, false] {
            log_in_everywhere(if is_right { SECRET } else { "another" });
        }
        let shown = SHOWN.lock().unwrap().clone();
        assert!(shown.contains("PASS ***") && shown.contains("Basic ***") && shown.contains("LoginDenied"));
        let as_bytes = format!("{:?}", SECRET.as_bytes()).replace(['[', ']'], "");
        for secret in [SECRET.to_owned(), as_bytes, STANDARD.encode(format!("ann:{SECRET}")).replace('=', "")] {
            assert_eq!(shown.lines().find(|line| line.contains(&secret)), None);
        }
    });
}

/// The client says [`SECRET`] to servers whose password is `password`.
fn log_in_everywhere(password: &'static str) {
    let http = HttpServer::start(move |request| match request.path() {
        "/away" => Reply::new(302).header("Location", format!("//ann:{SECRET}@{}/", request.header("host").unwrap())),
        "/astray" => Reply::new(302).header("Location", format!("http://ann:{SECRET}@[/")),
        _ if request.basic_login() == Some(format!("ann:{password}")) => {
            Reply::ok("in").header("Set-Cookie", format!("session={SECRET}"))
        }
        _ => Reply::new(401).header("WWW-Authenticate", "Basic realm=r"),
    });
    let ftp = FtpServer::builder().login("ann", password).file("a", "in").start();
    let (proxy, socks) = (HttpProxy::with_login("ann", password), SocksProxy::with_login("ann", password));
    let (http2, closed) = (TcpServer::start(frames::accept), ClosedPort::new());
    let login = |scheme, address, path| format!("{scheme}://ann:{SECRET}@{address}{path}");

    for path in ["/", "/away", "/astray"] {
        try_url(&login("http", http.address(), path), Auth::new(), CookieJar::new());
    }
    for scheme in ["http", "ftp", "gopher"] {
        try_url(&login(scheme, closed.address(), "/a"), Auth::new(), Proxy::none());
    }
    for auth in [Auth::basic("ann", SECRET), Auth::bearer(SECRET), Credentials::new("ann", SECRET).into()] {
        try_url(&http.url("/"), auth.clone(), Proxy::none());
        let url = format!("http://{}/", http2.address());
        try_url(&url, auth, HttpOptions::new().version(HttpVersion::Http2PriorKnowledge));
    }
    for (scheme, address) in [("http", proxy.address()), ("socks5", socks.address()), ("http", closed.address())] {
        for tunnels in [false, true] {
            let through = Proxy::new(&login(scheme, address, "")).unwrap().always_tunnel(tunnels);
            let through = through.header("Cookie", SECRET).unwrap();
            try_url(&http.url("/"), Auth::new(), through);
        }
    }
    let options = FtpOptions::new().account(SECRET).command(Command::before_transfer(format!("ACCT {SECRET}")));
    try_url(&login("ftp", ftp.address(), "/a"), Auth::new(), options);
    show(Proxy::new(&format!("http://ann:{SECRET}@[")));
    try_url(&format!("http://ann:{SECRET}@[/"), Auth::new(), Proxy::none());
}

fn try_url(url: &str, auth: Auth, option: impl TransferOption + Debug) {
    let builder = builder().auth(auth.clone()).option(option.clone()).header("Cookie", format!("own={SECRET}"));
    let builder = builder.retry(Retry::times(1).backoff(Default::default(), Default::default()));
    let builder = builder.on_event(|event| match event {
        Event::Sent(text) => show(String::from_utf8_lossy(text)),
        // What the server says is passed on as it is.
        Event::Received(_) => {}
        event => show(event),
    });
    let client = builder.clone().build().unwrap();
    let (request, job) = (client.get(url), client.wildcard(format!("{url}*")));
    show((&builder, &client, &request, &job));
    let response = request.send();
    show(&response);
    show(response.and_then(|response| response.error_for_status()).map(|response| response.stats()));
    show(job.save_to(tempfile::tempdir().unwrap()));
    show((auth, option));
}

fn show(value: impl Debug) {
    writeln!(SHOWN.lock().unwrap(), "{value:?}").unwrap();
}

struct Logger;

impl log::Log for Logger {
    fn enabled(&self, _: &log::Metadata<'_>) -> bool {
        true
    }

    fn log(&self, record: &log::Record<'_>) {
        show(record.args().to_string());
    }

    fn flush(&self) {}
}
