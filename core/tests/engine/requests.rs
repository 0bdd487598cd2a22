use haulyard_core::auth::{Auth, Credentials};
use haulyard_core::{ByteRange, Error, ErrorKind, TransferOption};

use crate::fake::{self, ok};

#[tokio::test]
async fn a_request_overrides_its_client_and_a_clone_is_independent() {
    #[derive(Clone)]
    struct Colour(&'static str);
    impl TransferOption for Colour {}

    let (builder, seen) = fake::builder(|_, _| async { ok("") });
    let client = builder.header("a", "client").header("b", "client").option(Colour("red")).build().unwrap();
    let first = client.get("http://a/");
    first.clone().header("a", "one").header("a", "two").option(Colour("blue")).send().await.unwrap();
    first.send().await.unwrap();
    let describe = |(request, _): &(haulyard_core::Request, _)| {
        let values = |name| Vec::from_iter(request.headers().get_all(name));
        format!("{:?} {:?} {}", values("a"), values("b"), request.option::<Colour>().unwrap().0)
    };
    let described: Vec<_> = seen.lock().unwrap().iter().map(describe).collect();
    assert_eq!(described, [r#"["one", "two"] ["client"] blue"#, r#"["client"] ["client"] red"#]);
}

#[tokio::test]
async fn query_and_form_are_encoded() {
    let (client, seen) = fake::client(|_| ok(""));
    client.post("http://a/?x=1").query([("q", "a b&c")]).form([("é", "1=2")]).send().await.unwrap();
    let (request, body) = seen.lock().unwrap().remove(0);
    assert_eq!((request.url().as_str(), &body[..]), ("http://a/?x=1&q=a+b%26c", &b"%C3%A9=1%3D2"[..]));
    assert_eq!(request.headers()["content-type"], "application/x-www-form-urlencoded");
}

#[tokio::test]
async fn the_host_of_any_scheme_is_normalized() {
    let (client, _) = fake::client(|_| ok(""));
    let response = client.get("FTPS://Bücher.Example/A").send().await.unwrap();
    assert_eq!(response.url().as_str(), "ftps://xn--bcher-kva.example/A");
}

#[tokio::test]
async fn bad_input_is_refused_by_name_before_anything_is_sent() {
    let (client, seen) = fake::client(|_| ok(""));
    let get = || client.get("http://a/");
    let cases = [
        (client.get("example.com/a"), ErrorKind::InvalidUrl, "lacks a scheme"),
        (client.get("http://a/x\r\nHost: b"), ErrorKind::InvalidUrl, "control character"),
        (client.get("http://a/x\0"), ErrorKind::InvalidUrl, "control character"),
        (client.get("http://a:99999/"), ErrorKind::InvalidUrl, "port"),
        (client.get("http://%ff:x@a/"), ErrorKind::InvalidUrl, "not UTF-8"),
        (client.get("nope://a/"), ErrorKind::UnsupportedProtocol, "unknown protocol \"nope\"; linked: "),
        (get().header("a b", "c"), ErrorKind::InvalidInput, "\"a b\" is not a valid header name"),
        (get().header("a", "b\r\nc: d"), ErrorKind::InvalidInput, "the a header holds a control character"),
        (get().range(5..5), ErrorKind::InvalidInput, "range is empty"),
        (get().range(ByteRange::Span(9, 2)), ErrorKind::InvalidInput, "range is empty"),
        (get().range(1..).resume_from(1), ErrorKind::InvalidInput, "not both"),
    ];
    for (request, kind, words) in cases {
        let error = request.send().await.unwrap_err();
        let text = format!("{error:#}");
        assert!(error.kind() == kind && text.contains(words) && !text.contains(char::is_control), "{error:?}");
    }
    assert!(seen.lock().unwrap().is_empty());
    assert_eq!(get().list().await.unwrap_err().to_string(), "http://a/: http cannot list folders");
}

#[tokio::test]
async fn no_secret_is_printed() {
    let (client, seen) = fake::client(|_| Err(Error::new(ErrorKind::Connect, "no")));
    let credentials = Credentials::new("ann", "hunter2").with_token("hunter2");
    let mut printed = format!("{credentials:?} {:?}", Auth::bearer("hunter2"));
    for url in ["http://ann:hunter2@a/", "http://ann:hunter2@/", "http://ann:hun/hunter2@a/", "ann:hunter2@a/"] {
        let request = client.get(url).header("Authorization", "hunter2").header("cookie", "hunter2");
        printed += &format!("{request:?} {:?}", request.clone().send().await.unwrap_err());
    }
    printed += &format!("{:?}", seen.lock().unwrap());
    assert!(!printed.contains("hunter2"), "{printed}");
}

#[test]
fn outside_a_runtime_the_async_client_says_so() {
    let sent = futures_util::FutureExt::now_or_never(fake::client(|_| ok("")).0.get("http://a/").send());
    assert_eq!(sent.unwrap().unwrap_err().kind(), ErrorKind::Runtime);
}

#[test]
fn ranges_are_cut_to_the_file() {
    let cases = [((2..).into(), Some(2..10)), ((2..=99).into(), Some(2..10)), ((0..3).into(), Some(0..3))];
    for (range, expected) in cases.into_iter().chain([(ByteRange::Last(99), Some(0..10)), ((10..).into(), None)]) {
        assert_eq!(range.within(10), expected);
    }
}
