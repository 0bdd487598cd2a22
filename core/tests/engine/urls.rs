//! Base URLs, queries, forms, and the text that a `Url` cannot hold.

use std::collections::BTreeMap;

use haulyard_core::{ErrorKind, Redirects, Request, RequestBuilder};

use crate::fake::{self, Seen, ok, reply};

async fn sent(request: RequestBuilder, seen: &Seen) -> (Request, Vec<u8>) {
    request.send().await.unwrap();
    seen.lock().unwrap().pop().unwrap()
}

#[tokio::test]
async fn a_url_without_a_scheme_goes_below_the_base() {
    for base in ["http://a/v1", "http://a/v1/"] {
        let (builder, seen) = fake::builder(|_, _| async { ok("") });
        let client = builder.base_url(base).build().unwrap();
        for (given, expected) in [
            ("users", "http://a/v1/users"),
            ("/users?next=http://b/", "http://a/v1/users?next=http://b/"),
            ("jobs:cancel", "http://a/v1/jobs:cancel"),
            ("//b/x", "http://a/v1/b/x"),
            ("", base),
            ("http://b/x", "http://b/x"),
        ] {
            assert_eq!(sent(client.get(given), &seen).await.0.url().as_str(), expected);
        }
        for outside in ["../admin", "users/%2e%2e/%2E%2E/v10", "a\nb"] {
            assert_eq!(client.get(outside).send().await.unwrap_err().kind(), ErrorKind::InvalidUrl, "{outside}");
        }
    }
    let (builder, _) = fake::builder(|_, _| async { ok("") });
    assert_eq!(builder.base_url("http://a/?key=1").build().unwrap_err().kind(), ErrorKind::InvalidInput);
}

#[tokio::test]
#[allow(clippy::needless_borrows_for_generic_args, reason = "a reference is a case")]
async fn queries_and_forms_take_slices_numbers_and_maps() {
    let (client, seen) = fake::client(|_| ok(""));
    let request = client.get("http://a/?z").query(&[("a", "b c")]).query([("page", 2)]).query(&[("on", true)][..]);
    let request = request.query(&BTreeMap::from([("n", 1.5)])).query(&BTreeMap::from([("s", "&".to_owned())]));
    let (request, body) = sent(request.form(&vec![("x", -1i64)]), &seen).await;
    assert_eq!(request.url().query(), Some("z&a=b+c&page=2&on=true&n=1.5&s=%26"));
    assert_eq!(body, b"x=-1");
}

#[cfg(feature = "serde")]
#[tokio::test]
async fn queries_and_forms_take_serialize_types() {
    #[derive(serde::Serialize)]
    struct Search {
        text: &'static str,
        page: u32,
        cursor: Option<String>,
    }
    let (client, seen) = fake::client(|_| ok(""));
    let search = Search { text: "a b", page: 2, cursor: None };
    let (request, body) = sent(client.post("http://a/").query_from(&search).form_from(&search), &seen).await;
    assert_eq!((request.url().query(), &body[..]), (Some("text=a+b&page=2"), &b"text=a+b&page=2"[..]));
    assert_eq!(request.headers()["content-type"], "application/x-www-form-urlencoded");
    let nested = client.get("http://a/").query_from(&[("list", [1, 2])]).send().await;
    assert_eq!(nested.unwrap_err().kind(), ErrorKind::InvalidInput);
}

#[tokio::test]
async fn the_raw_target_is_kept_where_parsing_changes_it() {
    let (client, seen) = fake::client(|request| match request.url().path() {
        "/signed" => Ok(reply(302, "location", "next?name='b'#part")),
        "/plain" => Ok(reply(302, "location", "/next")),
        _ => ok(""),
    });
    for (request, expected) in [
        (client.get("http://a/f?x=1"), None),
        (client.get("HTTP://A"), None),
        (client.get("http://ann:p@ss@a/f?name='a'#part"), Some("/f?name='a'")),
        (client.get("http://a?name='a'").query([("n", 1)]), Some("/?name='a'&n=1")),
        (client.get("http://a/x/../f").query([("n", 1)]), Some("/x/../f?n=1")),
        (client.get("http://a/signed"), Some("/next?name='b'")),
        (client.get("http://a/plain?name='a'"), None),
    ] {
        assert_eq!(sent(request, &seen).await.0.raw_target(), expected);
    }
}

#[tokio::test]
async fn a_zone_or_a_last_label_that_is_a_number_reaches_the_protocol() {
    let (client, seen) = fake::client(|request| match request.url().path() {
        "/here" => Ok(reply(302, "location", "/next")),
        "/away" => Ok(reply(302, "location", "http://b/")),
        _ => ok(""),
    });
    for (url, host, port) in [
        ("http://[::1%25lo]/", "[::1%lo]", 80),
        ("http://ann:secret@[fe80::1%eth0]:81/here", "[fe80::1%eth0]", 81),
        ("http://Build.42:81/here", "build.42", 81),
        ("http://build.42/away", "b", 80),
    ] {
        let (request, _) = sent(client.get(url), &seen).await;
        assert_eq!((request.host(), request.port()), (Some(host), Some(port)), "{url}");
    }
    for url in ["http://1.2.3.999/", "http://[::1%]/", "http://[::1%25a b]/", "http://build.42:x/"] {
        assert_eq!(client.get(url).send().await.unwrap_err().kind(), ErrorKind::InvalidUrl, "{url}");
    }
}

#[tokio::test]
async fn a_redirect_that_the_filter_refuses_goes_to_the_caller() {
    let (client, _) = fake::client(|request| match request.url().path() {
        "/1" => Ok(reply(302, "location", "/2")),
        _ => Ok(reply(302, "location", "http://pat:hidden@b/")),
    });
    let same_host = Redirects::follow().filter(|from, to| {
        assert_eq!(to.password(), None);
        from.host() == to.host()
    });
    let response = client.get("http://a/1").redirects(same_host).send().await.unwrap();
    assert_eq!((response.status().as_u16(), response.url().as_str()), (302, "http://a/2"));
}
