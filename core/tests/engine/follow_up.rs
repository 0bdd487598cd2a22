//! Commands that follow a download run only once the body is safe.

use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use haulyard_core::{Client, Error, ErrorKind, Response, Sink, StatusCode};

use crate::fake::{self, drip, seconds};

/// What the file at `watched` held each time that the follow-up ran.
type Runs = Arc<Mutex<Vec<Option<Vec<u8>>>>>;

fn client(watched: PathBuf) -> (Client, Runs) {
    let runs = Runs::default();
    let log = runs.clone();
    let (builder, _) = fake::builder(move |request, _| {
        let (log, watched) = (log.clone(), watched.clone());
        async move {
            let path = request.url().path().to_owned();
            let response = match path.as_str() {
                "/empty" => Response::new(StatusCode::OK),
                "/cut" => drip(1, 4, seconds(0), Some(Error::new(ErrorKind::Incomplete, "cut")))?,
                _ => drip(2, 2, seconds(0), None)?,
            };
            Ok(response.with_follow_up(async move {
                log.lock().unwrap().push(std::fs::read(watched).ok());
                match path.as_str() {
                    "/refused" => Err(Error::new(ErrorKind::Command, "refused")),
                    "/silent" => std::future::pending().await,
                    _ => Ok(()),
                }
            }))
        }
    });
    (builder.max_transfers(1).build().unwrap(), runs)
}

#[tokio::test]
async fn the_file_has_its_final_name_before_the_follow_up() {
    for (url, expected) in [("ftp://a/f", &b"xxxx"[..]), ("ftp://a/empty", b"")] {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("f");
        let (client, runs) = client(path.clone());
        client.get(url).send().await.unwrap().save_to(&path).await.unwrap();
        assert_eq!(*runs.lock().unwrap(), [Some(expected.to_vec())]);
    }
}

#[tokio::test]
async fn a_reader_sees_the_end_only_after_the_follow_up() {
    let (client, runs) = client(PathBuf::new());
    assert_eq!(client.get("ftp://a/f").send().await.unwrap().bytes().await.unwrap(), "xxxx");
    assert_eq!(runs.lock().unwrap().len(), 1);
    let error = client.get("ftp://a/refused").send().await.unwrap().bytes().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Command);
}

#[tokio::test]
async fn it_never_runs_after_a_failure_or_a_drop() {
    struct FailsAtTheEnd;
    impl Write for FailsAtTheEnd {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            Ok(bytes.len())
        }
        fn flush(&mut self) -> io::Result<()> {
            Err(io::ErrorKind::StorageFull.into())
        }
    }
    let (client, runs) = client(PathBuf::new());
    let mut response = client.get("ftp://a/f").send().await.unwrap();
    assert_eq!(response.write_to(Sink::writer(FailsAtTheEnd)).await.unwrap_err().kind(), ErrorKind::Write);
    assert_eq!(response.follow_up().await.unwrap_err().kind(), ErrorKind::Write);

    client.get("ftp://a/cut").send().await.unwrap().bytes().await.unwrap_err();

    let mut unread = client.get("ftp://a/f").send().await.unwrap();
    assert!(unread.defer_follow_up());
    assert_eq!(unread.follow_up().await.unwrap_err().kind(), ErrorKind::InvalidInput);

    let mut dropped = client.get("ftp://a/f").send().await.unwrap();
    dropped.defer_follow_up();
    dropped.write_to(Sink::writer(io::sink())).await.unwrap();
    drop(dropped);
    assert!(runs.lock().unwrap().is_empty());
    // The dropped response gave its place back.
    client.get("ftp://a/f").send().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn the_stall_limit_covers_the_follow_up_but_not_the_wait_before_it() {
    let (client, _) = client(PathBuf::new());
    for (url, expected) in [("ftp://a/f", None), ("ftp://a/silent", Some(ErrorKind::Timeout))] {
        let mut response = client.get(url).stall_timeout(seconds(5)).send().await.unwrap();
        response.defer_follow_up();
        while response.chunk().await.unwrap().is_some() {}
        tokio::time::sleep(seconds(60)).await;
        assert_eq!(response.follow_up().await.err().map(|error| error.kind()), expected);
    }
}
