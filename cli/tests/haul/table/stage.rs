//! Starts the servers that a case names, afresh for each program.

use std::any::Any;
use std::collections::VecDeque;
use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixListener};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, UNIX_EPOCH};

use haulyard_test_servers::{
    Apache, BeforeBody, Certs, ClosedPort, FtpBuilder, FtpKind, FtpServer, HttpProxy, HttpServer, Kerberos, Listen,
    Nginx, RealFtp, SocksProxy, Squid, TcpServer, TlsOptions, TlsVersion, test_bytes,
};

use super::case::{self, Case};
use super::origin::{self, LETTERS, MODIFIED};
use super::{bad_disk, openssl, ssh_servers, web_servers};

#[derive(Default)]
pub(super) struct Stage {
    pub(super) variables: Vec<(String, String)>,
    pub(super) http: Vec<HttpServer>,
    pub(super) proxies: Vec<HttpProxy>,
    pub(super) socks: Vec<SocksProxy>,
    pub(super) ftp: Vec<FtpServer>,
    /// What must live as long as the case runs.
    pub(super) others: Vec<Box<dyn Any>>,
}

impl Stage {
    /// `None` if a real server cannot be had.
    pub(super) fn new(case: &Case, certs: &Certs) -> Option<Self> {
        let (mut stage, replies) = (Self::default(), Arc::new(OnceLock::new()));
        stage.set("CA", certs.ca_path().display());
        if case.uses("BAD_DISK") {
            stage.set("BAD_DISK", bad_disk::library()?.display());
        }
        stage.start_http(case, certs, &replies);
        stage.start_raw(case);
        stage.start_proxies(case, certs);
        stage.start_ftp(case, certs);
        stage.start_real(case, certs)?;
        openssl::start(&mut stage, case)?;
        ssh_servers::start(&mut stage, case)?;
        web_servers::start(&mut stage, case)?;
        let given = case.details("<").map(|text| case::reply(&stage.expand(text)));
        replies.get_or_init(|| Mutex::new(given.collect()));
        Some(stage)
    }

    pub(super) fn expand(&self, text: &str) -> String {
        let mut variables: Vec<_> = self.variables.iter().collect();
        variables.sort_by_key(|(name, _)| std::cmp::Reverse(name.len()));
        variables.iter().fold(text.to_owned(), |text, (name, value)| text.replace(&format!("${name}"), value))
    }

    fn start_http(&mut self, case: &Case, certs: &Certs, replies: &Arc<OnceLock<Replies>>) {
        let tls = |options| Listen::ipv4().tls(certs.server_for(NAMES).config_with(options));
        let plain = TlsOptions::default;
        for name in
            "HTTP OTHER MUTE V6 UNIX HTTPS TLS12 MUTUAL EXPIRED MISNAMED".split(' ').filter(|name| case.uses(name))
        {
            let listen = match name {
                "V6" => Listen::ipv6(),
                "UNIX" => Listen::unix(),
                "HTTPS" => tls(plain()),
                "TLS12" => tls(TlsOptions { version: Some(TlsVersion::Tls12), ..plain() }),
                "MUTUAL" => tls(TlsOptions { require_client_certificate: true, ..plain() }),
                "EXPIRED" => Listen::ipv4().tls(certs.expired().config()),
                "MISNAMED" => Listen::ipv4().tls(certs.wrong_name().config()),
                _ => Listen::ipv4(),
            };
            let replies = replies.clone();
            let before_body = move |_: &_| if name == "MUTE" { BeforeBody::Silent } else { BeforeBody::Continue };
            let server = HttpServer::start_with(listen, before_body, move |request| {
                replies.wait().lock().unwrap().pop_front().unwrap_or_else(|| origin::answer(request))
            });
            match name {
                "UNIX" => self.set(name, server.socket_path().display()),
                _ => self.set_url(name, server.url("")),
            }
            self.http.push(server);
        }
        if case.uses("MUTUAL") {
            let client = certs.client("ann");
            self.set("CERT", client.cert_path().display());
            self.set("KEY", client.key_path().display());
            self.others.push(Box::new(client));
        }
        if case.uses("CLOSED") {
            let port = ClosedPort::new();
            self.set_url("CLOSED", port.address().to_string());
            self.others.push(Box::new(port));
        }
    }

    fn start_raw(&mut self, case: &Case) {
        if case.uses("FIRST_LINE") {
            let server = TcpServer::start(|client| {
                let head = client.head()?;
                let line = head.split_inclusive(|byte| *byte == b'\n').next().unwrap_or_default();
                client.send([&b"HTTP/1.0 200 OK\r\n\r\n"[..], line].concat())
            });
            self.set_url("FIRST_LINE", format!("http://{}", server.address()));
            self.others.push(Box::new(server));
        }
        if case.uses("HANGS_UP") {
            let server = TcpServer::start(|client| {
                client.head()?;
                client.exactly(100_000)?;
                client.send("HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n")?;
                client.close();
                Ok(())
            });
            self.set_url("HANGS_UP", format!("http://{}", server.address()));
            self.others.push(Box::new(server));
        }
        // It takes one connection, so a case that names it must connect.
        if case.uses("ABSTRACT") {
            let name = format!("haul-{:x}", fastrand::u64(..));
            let listener = UnixListener::bind_addr(&SocketAddr::from_abstract_name(&name).unwrap()).unwrap();
            std::thread::spawn(move || {
                let (client, _) = listener.accept().unwrap();
                BufReader::new(&client).lines().map_while(Result::ok).find(String::is_empty);
                (&client).write_all(b"HTTP/1.0 200 OK\r\n\r\nabstract").unwrap();
            });
            self.set("ABSTRACT", name);
        }
    }

    fn start_proxies(&mut self, case: &Case, certs: &Certs) {
        for name in ["PROXY", "LOGIN_PROXY", "TLS_PROXY"].into_iter().filter(|name| case.uses(name)) {
            let proxy = match name {
                "PROXY" => HttpProxy::start(),
                "LOGIN_PROXY" => HttpProxy::with_login("pat", "hidden"),
                _ => HttpProxy::start_on(Listen::ipv4().tls(certs.server().config()), |_| None),
            };
            self.set_url(name, proxy.url());
            self.proxies.push(proxy);
        }
        for name in ["SOCKS", "LOGIN_SOCKS"].into_iter().filter(|name| case.uses(name)) {
            let proxy = if name == "SOCKS" { SocksProxy::start() } else { SocksProxy::with_login("pat", "hidden") };
            self.set_url(name, proxy.address().to_string());
            self.socks.push(proxy);
        }
    }

    fn start_ftp(&mut self, case: &Case, certs: &Certs) {
        for name in ["FTP", "FTPES", "FTPS", "SPLIT_FTP"].into_iter().filter(|name| case.uses(name)) {
            let mut builder = match name {
                "FTPES" => FtpServer::builder().explicit_tls(certs.server().config()),
                "FTPS" => FtpServer::builder().implicit_tls(certs.server().config()),
                "SPLIT_FTP" => self.split_ftp(),
                _ => FtpServer::builder(),
            };
            for listing in case.details("listing") {
                builder = builder.listing(case::unescape(listing));
            }
            for (verb, reply) in case.details("ftp").map(|text| text.split_once(' ').unwrap()) {
                let reply = case::unescape(reply);
                builder = match verb {
                    "greeting" => builder.greeting(move |session| session.reply(&reply)),
                    _ => builder.answer(verb, reply),
                };
            }
            let server = builder.start();
            for (path, text) in FILES {
                server.write(path, text);
                let file = File::options().write(true).open(server.root().join(path)).unwrap();
                file.set_modified(UNIX_EPOCH + Duration::from_secs(MODIFIED)).unwrap();
            }
            self.set_url(name, server.url(""));
            self.set("ROOT", server.root().display());
            self.ftp.push(server);
        }
    }

    /// A server whose answer to PASV names a second address. What is downloaded says which one was used.
    fn split_ftp(&mut self) -> FtpBuilder {
        let (near, far) = std::iter::repeat_with(|| TcpServer::start(|data| data.send("near")))
            .find_map(|near| {
                let listen = Listen::at(([127, 0, 0, 2], near.port()));
                Some((near, TcpServer::try_start_on(listen, |data| data.send("far")).ok()?))
            })
            .unwrap();
        let [high, low] = near.port().to_be_bytes();
        self.others.push(Box::new((near, far)));
        let builder = FtpServer::builder().without("EPSV").without("SIZE").answer("RETR", "150 Open\r\n226 Done");
        builder.answer("PASV", format!("227 Entering Passive Mode (127,0,0,2,{high},{low})"))
    }

    fn start_real(&mut self, case: &Case, certs: &Certs) -> Option<()> {
        if case.uses("VSFTPD") {
            let server = RealFtp::builder(FtpKind::Vsftpd).anonymous().start()?;
            FILES.iter().for_each(|(path, text)| server.write(path, text));
            server.write("big.txt", test_bytes(1, 3 << 20));
            self.set_url("VSFTPD", server.url(""));
            self.set("ROOT", server.root().display());
            self.others.push(Box::new(server));
        }
        if ["NGINX", "NGINX_TLS", "NGINX_H2C"].iter().any(|name| case.uses(name)) {
            let nginx = Nginx::builder().identity(certs.server()).hsts("max-age=3600").gzip().start()?;
            nginx.write("a.txt", LETTERS.repeat(40));
            nginx.write("private/a.txt", test_bytes(2, 100_000));
            self.set_url("NGINX", nginx.url(""));
            self.set_url("NGINX_TLS", nginx.tls_url(""));
            self.set_url("NGINX_H2C", nginx.h2c_url(""));
            self.set("ROOT", nginx.root().display());
            self.others.push(Box::new(nginx));
        }
        let kerberos = if case.script.contains("negotiate") { Some(Kerberos::start()?) } else { None };
        if case.uses("APACHE") {
            let apache = kerberos.iter().fold(Apache::builder().ntlm(), |it, realm| it.negotiate(realm)).start()?;
            ["basic", "digest", "ntlm", "negotiate"].iter().for_each(|name| apache.write(format!("{name}/a"), name));
            self.set_url("APACHE", apache.url(""));
            self.others.push(Box::new(apache));
        }
        if case.uses("APACHE_TLS") {
            let apache =
                Apache::builder().config("<Location /private>\nSSLVerifyClient require\n</Location>").start()?;
            self.set_url("APACHE_TLS", apache.tls_url(""));
            self.others.push(Box::new(apache));
        }
        for name in ["SQUID_BASIC", "SQUID_DIGEST", "SQUID_NTLM", "SQUID_KERBEROS", "SQUID_443"]
            .into_iter()
            .filter(|it| case.uses(it))
        {
            let squid = match name {
                "SQUID_BASIC" => Squid::builder().basic(),
                "SQUID_DIGEST" => Squid::builder().digest(),
                "SQUID_443" => Squid::builder().config("acl tls port 443\nhttp_access deny CONNECT !tls"),
                "SQUID_NTLM" => Squid::builder().ntlm(),
                _ => Squid::builder().negotiate(kerberos.as_ref().unwrap()),
            };
            let squid = squid.start()?;
            self.set_url(name, squid.url());
            self.others.push(Box::new(squid));
        }
        kerberos.iter().flat_map(Kerberos::environment).for_each(|(name, path)| self.set(name, path.display()));
        self.others.push(Box::new(kerberos));
        Some(())
    }

    pub(super) fn set_url(&mut self, name: &str, url: String) {
        self.set(&format!("{name}_PORT"), url.rsplit(':').next().unwrap());
        self.set(name, url);
    }

    pub(super) fn set(&mut self, name: &str, value: impl ToString) {
        self.variables.push((name.to_owned(), value.to_string()));
    }
}

type Replies = Mutex<VecDeque<haulyard_test_servers::Reply>>;

const NAMES: &[&str] = &["localhost", "127.0.0.1", "depot.test", "www.depot.test"];
const FILES: [(&str, &str); 5] = [
    ("letters", LETTERS),
    ("one.txt", "one\n"),
    ("pub/two.txt", "two\nlines\n"),
    ("pub/a b.txt", "space\n"),
    ("pub/deep/three.csv", "3\n"),
];
