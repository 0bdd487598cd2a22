//! nginx as the server, and the installed curl as another user of the same file.

use std::fs;
use std::net::Ipv4Addr;
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use haulyard::Version;
use haulyard::blocking::Client;
use haulyard::hsts::{FileStore, HstsEntry, HstsStore, parse_expiry};
use haulyard::net::{Proxy, Routing, Tls};
use haulyard_test_servers::{Certs, Nginx, curl};

struct Setup {
    nginx: Nginx,
    path: PathBuf,
    _folder: tempfile::TempDir,
}

impl Setup {
    fn start() -> Option<Self> {
        curl()?;
        let identity = Certs::new().server_for(&["a.test", "*.a.test", "b.test", "*.b.test", "c.test"]);
        let forget = "location = /forget { add_header Strict-Transport-Security max-age=0; return 204; }";
        let nginx =
            Nginx::builder().identity(identity).hsts("max-age=86400; includeSubDomains").config(forget).start()?;
        nginx.write("a.txt", "hello");
        let folder = tempfile::tempdir().unwrap();
        Some(Self { nginx, path: folder.path().join("hsts.txt"), _folder: folder })
    }

    /// Always the TLS port, so a request that is not upgraded gets nginx's 400.
    fn url(&self, origin: &str, path: &str) -> String {
        format!("{origin}:{}{path}", self.nginx.tls_port())
    }

    fn client(&self) -> Client {
        let routing = Routing::new().resolve("*", self.nginx.tls_port(), [Ipv4Addr::LOCALHOST.into()]);
        let builder = Client::builder().option(routing).option(Proxy::none()).hsts(self.store());
        builder.option(Tls::new().ca_file(self.nginx.certs().ca_path())).build().unwrap()
    }

    /// The status that a new client gets. It saves as it is dropped.
    fn ours(&self, origin: &str, path: &str) -> u16 {
        self.client().get(self.url(origin, path)).send().unwrap().status().as_u16()
    }

    fn curls(&self, origin: &str, path: &str) -> u16 {
        let mut curl = curl().unwrap();
        curl.args(["-sS", "-o", "/dev/null", "-w", "%{http_code}", "--connect-to", "::127.0.0.1:"]);
        curl.arg("--cacert").arg(self.nginx.certs().ca_path()).arg("--hsts").arg(&self.path).env("TZ", "XYZ-9");
        let output = curl.arg(self.url(origin, path)).output().unwrap();
        assert!(output.status.success(), "{output:?}");
        String::from_utf8(output.stdout).unwrap().parse().unwrap()
    }

    fn store(&self) -> FileStore {
        let store = FileStore::open(&self.path).unwrap();
        assert_eq!(store.warnings(), []);
        store
    }

    fn hosts(&self) -> Vec<String> {
        self.store().entries().iter().map(|entry| entry.host().to_owned()).collect()
    }
}

#[test]
fn policy_from_nginx_upgrades_a_later_client_to_http2() {
    let Some(setup) = Setup::start() else { return };
    assert_eq!(setup.ours("http://a.test", "/a.txt"), 400);
    assert!(!setup.path.exists());
    assert_eq!(setup.ours("https://a.test", "/a.txt"), 200);
    let response = setup.client().get(setup.url("http://www.a.test", "/a.txt")).send().unwrap();
    assert_eq!((response.version(), response.text().unwrap().as_str()), (Some(Version::HTTP_2), "hello"));
}

#[test]
fn curl_and_the_store_take_turns_at_learning_and_forgetting() {
    let Some(setup) = Setup::start() else { return };
    let started = SystemTime::now() - Duration::from_secs(1);
    assert_eq!(setup.ours("https://a.test", "/a.txt"), 200);
    assert_eq!(setup.curls("http://b.test", "/a.txt"), 400);
    assert_eq!(setup.curls("http://a.test", "/a.txt"), 200);
    assert_eq!(setup.curls("https://b.test", "/a.txt"), 200);
    for entry in setup.store().entries() {
        let learned = entry.expires().unwrap() - Duration::from_secs(86_400);
        assert!(entry.includes_subdomains() && (started..SystemTime::now()).contains(&learned), "{entry:?}");
    }
    assert_eq!(setup.ours("http://b.test", "/forget"), 204);
    assert_eq!(setup.curls("http://b.test", "/a.txt"), 400);
    assert_eq!(setup.curls("http://a.test", "/forget"), 204);
    assert_eq!(setup.ours("http://a.test", "/a.txt"), 400);
}

#[test]
fn what_curl_saves_while_a_client_is_open_is_merged() {
    let Some(setup) = Setup::start() else { return };
    setup.ours("https://c.test", "/a.txt");
    let client = setup.client();
    setup.curls("https://b.test", "/a.txt");
    setup.curls("https://c.test", "/forget");
    client.get(setup.url("https://a.test", "/a.txt")).send().unwrap();
    client.close().unwrap();
    assert_eq!(setup.hosts(), ["a.test", "b.test"]);
    assert_eq!(client.get(setup.url("http://www.b.test", "/a.txt")).send().unwrap().status(), 200);
}

#[test]
fn curl_keeps_every_form_of_entry_that_the_store_writes() {
    let Some(setup) = Setup::start() else { return };
    fs::write(&setup.path, "\u{feff}.A.test\t\"UNLIMITED\"  # by hand\r\n").unwrap();
    let store = setup.store();
    let longest = format!("{}test", format!("{}.", "x".repeat(61)).repeat(4));
    for (host, covers, expiry) in [
        ("bücher.test", true, "20960229 23:59:59"),
        ("under_score.test", false, "99991231 23:59:59"),
        ("single", false, "unlimited"),
        (&longest, true, "20800101 00:00:00"),
    ] {
        store.put(HstsEntry::new(host, covers, parse_expiry(expiry).unwrap()).unwrap());
    }
    store.save().unwrap();
    assert_eq!(setup.curls("http://www.a.test", "/forget"), 204);
    assert!(!fs::read_to_string(&setup.path).unwrap().contains("by hand"), "curl did not save");
    assert_eq!(setup.store().entries(), store.entries());
    assert_eq!(store.entries().len(), 5);
}
