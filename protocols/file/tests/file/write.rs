//! PUT and DELETE.

use std::fs;
use std::time::SystemTime;

use haulyard_core::{Body, ErrorKind, TimeCondition};

use crate::{Folder, client};

#[tokio::test]
async fn put_creates_and_replaces() {
    let folder = Folder::new();
    for (name, text) in [("new.txt", "fresh"), ("digits.txt", "short"), ("empty.txt", "")] {
        let response = client().put(folder.url(name)).body(text).send().await.unwrap();
        assert_eq!((folder.text(name), response.stats().progress().uploaded()), (text.to_owned(), text.len() as u64));
    }
}

#[tokio::test]
async fn a_failed_put_leaves_the_old_file() {
    let folder = Folder::new();
    let body = Body::reader(&b"cut"[..], Some(9));
    let error = client().put(folder.url("digits.txt")).body(body).send().await.unwrap_err();
    assert_eq!((error.kind(), error.url().unwrap().as_str()), (ErrorKind::Read, &*folder.url("digits.txt")));
    assert_eq!(folder.text("digits.txt"), "0123456789");
    assert_eq!(fs::read_dir(folder.path("")).unwrap().count(), 1);
}

#[tokio::test]
async fn put_resumes_only_within_both_file_and_body() {
    let folder = Folder::new();
    let put = |body: &'static str, offset| client().put(folder.url("digits.txt")).body(body).resume_from(offset).send();
    assert_eq!(put("abcdefghijklmnop", 11).await.unwrap_err().kind(), ErrorKind::Range);
    assert_eq!(put("abc", 4).await.unwrap_err().kind(), ErrorKind::Range);
    assert_eq!(folder.text("digits.txt"), "0123456789");
    put("abcdefg", 4).await.unwrap();
    assert_eq!(folder.text("digits.txt"), "0123efg");
}

#[tokio::test]
async fn a_failed_condition_changes_nothing() {
    let folder = Folder::new();
    let (url, condition) = (folder.url("digits.txt"), TimeCondition::UnmodifiedSince(SystemTime::UNIX_EPOCH));
    assert_eq!(client().put(&url).body("new").condition(condition).send().await.unwrap().status(), 412);
    assert_eq!(client().delete(&url).condition(condition).send().await.unwrap().status(), 412);
    assert_eq!(folder.text("digits.txt"), "0123456789");
}

#[tokio::test]
async fn delete_takes_files_and_empty_folders() {
    let folder = Folder::new();
    fs::create_dir_all(folder.path("full/empty")).unwrap();
    let delete = async |name| client().delete(folder.url(name)).send().await.map(drop).map_err(|error| error.kind());
    assert_eq!(delete("full").await, Err(ErrorKind::Write));
    for name in ["full/empty/", "full", "digits.txt"] {
        assert_eq!(delete(name).await, Ok(()));
    }
    assert_eq!(delete("digits.txt").await, Err(ErrorKind::NotFound));
    assert_eq!(fs::read_dir(folder.path("")).unwrap().count(), 0);
}
