//! MinIO, which checks every signature.

use std::io::Cursor;
use std::time::Duration;

use haulyard_core::auth::Credentials;
use haulyard_core::{Body, Bytes, Client, EntryKind, ErrorKind, Result, TimeCondition};
use haulyard_s3::S3Options;
use haulyard_test_servers::{Harm, Minio, Relay, test_bytes};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use crate::{PART_SIZE, client_with, names};

fn options(minio: &Minio) -> S3Options {
    S3Options::new().endpoint(minio.endpoint()).credentials(Credentials::new(Minio::ACCESS_KEY, Minio::SECRET_KEY))
}

fn kind<T: std::fmt::Debug>(outcome: Result<T>) -> ErrorKind {
    outcome.unwrap_err().kind()
}

#[tokio::test]
async fn keys_with_any_characters_are_stored_listed_moved_and_removed() {
    let Some(minio) = Minio::start() else { return };
    let client = client_with(options(&minio));
    let keys = ["\u{1}control", " a b ", "!$'()*,;=@[]^`{|}~", "100%25", "a+b&c<", "café 日本", "q?#", "x:y"];
    let url = |folder: &str, key: &str| format!("s3://lake/{folder}/{}", utf8_percent_encode(key, NON_ALPHANUMERIC));
    for key in keys {
        client.put(url("in", key)).body(key).send().await.unwrap();
        assert_eq!(minio.read(&format!("in/{key}")), key.as_bytes());
        client.rename(url("in", key), url("a+b%20c", key)).await.unwrap();
        assert_eq!(client.get(url("a+b%20c", key)).send().await.unwrap().text().await.unwrap(), key);
    }

    let listing = client.get("s3://lake/a+b%20c").list().await.unwrap();
    assert_eq!(listing.iter().map(|entry| entry.name_bytes()).collect::<Vec<_>>(), keys.map(str::as_bytes));
    for (entry, key) in listing.iter().zip(keys) {
        assert_eq!(*entry, client.stat(url("a+b%20c", key)).await.unwrap());
        client.remove(url("a+b%20c", key)).await.unwrap();
    }
    assert!(client.get("s3://lake").list().await.unwrap().entries().is_empty());
}

#[tokio::test]
async fn downloads_and_file_operations() {
    let Some(minio) = Minio::start() else { return };
    let client = client_with(options(&minio));
    client.put("s3://lake/full/a").body("hello").send().await.unwrap();
    let get = || client.get("s3://lake/full/a");
    assert_eq!(get().range(1..3).send().await.unwrap().text().await.unwrap(), "el");
    assert_eq!(get().resume_from(3).send().await.unwrap().text().await.unwrap(), "lo");
    assert_eq!(get().resume_from(5).send().await.unwrap().text().await.unwrap(), "");
    let condition = TimeCondition::ModifiedSince(get().send().await.unwrap().modified().unwrap());
    assert_eq!(get().condition(condition).send().await.unwrap().status(), 304);
    let checksum = client.checksum("s3://lake/full/a").await.unwrap().unwrap();
    assert_eq!(checksum.to_string(), "2cf24dba5fb0a30e26e83b2ac5b9e29e1b161e5c1fa7425e73043362938b9824");

    client.create_dir("s3://lake/empty").await.unwrap();
    assert!(client.get("s3://lake/empty/").list().await.unwrap().entries().is_empty());
    assert_eq!(names(&client.get("s3://lake/").list().await.unwrap()), ["empty/", "full/"]);
    assert_eq!(client.stat("s3://lake/full").await.unwrap().kind(), EntryKind::Dir);
    assert!(client.remove("s3://lake/full").await.is_err());
    assert!(client.remove_dir("s3://lake/full").await.is_err());
    assert!(client.rename("s3://lake/full/a", "s3://lake/empty").await.is_err());
    client.rename("s3://lake/full/a", "s3://lake/full/%61").await.unwrap();
    client.remove_dir("s3://lake/empty").await.unwrap();
    assert_eq!(client.get("s3://lake/").send().await.unwrap().text().await.unwrap(), "full\n");

    for url in ["s3://lake/missing", "s3://no-such-bucket/a"] {
        assert_eq!(kind(client.get(url).send().await), ErrorKind::NotFound);
        assert_eq!(kind(client.get(url).list().await), ErrorKind::NotFound);
        assert_eq!(kind(client.stat(url).await), ErrorKind::NotFound);
        assert_eq!(kind(client.remove(url).await), ErrorKind::NotFound);
    }
}

#[tokio::test]
async fn wrong_region_is_corrected_and_wrong_keys_are_named() {
    let Some(minio) = Minio::start_in("eu-west-1") else { return };
    client_with(options(&minio)).put("s3://lake/a").body("hello").send().await.unwrap();
    assert_eq!(client_with(options(&minio)).stat("s3://lake/a").await.unwrap().size(), Some(5));
    assert_eq!(names(&client_with(options(&minio)).get("s3://lake/").list().await.unwrap()), ["a"]);

    let wrong = client_with(options(&minio).credentials(Credentials::new(Minio::ACCESS_KEY, "wrong")));
    assert_eq!(kind(wrong.stat("s3://lake/a").await), ErrorKind::LoginDenied);
    let error = client_with(S3Options::new().endpoint(minio.endpoint())).get("s3://lake/a").send().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::AccessDenied);
    assert!(error.to_string().contains("anonymous"), "{error}");
}

#[tokio::test]
async fn upload_in_parts_is_whole_or_leaves_nothing() {
    let Some(minio) = Minio::start() else { return };
    let client = client_with(options(&minio));
    let bytes = test_bytes(1, PART_SIZE + 1000);
    client.put("s3://lake/big").body(Body::reader(Cursor::new(bytes.clone()), None)).send().await.unwrap();
    assert_eq!(client.checksum("s3://lake/big").await.unwrap(), None);

    let short = Body::reader(Cursor::new(vec![0; PART_SIZE + 1]), Some(3 * PART_SIZE as u64));
    assert_eq!(kind(client.put("s3://lake/big").body(short).send().await), ErrorKind::Read);
    assert!(minio.read("big") == bytes);
    let (status, uploads) = minio.request("GET", "/lake?uploads=&prefix=big", b"");
    assert!(status == 200 && !String::from_utf8_lossy(&uploads).contains("<Upload>"));
}

#[tokio::test]
async fn listing_of_more_than_a_page_is_whole() {
    let Some(minio) = Minio::start() else { return };
    let client = Client::builder().option(options(&minio)).max_transfers(8).build().unwrap();
    let uploads = (0..1001).map(|number| client.put(format!("s3://lake/many/{number}+")).send());
    futures_util::future::try_join_all(uploads).await.unwrap();
    assert_eq!(client.get("s3://lake/many/").list().await.unwrap().entries().len(), 1001);
}

#[tokio::test]
async fn broken_connection_never_loses_an_object_that_is_moved() {
    let Some(minio) = Minio::start() else { return };
    let relay = Relay::start(minio.address());
    let direct = client_with(options(&minio));
    let bytes = test_bytes(2, 3000);
    let mut round = 0;
    let mut exchange = async |limit: Option<Duration>| {
        round += 1;
        let url = |name| format!("s3://lake/{round:03}/{name}");
        let options = options(&minio).endpoint(format!("http://{}", relay.address()));
        let client = Client::builder().option(options).stall_timeout(limit).build()?;
        client.put(url("a")).body(bytes.clone()).send().await?;
        let moved = client.rename(url("a"), url("b")).await;
        let found = direct.get(url("")).list().await.unwrap();
        assert!(found.iter().any(|entry| entry.size() == Some(3000)));
        moved?;
        assert_eq!(names(&client.get(url("")).list().await?), ["b"]);
        assert!(client.get(url("b")).send().await?.bytes().await? == bytes);
        Result::<()>::Ok(())
    };
    exchange(None).await.unwrap();

    let mut failures = 0;
    for chunk in relay.chunks() {
        for harm in Harm::ALL {
            relay.restart(Some(chunk.fault_before(harm)));
            let limit = (harm == Harm::Stall).then_some(Duration::from_millis(150));
            failures += usize::from(exchange(limit).await.is_err());
        }
    }
    assert!(failures > 0);
}

#[tokio::test]
async fn upload_in_parts_leaves_the_old_object_or_the_whole_new_one_wherever_it_is_cut() {
    let Some(minio) = Minio::start() else { return };
    let relay = Relay::start(minio.address());
    let bytes = Bytes::from(test_bytes(1, PART_SIZE + 1000));
    let upload = async || {
        minio.write("a", "old");
        let client = client_with(options(&minio).endpoint(format!("http://{}", relay.address())));
        let outcome = client.put("s3://lake/a").body(bytes.clone()).send().await.map(drop);
        client.close().await.unwrap();
        outcome
    };
    upload().await.unwrap();

    // The first chunk of each request and of each answer.
    let mut chunks = relay.chunks();
    chunks.sort_by_key(|chunk| chunk.connection);
    chunks.dedup_by_key(|chunk| (chunk.connection, chunk.direction));
    let mut struck = 0;
    for fault in chunks.iter().flat_map(|chunk| [chunk.fault_before(Harm::Cut), chunk.fault_within(Harm::Reset)]) {
        relay.restart(Some(fault));
        let outcome = upload().await;
        let stored = minio.read("a");
        assert!(stored == bytes || (stored == b"old" && outcome.is_err()), "{fault:?}: {outcome:?}");
        struck += usize::from(relay.has_struck());
    }
    assert!(struck >= 8, "only {struck} faults struck");
    eprintln!("{struck} network faults tried on an upload in parts");
}
