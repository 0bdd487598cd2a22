use haulyard_core::auth::Credentials;
use haulyard_core::{Body, Client, ErrorKind, HeaderMap, HeaderValue, Limit, Method, Redirects, StatusCode};

use crate::fake::{self, Seen, ok, reply};

/// `/STATUS?TARGET` redirects; anything else is a page.
fn redirecting() -> (Client, Seen) {
    fake::client(|request| match (request.url().path()[1..].parse(), request.url().query()) {
        (Ok(status), Some(target)) => Ok(reply(status, "location", target)),
        _ => ok("page"),
    })
}

fn header(seen: &Seen, name: &str) -> Vec<Option<String>> {
    let value = |headers: &HeaderMap| Some(headers.get(name)?.to_str().unwrap().to_owned());
    seen.lock().unwrap().iter().map(|(request, _)| value(request.headers())).collect()
}

#[tokio::test]
async fn method_and_body_follow_the_status() {
    let follow = Redirects::follow;
    let cases = [
        ("POST", 301, follow(), "GET", ""),
        ("POST", 302, follow(), "GET", ""),
        ("POST", 303, follow(), "GET", ""),
        ("POST", 307, follow(), "POST", "data"),
        ("POST", 308, follow(), "POST", "data"),
        ("PUT", 301, follow(), "PUT", "data"),
        ("PUT", 303, follow(), "GET", ""),
        ("POST", 302, follow().keep_post(StatusCode::FOUND), "POST", "data"),
        ("POST", 301, follow().keep_post(StatusCode::FOUND), "GET", ""),
        ("POST", 302, follow().keep_method(true), "POST", ""),
    ];
    for (method, status, policy, next_method, next_body) in cases {
        let (client, seen) = redirecting();
        let request = client.request(method.parse().unwrap(), format!("http://a/{status}?/end"));
        let response = request.header("content-type", "text/x").body("data").redirects(policy).send().await.unwrap();
        assert_eq!((response.url().as_str(), response.stats().redirects()), ("http://a/end", 1));
        let (last, body) = seen.lock().unwrap().pop().unwrap();
        assert_eq!((last.method().as_str(), &body[..]), (next_method, next_body.as_bytes()), "{method} {status}");
        assert_eq!(last.headers().contains_key("content-type"), !next_body.is_empty());
    }
}

#[tokio::test]
async fn head_stays_head_after_303() {
    let (client, seen) = redirecting();
    client.head("http://a/303?/end").send().await.unwrap();
    assert_eq!(seen.lock().unwrap()[1].0.method(), Method::HEAD);
}

#[tokio::test]
async fn secret_headers_stay_with_their_origin() {
    let mut key = HeaderValue::from_static("k");
    key.set_sensitive(true);
    let marked = HeaderMap::from_iter([("x-key".parse().unwrap(), key)]);
    for other in ["http://b", "https://a", "http://a:81"] {
        let (client, seen) = redirecting();
        let request = client.get(format!("http://a/302?/302?{other}/302?http://A:80/end")).headers(&marked);
        let request = request.header("Authorization", "k").header("Cookie", "k").header("Host", "k");
        request.header("Proxy-Authorization", "k").header("x-plain", "k").send().await.unwrap();
        let sent = || Some("k".to_owned());
        for name in ["authorization", "cookie", "host", "proxy-authorization", "x-key"] {
            assert_eq!(header(&seen, name), [sent(), sent(), None, sent()], "{name} to {other}");
        }
        assert_eq!(header(&seen, "x-plain"), [sent(), sent(), sent(), sent()]);
    }
}

#[tokio::test]
async fn credentials_stay_with_their_origin_unless_all_hosts_are_trusted() {
    for (trusts, at_other) in [(false, "-"), (true, "ann")] {
        let users = std::sync::Arc::new(std::sync::Mutex::new(Vec::new()));
        let record = users.clone();
        let (builder, _) = fake::builder(move |request, cx| {
            let record = record.clone();
            async move {
                let login = cx.password_auth(&request, None)?.first().await?;
                record.lock().unwrap().push(login.map_or("-".into(), |login| login.user().unwrap().to_owned()));
                request.url().query().map_or(ok(""), |target| Ok(reply(302, "location", target)))
            }
        });
        let request = builder.build().unwrap().get("http://a/?http://b/?http://pat:x@c/?/next?http://a/");
        let request = request.auth(Credentials::new("ann", "secret"));
        request.redirects(Redirects::follow().trust_all_hosts(trusts)).send().await.unwrap();
        assert_eq!(*users.lock().unwrap(), ["ann", at_other, "pat", "pat", "ann"]);
    }
}

#[tokio::test]
async fn only_allowed_protocols_are_followed_and_file_never_is() {
    let (client, _) = redirecting();
    let wide = || Redirects::follow().protocols(["FTP", "file"]);
    let refused = [
        client.get("http://a/302?ftp://b/"),
        client.get("http://a/302?file:///etc/passwd").redirects(wide()),
        client.get("http://a/302?ftp://b/").redirects(wide()).allow_protocols(["http"]),
    ];
    for request in refused {
        assert_eq!(request.send().await.unwrap_err().kind(), ErrorKind::UnsupportedProtocol);
    }
    assert_eq!(client.get("http://a/302?ftp://b/").redirects(wide()).send().await.unwrap().url().scheme(), "ftp");
}

#[tokio::test]
async fn a_loop_ends_at_the_limit() {
    let (client, seen) = fake::client(|_| Ok(reply(302, "location", "/again")));
    let error = client.get("http://a/").limit(Limit::Redirects, 3).send().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Limit(Limit::Redirects));
    assert_eq!(format!("{error:#}"), "http://a/again: more than 3 redirects (Limit::Redirects)");
    assert_eq!(seen.lock().unwrap().len(), 4);
}

#[tokio::test]
async fn sloppy_locations_are_escaped_and_keep_the_fragment() {
    let (client, _) = fake::client(|request| match request.url().path() {
        "/" => Ok(reply(302, "location", b"/a b/caf\xe9?q=x y")),
        _ => ok(""),
    });
    let response = client.get("http://a/#top").send().await.unwrap();
    assert_eq!(response.url().as_str(), "http://a/a%20b/caf%E9?q=x%20y#top");
}

#[tokio::test]
async fn the_caller_gets_a_redirect_that_is_not_followed() {
    let (client, _) = redirecting();
    assert_eq!(client.get("http://a/302?/x").redirects(Redirects::none()).send().await.unwrap().status(), 302);
    assert_eq!(client.get("http://a/302?").send().await.unwrap().status(), 302);
    assert_eq!(client.get("http://a/304?/x").send().await.unwrap().status(), 304);
}

#[tokio::test]
async fn a_spent_stream_is_not_sent_again() {
    let (client, seen) = redirecting();
    let error = client.put("http://a/307?/x").body(Body::reader(&b"data"[..], None)).send().await.unwrap_err();
    assert_eq!((error.kind(), seen.lock().unwrap().len()), (ErrorKind::Replay, 1));
}

#[tokio::test]
async fn referer_holds_no_secret_and_does_not_leave_tls() {
    let (client, seen) = redirecting();
    let request = client.get("https://ann:secret@a/302?/302?http://b/#part");
    request.redirects(Redirects::follow().referer(true)).send().await.unwrap();
    assert_eq!(header(&seen, "referer"), [None, Some("https://a/302?/302?http://b/".into()), None]);
}
