//! HSTS over real connections, to scripted servers and through proxies.

use std::time::{Duration, Instant};

use haulyard::auth::{Answer, Credentials};
use haulyard::hsts::{FileStore, HstsEntry, HstsStore, MemoryStore};
use haulyard::net::{Proxy, Routing, Tls};
use haulyard::{Client, ClientBuilder, ErrorKind, blocking};
use haulyard_test_servers::{Certs, HttpProxy, HttpServer, Listen, Reply, Request, SocksProxy};

const HEADER: &str = "Strict-Transport-Security";

/// Stands for ports 80 and 443 of every host.
struct Site {
    certs: Certs,
    plain: HttpServer,
    secure: HttpServer,
    store: MemoryStore,
}

impl Site {
    fn start(answer: fn(&Request) -> Reply) -> Self {
        let certs = Certs::new();
        let listen = Listen::ipv4().tls(certs.server_for(&["a.test", "*.a.test", "b.test"]).config());
        let (plain, secure) = (HttpServer::start(answer), HttpServer::start_on(listen, answer));
        Self { certs, plain, secure, store: MemoryStore::new() }
    }

    fn knowing(self, host: &str) -> Self {
        self.store.put(HstsEntry::new(host, true, None).unwrap());
        self
    }

    fn configure<C>(&self, builder: ClientBuilder<C>) -> ClientBuilder<C> {
        let routing = Routing::new().connect_to(None, Some(80), Some("127.0.0.1"), Some(self.plain.port())).connect_to(
            None,
            Some(443),
            Some("127.0.0.1"),
            Some(self.secure.port()),
        );
        let builder = builder.option(routing).option(Proxy::none()).option(Tls::new().ca_file(self.certs.ca_path()));
        builder.hsts(self.store.clone())
    }

    fn client(&self) -> Client {
        self.configure(Client::builder()).build().unwrap()
    }

    fn known(&self) -> Vec<String> {
        self.store.entries().iter().map(|entry| entry.host().to_owned()).collect()
    }
}

fn with_policy(_: &Request) -> Reply {
    Reply::ok("hello").header(HEADER, "max-age=86400; includeSubDomains")
}

#[tokio::test]
async fn learned_host_is_upgraded_before_any_connection() {
    let site = Site::start(with_policy);
    let client = site.client();
    client.get("https://a.test/").send().await.unwrap();
    for url in ["http://a.test/", "http://A.test.:80/", "http://www.a.test/"] {
        assert_eq!(client.post(url).body("form").send().await.unwrap().text().await.unwrap(), "hello");
    }
    let requests = site.secure.requests();
    let hosts: Vec<_> =
        requests[1..].iter().map(|request| request.header("host").unwrap().trim_end_matches('.')).collect();
    assert_eq!(hosts, ["a.test", "a.test", "www.a.test"]);
    assert!(requests[1..].iter().all(|request| request.method() == "POST" && request.body() == b"form"));
    assert_eq!(site.plain.connections(), 0);
}

#[tokio::test]
async fn open_plain_connection_is_not_used_once_the_host_is_known() {
    let site = Site::start(with_policy);
    let client = site.client();
    for url in ["http://a.test/", "https://a.test/", "http://a.test/"] {
        client.get(url).send().await.unwrap().bytes().await.unwrap();
    }
    assert_eq!((site.plain.requests().len(), site.secure.requests().len()), (1, 2));
}

#[tokio::test]
async fn nothing_is_learned_without_verified_tls_or_for_an_address() {
    let site = Site::start(with_policy);
    let client = site.client();
    client.get("http://a.test/").send().await.unwrap();
    client.get("https://a.test/").option(Tls::new().insecure(true)).send().await.unwrap();
    client.get("https://127.0.0.1/").send().await.unwrap();
    assert_eq!((site.known(), site.secure.requests().len()), (vec![], 2));
}

#[tokio::test]
async fn policy_is_for_the_urls_host_whatever_the_host_header_says() {
    let site = Site::start(with_policy);
    site.client().get("https://a.test/").header("Host", "bank.test").send().await.unwrap();
    assert_eq!(site.known(), ["a.test"]);
}

#[tokio::test]
async fn only_the_first_header_counts_even_if_it_is_bad() {
    let site = Site::start(|request| match request.header("host") {
        Some("a.test") => Reply::ok("").header(HEADER, "max-age=86400").header(HEADER, "max-age=0"),
        _ => Reply::ok("").header(HEADER, "max-age=soon").header(HEADER, "max-age=86400"),
    });
    for url in ["https://a.test/", "https://b.test/"] {
        site.client().get(url).send().await.unwrap();
    }
    assert_eq!(site.known(), ["a.test"]);
}

#[tokio::test]
async fn errors_and_challenges_teach_too() {
    let site = Site::start(|request| match (request.path(), request.basic_login()) {
        ("/missing", _) => Reply::new(404).header(HEADER, "max-age=86400"),
        (_, None) => Reply::new(401).header("WWW-Authenticate", "Basic realm=r").header(HEADER, "max-age=86400"),
        _ => Reply::ok(""),
    });
    let provider = haulyard::auth::from_fn(["https"], |_| async { Ok(Answer::Use(Credentials::new("ann", "secret"))) });
    let client = site.configure(Client::builder()).auth_provider(provider).build().unwrap();
    assert_eq!(client.get("https://a.test/missing").send().await.unwrap().status(), 404);
    assert_eq!(client.get("https://b.test/").send().await.unwrap().status(), 200);
    assert_eq!(site.known(), ["a.test", "b.test"]);
}

#[tokio::test]
async fn redirect_is_upgraded_by_its_own_header_and_keeps_the_login_on_tls() {
    let site = Site::start(|request| match request.path() {
        "/" => Reply::new(302).header("Location", "http://a.test:80/next").header(HEADER, "max-age=86400"),
        _ => Reply::ok(""),
    });
    let response = site.client().get("https://a.test/").header("Authorization", "Bearer t").send().await.unwrap();
    assert_eq!((response.url().as_str(), site.plain.connections()), ("https://a.test/next", 0));
    assert_eq!(site.secure.requests()[1].header("authorization"), Some("Bearer t"));
}

#[tokio::test]
async fn redirect_from_another_site_is_upgraded() {
    let site = Site::start(|request| match request.path() {
        "/" => Reply::new(307).header("Location", "http://WWW.a.test/next"),
        _ => Reply::ok(""),
    })
    .knowing("a.test");
    let response = site.client().get("http://b.test/").send().await.unwrap();
    assert_eq!((response.url().as_str(), site.plain.requests().len()), ("https://www.a.test/next", 1));
}

#[tokio::test]
async fn certificate_error_on_a_known_host_cannot_be_overlooked() {
    let site = Site::start(with_policy);
    let client = site.configure(Client::builder()).option(Tls::new().insecure(true)).build().unwrap();
    // This leaves an unverified connection in the pool.
    client.get("https://a.test/").send().await.unwrap().bytes().await.unwrap();
    let site = site.knowing("a.test");
    for url in ["https://a.test/", "http://www.a.test/"] {
        let error = client.get(url).send().await.unwrap_err();
        assert!(error.kind() == ErrorKind::Certificate && error.to_string().contains("HSTS"), "{error}");
    }
    assert_eq!((site.secure.requests().len(), site.plain.connections()), (1, 0));
}

#[tokio::test]
async fn failed_upgrade_never_falls_back_to_plain() {
    let site = Site::start(with_policy).knowing("localhost");
    let server = haulyard_test_servers::TcpServer::start(|stream| stream.send("HTTP/1.1 400 Bad Request\r\n\r\n"));
    let error = site.client().get(format!("http://localhost:{}/", server.port())).send().await.unwrap_err();
    assert_eq!((error.url().unwrap().scheme(), server.connections()), ("https", 1));
}

#[tokio::test]
async fn proxies_see_only_a_tunnel_and_the_policy_is_learned_through_it() {
    let (http, socks) = (HttpProxy::start(), SocksProxy::start());
    for proxy in [http.url(), socks.url()] {
        let site = Site::start(with_policy).knowing("a.test");
        let request = site.client().get(format!("http://www.a.test:{}/", site.secure.port()));
        let response = request.option(Routing::new()).option(Proxy::new(&proxy).unwrap()).send().await.unwrap();
        assert_eq!(response.text().await.unwrap(), "hello");
        assert_eq!(site.known(), ["a.test", "www.a.test"]);
    }
    assert_eq!(http.requests().iter().map(Request::method).collect::<Vec<_>>(), ["CONNECT"]);
    assert_eq!(socks.requests().len(), 1);
}

#[tokio::test]
async fn proxy_is_asked_for_port_443_and_its_own_headers_teach_nothing() {
    let site = Site::start(with_policy).knowing("a.test");
    let proxy =
        HttpProxy::start_on(Listen::ipv4().tls(site.certs.server().config()), |request| match request.method() {
            "CONNECT" => Some(Reply::new(403).header(HEADER, "max-age=0")),
            _ => Some(with_policy(request)),
        });
    let option = Proxy::new(&proxy.url()).unwrap().tls(Tls::new().ca_file(site.certs.ca_path()));
    let client = site.configure(Client::builder()).option(Routing::new()).option(option).build().unwrap();
    client.get("http://b.test/").send().await.unwrap();
    assert_eq!(client.get("http://a.test:80/").send().await.unwrap_err().kind(), ErrorKind::Proxy);
    assert_eq!(proxy.requests().iter().map(Request::target).collect::<Vec<_>>(), ["http://b.test/", "a.test:443"]);
    assert_eq!(site.known(), ["a.test"]);
}

#[test]
fn idle_blocking_client_saves_soon_and_the_next_one_upgrades() {
    let (site, folder) = (Site::start(with_policy), tempfile::tempdir().unwrap());
    let path = folder.path().join("hsts.txt");
    let open = || site.configure(blocking::Client::builder()).hsts(FileStore::open(&path).unwrap()).build().unwrap();
    let first = open();
    first.get("https://a.test/").send().unwrap();
    let deadline = Instant::now() + Duration::from_secs(120);
    while !path.exists() {
        assert!(Instant::now() < deadline);
        std::thread::sleep(Duration::from_millis(10));
    }
    let second = open();
    assert_eq!(second.get("http://www.a.test/").send().unwrap().url().as_str(), "https://www.a.test/");
    second.close().unwrap();
    assert_eq!(FileStore::open(&path).unwrap().entries().len(), 2);
}
