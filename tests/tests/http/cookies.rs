//! Cookies on the wire, and the jar's file beside the installed curl.

use haulyard::auth::Credentials;
use haulyard::http::{CookieJar, ResponseCookies};
use haulyard::net::Routing;
use haulyard_test_servers::{HttpServer, Reply, curl};

use crate::{builder, text};

/// Sets each `X-Set` header as a cookie, and answers with the cookies that it got.
fn mirror() -> HttpServer {
    HttpServer::start(|request| {
        let reply = Reply::ok(request.header("cookie").unwrap_or_default());
        request.header_values("x-set").into_iter().fold(reply, |reply, cookie| reply.header("Set-Cookie", cookie))
    })
}

fn client(jar: &CookieJar, server: &HttpServer) -> haulyard::blocking::Client {
    let routing = Routing::new().resolve("*", server.port(), [server.address().ip()]);
    builder().option(jar.clone()).option(routing).build().unwrap()
}

#[test]
fn cookies_of_a_challenge_and_a_redirect_go_with_the_next_message() {
    let server = HttpServer::replies([
        Reply::new(401).header("WWW-Authenticate", "Basic realm=x").header("Set-Cookie", "a=1"),
        Reply::new(302).header("Location", "/next").header("Set-Cookie", "bb=2"),
        Reply::ok(""),
    ]);
    let request = client(&CookieJar::new(), &server).get(server.url("/")).auth(Credentials::new("ann", "secret"));
    text(request.header("Cookie", "own=0"));
    let sent: Vec<_> = server.requests().iter().map(|request| request.header_values("cookie").join("|")).collect();
    assert_eq!(sent, ["own=0", "a=1; own=0", "bb=2; a=1; own=0"]);
}

#[test]
fn without_a_jar_no_cookie_is_kept() {
    let (server, client) = (mirror(), crate::client());
    assert_eq!([(); 2].map(|()| text(client.get(server.url("/")).header("X-Set", "a=1"))), [""; 2]);
}

/// The format is a promise: this file must load, and be what is written, in every later version.
#[test]
fn jar_file_keeps_its_format() {
    let (jar, file) = (CookieJar::new(), include_str!("jar.txt"));
    let expires = "Expires=Fri, 01 Jan 2100 00:00:00 GMT";
    for cookie in [
        "empty=".to_owned(),
        format!("language=en GB; Domain=example.com; {expires}"),
        format!("session=c2VjcmV0==; Path=/account; Secure; HttpOnly; {expires}"),
    ] {
        jar.set("https://www.example.com/", cookie).unwrap();
    }
    assert_eq!(String::from_utf8(jar.to_bytes()).unwrap(), file);

    let loaded = CookieJar::new();
    assert!(loaded.load_bytes(file).is_empty());
    assert!(loaded.cookies().len() == 3 && loaded.cookies().iter().all(|cookie| jar.cookies().contains(cookie)));
}

#[test]
fn line_that_could_be_misread_is_reported() {
    for rest in ["4.102.444.800\ta\tb", "4.1024448E+09\ta\tb", "0\t\ten GB"] {
        let jar = CookieJar::new();
        assert_eq!(jar.load_bytes(format!("example.com\tFALSE\t/\tFALSE\t{rest}\n")), [1], "{rest:?}");
        assert_eq!(jar.cookies(), []);
    }
}

#[test]
fn curl_and_haulyard_take_turns_with_one_jar() {
    let (server, folder) = (mirror(), tempfile::tempdir().unwrap());
    let (file, url) = (folder.path().join("jar"), server.url_for("www.example.com", "/shop/cart"));
    let sorted = |header: String| {
        let mut cookies: Vec<_> = header.split("; ").map(str::to_owned).collect();
        cookies.sort();
        cookies.join("; ")
    };
    let by_curl = |cookies: &[&str]| {
        let mut curl = curl()?;
        curl.args(["-s", "--resolve", &format!("*:{}:127.0.0.1", server.port()), &url]);
        curl.arg("-b").arg(&file).arg("-c").arg(&file);
        curl.args(cookies.iter().flat_map(|cookie| ["-H".to_owned(), format!("X-Set: {cookie}")]));
        Some(sorted(String::from_utf8(curl.output().unwrap().stdout).unwrap()))
    };
    let by_us = |cookies: &[&str]| {
        let jar = CookieJar::new();
        assert!(jar.load(&file).unwrap().is_empty());
        let request = cookies.iter().fold(client(&jar, &server).get(&url), |it, cookie| it.header("X-Set", cookie));
        let sent = text(request);
        jar.save(&file).unwrap();
        sorted(sent)
    };
    let first = ["a=1", "b=\"x y\"; Domain=example.com; Max-Age=9999", "c=; HttpOnly; Path=/", "far=1; Path=/other"];
    let Some(_) = by_curl(&first) else { return };
    assert_eq!(by_us(&["a=2", "c=; Path=/; Max-Age=0", "d=é; HttpOnly; Domain=.example.com"]), "a=1; b=\"x y\"; c=");
    assert_eq!(by_curl(&["b=3; Domain=example.com", "e=5"]).unwrap(), "a=2; b=\"x y\"; d=é");
    assert_eq!(by_us(&[]), "a=2; b=3; d=é; e=5");
    assert!(std::fs::read_to_string(&file).unwrap().contains("www.example.com\tFALSE\t/other\tFALSE\t0\tfar\t1\n"));
}

#[test]
fn response_tells_its_cookies_without_a_jar() {
    let server = mirror();
    let lines = ["id=7; HttpOnly", "foreign=1; Domain=example.com", "junk", "old=; Max-Age=0"];
    let request = lines.iter().fold(crate::client().get(server.url("/a/b")), |it, line| it.header("X-Set", line));
    let cookies = request.send().unwrap().cookies();
    assert_eq!(cookies.iter().map(|cookie| cookie.name()).collect::<Vec<_>>(), [&b"id"[..], b"old"]);
    assert_eq!((cookies[0].value(), cookies[0].path()), (&b"7"[..], &b"/a"[..]));
    assert!(cookies[1].expires().unwrap() < std::time::SystemTime::now());
}
