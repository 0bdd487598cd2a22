//! The `http` crate's requests and responses, and streams as bodies.

use std::io;

use futures_util::stream;
use haulyard_core::{Body, ByteRange, ErrorKind, Limit, Response};

use crate::fake::{self, ok};

#[tokio::test]
async fn an_http_request_goes_out_and_its_response_converts_back() {
    let (builder, seen) = fake::builder(|_, _| async {
        Ok(Response::from(http::Response::builder().status(201).header("x-id", "7").body("made").unwrap()))
    });
    let client = builder.base_url("http://a/v1").header("x-client", "1").build().unwrap();
    let request = http::Request::post("/items?q='a'").header("authorization", "Bearer secret").body("item").unwrap();
    let response = http::Response::from(client.execute(request).await.unwrap());
    assert_eq!((response.status().as_u16(), response.headers()["x-id"].as_bytes()), (201, &b"7"[..]));
    assert_eq!(response.body().content_length(), Some(4));
    assert_eq!(response.into_body().text().await.unwrap(), "made");

    let (request, body) = seen.lock().unwrap().pop().unwrap();
    assert_eq!((request.method().as_str(), request.raw_target()), ("POST", Some("/v1/items?q='a'")));
    assert!(request.headers()["authorization"].is_sensitive() && request.headers().contains_key("x-client"));
    assert_eq!(body, b"item");
}

#[tokio::test]
async fn a_builder_loses_nothing_on_its_way_through_an_http_request() {
    let (client, seen) = fake::client(|_| ok(""));
    let builder = client.get("http://ann:secret@build.42:81/f?q='a'").range(2..).limit(Limit::Depth, 3);
    let request = http::Request::try_from(builder).unwrap();
    assert_eq!(request.uri(), "http://build.42:81/f?q='a'");
    assert!(!format!("{request:?}").contains("secret"));
    client.execute(request).await.unwrap();
    let (request, _) = seen.lock().unwrap().pop().unwrap();
    assert_eq!((request.range(), request.limit(Limit::Depth)), (Some(ByteRange::From(2)), 3));

    let (builder, _) = fake::builder(|request, cx| async move {
        let login = cx.password_auth(&request, None)?.first().await?.unwrap();
        ok(login.password().unwrap().to_owned())
    });
    let client = builder.build().unwrap();
    let request = http::Request::try_from(client.get("ftp://ann:secret@a/")).unwrap();
    assert_eq!(client.execute(request).await.unwrap().text().await.unwrap(), "secret");
}

#[tokio::test]
async fn a_stream_is_a_body_and_its_error_fails_the_request() {
    let (client, seen) = fake::client(|_| ok(""));
    let whole = stream::iter(["a", "", "b"].map(io::Result::Ok));
    client.put("http://a/").body(Body::stream(whole, Some(2))).send().await.unwrap();
    assert_eq!(seen.lock().unwrap()[0].1, b"ab");
    let broken = stream::iter([Ok(vec![1]), Err("no more")]);
    let error = client.put("http://a/").body(Body::stream(broken, None)).send().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Read);
    assert!(format!("{error:#}").ends_with("no more"));
}

#[tokio::test]
async fn a_login_does_not_follow_a_changed_uri_to_another_origin() {
    let (builder, _) = fake::builder(|request, cx| async move {
        let login = cx.password_auth(&request, None)?.first().await?;
        ok(if login.is_some() { "login" } else { "none" })
    });
    let client = builder.build().unwrap();
    for (uri, expected) in [("ftp://a/other", "login"), ("ftp://b/", "none"), ("ftp://a:2121/", "none")] {
        let mut request = http::Request::try_from(client.get("ftp://ann:secret@a/")).unwrap();
        *request.uri_mut() = uri.parse().unwrap();
        assert_eq!(client.execute(request).await.unwrap().text().await.unwrap(), expected);
    }
}

#[tokio::test]
async fn a_builder_is_a_template_for_other_urls_and_methods() {
    let (builder, seen) = fake::builder(|request, cx| async move {
        let login = cx.password_auth(&request, None)?.first().await?;
        ok(if login.is_some() { "login" } else { "none" })
    });
    let client = builder.base_url("http://a/v1").build().unwrap();
    let template = client.get("http://ann:secret@b/old?q").header("x-team", "tides").limit(Limit::Depth, 3);
    let response = template.clone().method(http::Method::DELETE).url("/new").send().await.unwrap();
    assert_eq!(response.text().await.unwrap(), "none");
    let (request, _) = seen.lock().unwrap().pop().unwrap();
    assert_eq!((request.method().as_str(), request.url().as_str()), ("DELETE", "http://a/v1/new"));
    assert_eq!((request.headers()["x-team"].as_bytes(), request.limit(Limit::Depth)), (&b"tides"[..], 3));
    assert_eq!(template.send().await.unwrap().text().await.unwrap(), "login");
}
