//! RFC 6797 as the engine applies it, through a protocol that needs no network and so has every port.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, UNIX_EPOCH};

use haulyard::header::STRICT_TRANSPORT_SECURITY;
use haulyard::hsts::{CallbackStore, FileStore, HstsEntry, HstsStore, MemoryStore, Preload};
use haulyard::protocol::{Context, Protocol};
use haulyard::{BoxFuture, Client, ClientBuilder, ErrorKind, Request, Response, Result, StatusCode};

/// Answers with the request's own headers, as though over verified TLS, and gives the port as the length.
struct Mirror;

impl Protocol for Mirror {
    fn transfer<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<Response>> {
        Box::pin(async {
            cx.learn_hsts(request.url(), request.headers());
            Ok(Response::new(StatusCode::OK).with_content_length(request.port().map(u64::from)))
        })
    }
}

fn builder() -> ClientBuilder {
    Client::builder().protocol(["http", "https", "ws", "wss", "ftp"], Mirror)
}

/// A client whose clock starts in 1970, so that a store which went by the real one would be found out.
struct Visitor {
    client: Client,
    seconds: Arc<AtomicU64>,
}

impl Visitor {
    fn new(store: impl HstsStore) -> Self {
        let seconds = Arc::new(AtomicU64::new(0));
        let read = seconds.clone();
        let clock = move || UNIX_EPOCH + Duration::from_secs(read.load(Ordering::Relaxed));
        Self { client: builder().hsts(store).clock(clock).build().unwrap(), seconds }
    }

    async fn hears(&self, host: &str, policy: &str) {
        self.client.head(format!("https://{host}/")).header(STRICT_TRANSPORT_SECURITY, policy).send().await.unwrap();
    }

    async fn upgrades(&self, host: &str) -> bool {
        self.client.head(format!("http://{host}/")).send().await.unwrap().url().scheme() == "https"
    }

    fn set_time(&self, seconds: u64) {
        self.seconds.store(seconds, Ordering::Relaxed);
    }
}

/// The rules hold for every store.
async fn with_each_store(check: impl AsyncFn(Visitor)) {
    let folder = tempfile::tempdir().unwrap();
    check(Visitor::new(MemoryStore::new())).await;
    check(Visitor::new(FileStore::open(folder.path().join("hsts.txt")).unwrap())).await;
    check(Visitor::new(CallbackStore::builder().build().unwrap())).await;
    check(Visitor::new(Preload::from_iter([]))).await;
}

#[tokio::test]
async fn hsts_is_off_without_a_store() {
    let visitor = Visitor { client: builder().build().unwrap(), seconds: Arc::default() };
    visitor.hears("a.test", "max-age=100").await;
    assert!(!visitor.upgrades("a.test").await);
}

#[tokio::test]
async fn policy_lasts_for_its_max_age_by_the_clients_clock() {
    with_each_store(async |visitor| {
        assert!(!visitor.upgrades("a.test").await);
        visitor.hears("a.test", "max-age=100; includeSubDomains").await;
        visitor.client.close().await.unwrap();
        visitor.set_time(99);
        assert!(visitor.upgrades("a.test").await && visitor.upgrades("b.a.test").await);
        visitor.set_time(100);
        assert!(!visitor.upgrades("a.test").await && !visitor.upgrades("b.a.test").await);
    })
    .await;
}

#[tokio::test]
async fn header_replaces_the_policy_and_a_missing_or_bad_one_changes_nothing() {
    with_each_store(async |visitor| {
        visitor.hears("a.test", "max-age=1000; includeSubDomains").await;
        visitor.hears("a.test", "max-age=0; max-age=0").await;
        visitor.client.head("https://a.test/").send().await.unwrap();
        assert!(visitor.upgrades("b.a.test").await);
        visitor.hears("a.test", "max-age=10").await;
        assert!(visitor.upgrades("a.test").await && !visitor.upgrades("b.a.test").await);
        visitor.set_time(10);
        assert!(!visitor.upgrades("a.test").await);
    })
    .await;
}

#[tokio::test]
async fn huge_max_age_never_ends() {
    with_each_store(async |visitor| {
        for age in ["253402300800", "9223372036854775807", "18446744073709551615", "99999999999999999999999"] {
            visitor.set_time(1);
            visitor.hears("a.test", &format!("max-age={age}")).await;
            visitor.client.close().await.unwrap();
            visitor.set_time(300_000_000_000);
            assert!(visitor.upgrades("a.test").await);
        }
    })
    .await;
}

#[tokio::test]
async fn subdomains_match_by_whole_labels_and_a_child_never_changes_its_parent() {
    with_each_store(async |visitor| {
        visitor.hears("a.test", "max-age=100; includeSubDomains").await;
        visitor.hears("b.a.test", "max-age=1").await;
        visitor.hears("c.a.test", "max-age=0").await;
        assert!(visitor.upgrades("x.b.a.test").await);
        visitor.set_time(50);
        for host in ["a.test", "b.a.test", "c.a.test", "x.y.z.a.test", &format!("{}a.test", "x.".repeat(5_000))] {
            assert!(visitor.upgrades(host).await, "{host}");
        }
        for host in ["test", "ba.test", "a.test.b", "a.tests"] {
            assert!(!visitor.upgrades(host).await, "{host}");
        }
        visitor.hears("d.a.test", "max-age=1000").await;
        visitor.hears("a.test", "max-age=0; includeSubDomains").await;
        assert!(!visitor.upgrades("a.test").await && visitor.upgrades("d.a.test").await);
    })
    .await;
}

#[tokio::test]
async fn case_final_dots_and_idn_make_no_other_host() {
    let spellings = ["bücher.test", "BÜCHER.Test.", "xn--bcher-kva.test", "bücher。test。", "b%C3%BCcher.test"];
    with_each_store(async |visitor| {
        for (learned, used) in spellings.iter().flat_map(|learned| spellings.map(|used| (learned, used))) {
            visitor.hears(learned, "max-age=100; includeSubDomains").await;
            assert!(visitor.upgrades(used).await && visitor.upgrades(&format!("WWW.{used}")).await, "{learned} {used}");
            visitor.hears(used, "max-age=0").await;
            assert!(!visitor.upgrades(learned).await, "{learned} {used}");
        }
    })
    .await;
}

#[tokio::test]
async fn port_80_becomes_443_and_any_other_stays() {
    let visitor = Visitor::new(MemoryStore::new());
    visitor.hears("a.test:8443", "max-age=100").await;
    for (asked, used, port) in [
        ("http://a.test/p?q", "https://a.test/p?q", 443),
        ("http://a.test:80/", "https://a.test/", 443),
        ("http://a.test:443/", "https://a.test/", 443),
        ("http://a.test:8080/", "https://a.test:8080/", 8080),
        ("https://a.test:80/", "https://a.test:80/", 80),
        ("ws://a.test:80/", "wss://a.test/", 443),
        ("ftp://a.test/", "ftp://a.test/", 21),
    ] {
        let response = visitor.client.head(asked).send().await.unwrap();
        assert_eq!((response.url().as_str(), response.content_length()), (used, Some(port)));
    }
}

#[tokio::test]
async fn upgrade_comes_before_the_check_of_allowed_protocols() {
    let visitor = Visitor::new(MemoryStore::new());
    visitor.hears("a.test", "max-age=100").await;
    let only = |scheme| visitor.client.head("http://a.test/").allow_protocols([scheme]).send();
    assert!(only("https").await.is_ok());
    assert_eq!(only("http").await.unwrap_err().kind(), ErrorKind::UnsupportedProtocol);
}

#[tokio::test]
async fn preloaded_host_cannot_be_cancelled() {
    let visitor = Visitor::new(Preload::from_iter([HstsEntry::new("dev", true, None).unwrap()]));
    for (host, policy) in [("dev", "max-age=1"), ("dev", "max-age=0"), ("a.dev", "max-age=0")] {
        visitor.hears(host, policy).await;
        assert!(visitor.upgrades("dev").await && visitor.upgrades("a.dev").await);
    }
}

#[tokio::test]
async fn parallel_transfers_clones_and_other_clients_share_a_store() {
    let store = MemoryStore::new();
    let (first, second) = (Visitor::new(store.clone()), Visitor::new(store.clone()));
    let clone = Visitor { client: first.client.clone(), seconds: Arc::default() };
    let hosts: Vec<_> = (0..100).map(|number| format!("h{number}.test")).collect();
    futures_util::future::join_all(hosts.iter().map(|host| first.hears(host, "max-age=100"))).await;
    for host in &hosts {
        assert!(clone.upgrades(host).await && second.upgrades(host).await);
    }
    assert_eq!(store.entries().len(), 100);
}

/// Panics whenever it is used.
struct Broken;

impl HstsStore for Broken {
    fn get(&self, _: &str) -> Option<HstsEntry> {
        panic!("get")
    }

    fn put(&self, _: HstsEntry) {
        panic!("put")
    }

    fn remove(&self, _: &str) {
        panic!("remove")
    }

    fn flush(&self) -> BoxFuture<'_, Result<()>> {
        panic!("flush")
    }
}

#[tokio::test]
async fn store_never_hears_of_an_ip_address_or_of_a_header_without_tls() {
    let visitor = Visitor::new(Broken);
    for address in ["192.0.2.1", "192.0.2.1.", "0xc0000201", "[2001:db8::1]"] {
        visitor.hears(address, "max-age=100").await;
        visitor.hears(address, "max-age=0").await;
        assert!(!visitor.upgrades(address).await);
    }
    let visitor = Visitor::new(MemoryStore::new());
    visitor.client.head("http://a.test/").header(STRICT_TRANSPORT_SECURITY, "max-age=100").send().await.unwrap();
    assert!(!visitor.upgrades("a.test").await);
}

#[tokio::test]
async fn panic_in_a_store_is_an_error() {
    let client = Visitor::new(Broken).client;
    let send = |url, policy| client.head(url).header(STRICT_TRANSPORT_SECURITY, policy).send();
    for (error, method) in [
        (send("http://a.test/", "").await.unwrap_err(), "get"),
        (send("https://a.test/", "max-age=1").await.unwrap_err(), "put"),
        (send("https://a.test/", "max-age=0").await.unwrap_err(), "remove"),
        (client.close().await.unwrap_err(), "flush"),
    ] {
        assert_eq!(error.kind(), ErrorKind::Aborted);
        assert!(error.to_string().ends_with(&format!("the HSTS store panicked: {method}")), "{error}");
    }
}

#[tokio::test]
async fn close_reports_a_failed_save_that_no_transfer_noticed() {
    let folder = tempfile::tempdir().unwrap();
    let visitor = Visitor::new(FileStore::open(folder.path().join("missing/hsts.txt")).unwrap());
    visitor.hears("a.test", "max-age=100").await;
    assert_eq!(visitor.client.close().await.unwrap_err().kind(), ErrorKind::Storage);
    assert!(visitor.upgrades("a.test").await);
}
