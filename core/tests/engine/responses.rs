use std::io::{self, Write};
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::StreamExt;
use haulyard_core::{Bytes, Error, ErrorKind, Limit, Phase, RequestBuilder, Sink};
use tokio::io::AsyncReadExt;

use crate::fake::{self, drip, ok, reply};

fn chunks(count: u32, size: usize, cut: bool) -> RequestBuilder {
    let failure = move || cut.then(|| Error::new(ErrorKind::Incomplete, "cut"));
    fake::client(move |_| drip(count, size, Duration::ZERO, failure())).0.get("http://a/")
}

#[tokio::test]
async fn text_goes_by_the_mark_then_the_charset_then_utf8() {
    let cases: [(&str, &[u8]); 5] = [
        ("text/plain", "café".as_bytes()),
        ("text/plain;Charset=\"ISO-8859-1\"", b"caf\xe9"),
        ("text/plain; charset=nonsense", "café".as_bytes()),
        ("text/plain; charset=latin1", "\u{feff}café".as_bytes()),
        ("text/plain; x=y; charset=utf-16le", b"c\0a\0f\0\xe9\0"),
    ];
    for (kind, body) in cases {
        let (client, _) = fake::client(move |_| Ok(reply(200, "content-type", kind).with_body(Bytes::from(body))));
        assert_eq!(client.get("http://a/").send().await.unwrap().text().await.unwrap(), "café", "{kind}");
    }
}

#[tokio::test]
async fn a_failed_body_never_looks_finished() {
    let mut response = chunks(1, 5, true).send().await.unwrap();
    assert_eq!(response.chunk().await.unwrap().unwrap().len(), 5);
    for _ in 0..2 {
        let error = response.chunk().await.unwrap_err();
        assert_eq!(
            (format!("{error:#}").as_str(), error.stats().unwrap().progress().downloaded()),
            ("http://a/: cut", 5)
        );
    }
    let items: Vec<_> = chunks(1, 5, true).send().await.unwrap().map(|item| item.is_ok()).collect().await;
    assert_eq!(items, [true, false]);
    let error = chunks(1, 5, true).send().await.unwrap().read_to_end(&mut Vec::new()).await.unwrap_err();
    assert_eq!(error.kind(), io::ErrorKind::UnexpectedEof);
}

#[tokio::test]
async fn small_reads_lose_nothing() {
    let mut response = fake::client(|_| ok("abcdef")).0.get("http://a/").send().await.unwrap();
    assert_eq!(response.read_u16().await.unwrap().to_be_bytes(), *b"ab");
    assert_eq!(response.text().await.unwrap(), "cdef");
}

#[tokio::test]
async fn size_limits_stop_an_endless_body() {
    for limit in [Limit::BodyInMemory, Limit::DownloadSize] {
        let endless = chunks(u32::MAX, 100, false).limit(limit, 1000).send().await.unwrap();
        assert_eq!(endless.bytes().await.unwrap_err().kind(), ErrorKind::Limit(limit));
        assert_eq!(chunks(10, 100, false).limit(limit, 1000).send().await.unwrap().bytes().await.unwrap().len(), 1000);
    }
    let (client, _) = fake::client(|_| Ok(ok("x")?.with_content_length(Some(u64::MAX))));
    let error = client.get("http://a/").limit(Limit::DownloadSize, 9).send().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Limit(Limit::DownloadSize));
    assert!(client.head("http://a/").limit(Limit::DownloadSize, 9).send().await.is_ok());
}

#[tokio::test]
async fn a_file_is_replaced_only_by_a_whole_body() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out");
    std::fs::write(&path, "yesterday").unwrap();
    chunks(3000, 1000, true).send().await.unwrap().save_to(&path).await.unwrap_err();
    assert_eq!(std::fs::read(&path).unwrap(), b"yesterday");
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 1);
    for count in [3000, 0] {
        let mut response = chunks(count, 1000, false).send().await.unwrap();
        assert_eq!(response.save_to(&path).await.unwrap(), u64::from(count) * 1000);
        assert_eq!(std::fs::read(&path).unwrap(), vec![b'x'; count as usize * 1000]);
        assert!(response.stats().time(Phase::Done).is_some());
    }
    let error = chunks(1, 1, false).send().await.unwrap().save_to(path.join("below")).await.unwrap_err();
    assert!(error.kind() == ErrorKind::Write && format!("{error:#}").contains("below"), "{error:#}");
}

#[tokio::test]
async fn a_writer_gets_all_that_came_before_a_failure() {
    let mut file = tempfile::tempfile().unwrap();
    let mut response = chunks(5000, 1000, true).send().await.unwrap();
    let error = response.write_to(Sink::writer(file.try_clone().unwrap())).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Incomplete);
    assert_eq!(io::Seek::stream_position(&mut file).unwrap(), 5_000_000);
}

#[tokio::test]
async fn a_writer_that_fails_or_panics_ends_the_transfer() {
    struct Full(bool);
    impl Write for Full {
        fn write(&mut self, _: &[u8]) -> io::Result<usize> {
            if self.0 { panic!("full") } else { Err(io::ErrorKind::StorageFull.into()) }
        }
        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    for (panics, kind) in [(false, ErrorKind::Write), (true, ErrorKind::Aborted)] {
        let mut response = chunks(u32::MAX, 1000, false).send().await.unwrap();
        assert_eq!(response.write_to(Sink::writer(Full(panics))).await.unwrap_err().kind(), kind);
    }
}

#[tokio::test]
async fn an_async_writer_gets_the_body_and_its_end() {
    let (writer, mut reader) = tokio::io::duplex(7);
    let (mut response, mut got) = (chunks(5, 10, false).send().await.unwrap(), Vec::new());
    let (written, read) = tokio::join!(response.write_to(Sink::async_writer(writer)), reader.read_to_end(&mut got));
    assert_eq!((written.unwrap(), read.unwrap()), (50, 50));
}

#[tokio::test]
async fn progress_counts_both_directions_and_can_stop_the_transfer() {
    let calls = Arc::new(Mutex::new(Vec::new()));
    let record = calls.clone();
    let request = chunks(9, 10, false).body("four").on_progress(move |progress| {
        record.lock().unwrap().push((progress.uploaded(), progress.upload_size(), progress.downloaded()));
        if progress.downloaded() < 20 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    });
    assert_eq!(request.send().await.unwrap().bytes().await.unwrap_err().kind(), ErrorKind::Aborted);
    assert_eq!(*calls.lock().unwrap(), [(4, Some(4), 0), (4, Some(4), 10), (4, Some(4), 20)]);
}

#[tokio::test]
async fn a_panic_in_a_callback_is_an_error() {
    let response = chunks(1, 1, false).on_progress(|_| panic!("oops")).send().await.unwrap();
    assert_eq!(response.bytes().await.unwrap_err().to_string(), "http://a/: the progress callback panicked: oops");
    let (builder, _) = fake::builder(|_, cx| async move {
        cx.note(format_args!("hello"));
        ok("")
    });
    let error = builder.on_event(|_| panic!("oops")).build().unwrap().get("http://a/").send().await.unwrap_err();
    assert_eq!(format!("{error:#}"), "http://a/: the event callback panicked: oops");
}

#[tokio::test]
async fn an_error_status_becomes_an_error_on_request() {
    for (status, retryable) in [(404, false), (503, true)] {
        let response = fake::client(move |_| Ok(reply(status, "x", ""))).0.get("http://a/").send().await.unwrap();
        let error = response.error_for_status().unwrap_err();
        assert_eq!((error.kind(), error.code(), error.is_retryable()), (ErrorKind::Status, Some(status), retryable));
    }
}

#[cfg(feature = "json")]
#[tokio::test]
async fn json_goes_both_ways() {
    let (client, seen) = fake::client(|request| ok(request.url().path()[1..].to_owned()));
    let response = client.post("http://a/[1,2]").json(&["a"]).send().await.unwrap();
    assert_eq!(response.json::<Vec<u8>>().await.unwrap(), [1, 2]);
    let (request, body) = seen.lock().unwrap().remove(0);
    assert!(request.headers()["content-type"] == "application/json" && body == br#"["a"]"#);
    let response = client.get("http://a/[1,").send().await.unwrap();
    assert_eq!(response.json::<Vec<u8>>().await.unwrap_err().kind(), ErrorKind::Decode);
}

#[tokio::test]
async fn an_error_status_can_be_checked_before_its_body_is_read() {
    let (client, _) =
        fake::client(|_| Ok(fake::reply(404, "server", "x").with_body(haulyard_core::Bytes::from("gone"))));
    let response = client.get("http://a/?key=1").send().await.unwrap();
    let error = response.error_for_status_ref().unwrap_err();
    assert_eq!(error.status(), Some(haulyard_core::StatusCode::NOT_FOUND));
    assert_eq!(error.without_url().to_string(), "the server answered 404 Not Found");
    assert_eq!(response.text().await.unwrap(), "gone");
}

#[test]
fn an_errors_cause_appears_once_in_its_chain() {
    use std::error::Error as _;
    let error = haulyard_core::Error::new(ErrorKind::Write, "cannot save").with_source(std::io::Error::other("full"));
    assert_eq!(format!("{error}: {}", error.source().unwrap()), "cannot save: full");
    assert_eq!(format!("{error:#}"), "cannot save: full");
    assert_eq!(format!("{error:?}"), "Write: cannot save: full");
}
