//! Apache's mod_dav, nginx's dav-ext and rclone.

use std::ffi::OsStr;
use std::io::Cursor;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::time::Duration;

use haulyard_core::{Body, Client, EntryKind, ErrorKind, Result, TimeCondition};
use haulyard_net::Tls;
use haulyard_test_servers::{Apache, FileServer, Harm, Nginx, Relay, test_bytes};

use crate::{client, dav, names};

#[tokio::test]
async fn apache() {
    let Some(server) = Apache::builder().webdav().start() else { return };
    check_server(server.root(), &dav(server.url("/"))).await;
}

#[tokio::test]
async fn nginx() {
    let Some(server) = Nginx::builder().webdav().start() else { return };
    check_server(server.root(), &dav(server.url("/"))).await;
}

#[tokio::test]
async fn rclone() {
    let Some(server) = FileServer::rclone_webdav() else { return };
    check_server(server.root(), &dav(server.url("/"))).await;
}

async fn check_server(root: &Path, base: &str) {
    check_names(root, base).await;
    check_transfers(root, base).await;
    check_operations(root, base).await;
}

fn kind<T: std::fmt::Debug>(outcome: Result<T>) -> ErrorKind {
    outcome.unwrap_err().kind()
}

async fn check_names(root: &Path, base: &str) {
    let client = client();
    let pairs = [
        ("%20a%20", " a "),
        ("100%25%20%5Bx%5D", "100% [x]"),
        ("a+b&c%3C", "a+b&c<"),
        ("back\\slash", "back\\slash"),
        ("caf%C3%A9", "café"),
        ("q%3F%23", "q?#"),
    ];
    for (encoded, name) in pairs {
        // Neither folder exists at first.
        client.put(format!("{base}names/a%20b/temporary")).body(name).send().await.unwrap();
        client.rename(format!("{base}names/a%20b/temporary"), format!("{base}names/a%20b/{encoded}")).await.unwrap();
        assert_eq!(std::fs::read_to_string(root.join("names/a b").join(name)).unwrap(), name);
        assert_eq!(
            client.get(format!("{base}names/a%20b/{encoded}")).send().await.unwrap().text().await.unwrap(),
            name
        );
    }
    let listing = client.get(format!("{base}names/a%20b")).list().await.unwrap();
    assert_eq!(names(&listing), pairs.map(|(_, name)| name));
    assert!(
        listing.iter().all(|entry| entry.size() == Some(entry.name_bytes().len() as u64) && entry.has_exact_time())
    );
    assert_eq!(client.get(format!("{base}names/")).send().await.unwrap().text().await.unwrap(), "a b\n");
}

async fn check_transfers(root: &Path, base: &str) {
    let client = client();
    let url = format!("{base}streams/big");
    let bytes = test_bytes(1, 3 << 20);
    let response = client.put(&url).body(Body::reader(Cursor::new(bytes.clone()), None)).send().await.unwrap();
    assert_eq!(response.stats().progress().uploaded(), 3 << 20);
    assert!(std::fs::read(root.join("streams/big")).unwrap() == bytes);

    assert_eq!(client.get(&url).range(5..9).send().await.unwrap().bytes().await.unwrap(), bytes[5..9]);
    assert!(client.get(&url).resume_from(100).send().await.unwrap().bytes().await.unwrap() == bytes[100..]);
    let condition = TimeCondition::ModifiedSince(client.stat(&url).await.unwrap().modified().unwrap());
    assert_eq!(client.get(&url).condition(condition).send().await.unwrap().status(), 304);

    assert_eq!(kind(client.get(format!("{base}missing")).send().await), ErrorKind::NotFound);
    assert_eq!(kind(client.put(&url).body("xy").resume_from(1).send().await), ErrorKind::Unsupported);
    assert!(client.get(format!("{base}streams")).send().await.is_err());
    assert!(client.put(format!("{base}streams")).body("x").send().await.is_err());
    assert!(root.join("streams/big").exists());
}

async fn check_operations(root: &Path, base: &str) {
    let client = client();
    let url = |path: &str| format!("{base}work/{path}");
    let read = |path: &str| std::fs::read_to_string(root.join("work").join(path)).unwrap();
    assert_eq!(kind(client.create_dir(url("empty")).await), ErrorKind::NotFound);
    client.create_dir_all(url("empty")).await.unwrap();
    client.create_dir(url("empty")).await.unwrap();
    for path in ["a", "b", "full/c"] {
        client.put(url(path)).body(path).send().await.unwrap();
    }
    assert_eq!(client.stat(url("full")).await.unwrap().kind(), EntryKind::Dir);
    assert_eq!(kind(client.stat(url("missing")).await), ErrorKind::NotFound);
    assert_eq!(kind(client.get(url("missing")).list().await), ErrorKind::NotFound);
    assert_eq!(kind(client.get(url("a")).list().await), ErrorKind::NotFound);
    assert_eq!(kind(client.remove(url("missing")).await), ErrorKind::NotFound);
    assert_eq!(kind(client.rename(url("missing"), url("a")).await), ErrorKind::NotFound);

    // The server itself would obey each of these, and destroy something.
    assert!(client.remove(url("full")).await.is_err());
    assert!(client.remove_dir(url("full")).await.is_err());
    assert!(client.remove_dir(url("a")).await.is_err());
    assert!(client.delete(url("full/")).send().await.is_err());
    assert!(client.rename(url("a"), url("full")).await.is_err());
    assert!(client.create_dir(url("a")).await.is_err());
    client.rename(url("a"), url("%61")).await.unwrap();
    assert_eq!([read("a"), read("full/c")], ["a", "full/c"]);

    client.rename(url("a"), url("b")).await.unwrap();
    assert_eq!(read("b"), "a");
    client.remove(url("b")).await.unwrap();
    client.remove_dir(url("empty")).await.unwrap();
    assert_eq!(names(&client.get(url("")).list().await.unwrap()), ["full/"]);
}

#[tokio::test]
async fn name_that_is_not_utf8_keeps_its_bytes() {
    let Some(server) = Nginx::builder().webdav().start() else { return };
    server.write(OsStr::from_bytes(b"caf\xe9"), "x");
    let listing = client().get(dav(server.url("/"))).list().await.unwrap();
    assert_eq!(listing.entries()[0].name_bytes(), b"caf\xe9");
}

#[tokio::test]
async fn long_stream_logs_in_before_it_is_spent() {
    let Some(server) = Nginx::builder().webdav().start() else { return };
    let tls = Tls::new().ca_file(server.certs().ca_path());
    let client = Client::builder().option(tls).build().unwrap();
    let url = dav(server.tls_url("/private/a"));
    let body = || Body::reader(Cursor::new(vec![7; 2 << 20]), Some(2 << 20));

    assert_eq!(kind(client.put(&url).body(body()).send().await), ErrorKind::LoginDenied);
    client.put(url.replace("//", "//ann:secret@")).body(body()).send().await.unwrap();
    assert_eq!(server.read("private/a").len(), 2 << 20);
    assert_eq!(client.get(dav(server.tls_url("/"))).list().await.unwrap().files_per_connection(), Some(32));
}

#[tokio::test]
async fn digest_login_serves_every_method() {
    let Some(server) = Apache::builder().webdav().start() else { return };
    let url = |path| dav(server.url(path)).replace("//", "//ann:secret@");
    let client = client();
    client.put(url("/digest/new/a")).body("hello").send().await.unwrap();
    client.rename(url("/digest/new/a"), url("/digest/b")).await.unwrap();
    assert_eq!(names(&client.get(url("/digest/")).list().await.unwrap()), ["b", "new/"]);
}

#[tokio::test]
async fn broken_connection_never_gives_a_wrong_result() {
    let Some(server) = Nginx::builder().webdav().start() else { return };
    let relay = Relay::start(([127, 0, 0, 1], server.port()).into());
    let url = |name| format!("dav://{}/in/{name}", relay.address());
    let bytes = test_bytes(2, 20_000);
    let exchange = async |client: Client| {
        let _ = std::fs::remove_dir_all(server.root().join("in"));
        client.put(url("a")).body(bytes.clone()).send().await?;
        assert!(server.read("in/a") == bytes);
        client.rename(url("a"), url("b")).await?;
        assert_eq!(names(&client.get(url("")).list().await?), ["b"]);
        assert!(client.get(url("b")).send().await?.bytes().await? == bytes);
        Result::<()>::Ok(())
    };
    exchange(client()).await.unwrap();

    let mut failures = 0;
    for chunk in relay.chunks() {
        for harm in Harm::ALL {
            relay.restart(Some(chunk.fault_before(harm)));
            let limit = (harm == Harm::Stall).then_some(Duration::from_millis(150));
            failures += usize::from(exchange(Client::builder().stall_timeout(limit).build().unwrap()).await.is_err());
        }
    }
    assert!(failures > 0);
}
