//! Which headers are secret, and whose login wins.

use haulyard_core::auth::{Auth, Credentials};
use haulyard_core::{HeaderMap, HeaderValue, RequestBuilder};

use crate::fake::{self, ok, reply};

fn key() -> HeaderValue {
    let mut value = HeaderValue::from_static("secret");
    value.set_sensitive(true);
    value
}

#[tokio::test]
#[allow(clippy::needless_borrows_for_generic_args, reason = "each kind of reference is a case")]
async fn a_sensitive_value_stays_with_its_origin_however_it_is_set() {
    let setters: [fn(RequestBuilder) -> RequestBuilder; 5] = [
        |request| request.header("x-key", key()),
        |request| request.header("x-key", &key()),
        |request| request.header("x-key", &&key()),
        |request| request.header("x-key", &mut key()),
        |request| request.headers(&HeaderMap::from_iter([("x-key".parse().unwrap(), key())])),
    ];
    for (index, set) in setters.into_iter().enumerate() {
        let (client, seen) = fake::client(|request| match request.port() {
            Some(80) => Ok(reply(302, "location", "http://a:81/")),
            _ => ok(""),
        });
        set(client.get("http://a/")).header("x-plain", HeaderValue::from_static("1")).send().await.unwrap();
        let seen = seen.lock().unwrap();
        assert!(seen[0].0.headers()["x-key"].is_sensitive(), "setter {index}");
        assert!(!seen[1].0.headers().contains_key("x-key"), "setter {index}");
        assert_eq!(seen[1].0.headers()["x-plain"], "1");
    }
}

#[tokio::test]
async fn a_sensitive_value_of_the_client_stays_sensitive() {
    let (builder, seen) = fake::builder(|_, _| async { ok("") });
    builder.header("x-key", key()).build().unwrap().get("http://a/").send().await.unwrap();
    assert!(seen.lock().unwrap()[0].0.headers()["x-key"].is_sensitive());
}

#[tokio::test]
async fn a_requests_login_replaces_the_clients_login_header() {
    let (builder, seen) = fake::builder(|_, _| async { ok("") });
    let client = builder.header("Authorization", "Bearer client").header("Proxy-Authorization", "Basic x");
    let client = client.build().unwrap();
    let login = || Credentials::new("ann", "secret");
    for (request, expected) in [
        (client.get("http://a/"), [true, true]),
        (client.get("http://a/").auth(Auth::new().schemes(["basic"])), [true, true]),
        (client.get("http://a/").auth(login()), [false, true]),
        (client.get("http://ann:secret@a/"), [false, true]),
        (client.get("http://a/").proxy_auth(login()), [true, false]),
    ] {
        request.send().await.unwrap();
        let (request, _) = seen.lock().unwrap().pop().unwrap();
        assert_eq!(["authorization", "proxy-authorization"].map(|name| request.headers().contains_key(name)), expected);
    }
}
