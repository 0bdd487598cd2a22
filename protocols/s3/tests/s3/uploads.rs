//! Uploads in parts, and what happens when one fails.

use std::io::Cursor;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};

use haulyard_core::protocol::unfold;
use haulyard_core::{Body, Bytes, Error, ErrorKind};
use haulyard_test_servers::{HttpServer, Reply, Request};

use crate::{PART_SIZE, anonymous, refusal};

pub(crate) const STARTED: &str =
    "<InitiateMultipartUploadResult><UploadId>u+1</UploadId></InitiateMultipartUploadResult>";
pub(crate) const COMPLETED: &str = "\n  <?xml version='1.0'?><CompleteMultipartUploadResult/>";

#[derive(Clone, Copy, Debug, PartialEq)]
enum Step {
    Whole,
    Start,
    Part(usize),
    Complete,
    Abort,
}

fn step(request: &Request) -> Step {
    let number = request.target().split_once("partNumber=").map(|(_, rest)| rest.split('&').next().unwrap());
    match (request.method(), number) {
        ("PUT", Some(number)) => Step::Part(number.parse().unwrap()),
        ("PUT", None) => Step::Whole,
        ("POST", _) if request.target().ends_with("uploads=") => Step::Start,
        ("POST", _) => Step::Complete,
        _ => Step::Abort,
    }
}

/// A server that takes every step, unless `special` has an answer to it.
fn server(special: impl Fn(Step) -> Option<Reply> + Send + Sync + 'static) -> HttpServer {
    HttpServer::start(move |request| {
        special(step(request)).unwrap_or_else(|| match step(request) {
            Step::Start => Reply::ok(STARTED),
            Step::Part(number) => Reply::ok("").header("ETag", format!("\"opaque&{number}\"")),
            Step::Complete => Reply::ok(COMPLETED),
            Step::Whole | Step::Abort => Reply::ok(""),
        })
    })
}

fn steps(server: &HttpServer) -> Vec<Step> {
    server.requests().iter().map(step).collect()
}

fn stream(size: usize) -> Body {
    Body::reader(Cursor::new(vec![7; size]), None)
}

/// More than a part, and then whatever `end` does.
fn stream_ending_in<F: Future<Output = Error> + Send + 'static>(end: fn() -> F) -> Body {
    let chunks = unfold(true, move |is_first| async move {
        if is_first { Ok(Some((Bytes::from(vec![7; PART_SIZE + 1]), false))) } else { Err(end().await) }
    });
    Body::chunks(chunks, None)
}

#[tokio::test]
async fn stream_goes_in_equal_parts_with_the_objects_headers_at_the_start() {
    let server = server(|_| None);
    let request = anonymous(&server).put("s3://lake/a").body(stream(2 * PART_SIZE));
    let request = request.header("Content-Type", "text/csv").header("x-amz-meta-a", "b").header("If-None-Match", "*");
    let response = request.send().await.unwrap();
    assert_eq!(response.stats().progress().uploaded(), 2 * PART_SIZE as u64);

    let [start, one, two, complete] = &server.requests()[..] else { panic!("{:?}", steps(&server)) };
    assert_eq!([one.body().len(), two.body().len()], [PART_SIZE; 2]);
    let headers = |request: &Request| ["x-amz-meta-a", "if-none-match"].map(|name| request.header(name).is_some());
    assert_eq!([start, one, complete].map(headers), [[true, false], [false, false], [false, true]]);
    assert_eq!(start.header("content-type"), Some("text/csv"));
    let list = String::from_utf8_lossy(complete.body());
    assert!(
        list.contains("<PartNumber>1</PartNumber><ETag>\"opaque&amp;1\"</ETag></Part><Part><PartNumber>2"),
        "{list}"
    );
}

#[tokio::test]
async fn short_stream_takes_one_request_and_a_refused_checksum_a_second() {
    let server = HttpServer::replies([Reply::ok(""), refusal(501, "NotImplemented"), Reply::ok("")]);
    anonymous(&server).put("s3://lake/a").body(stream(0)).send().await.unwrap();
    anonymous(&server).put("s3://lake/a").body(stream(3)).send().await.unwrap();
    let requests = server.requests();
    assert_eq!(requests[0].header("content-length"), Some("0"));
    assert!(requests[1].header("x-amz-checksum-sha256").is_some());
    assert_eq!((requests[2].header("x-amz-checksum-sha256"), requests[2].body()), (None, [7; 3].as_slice()));
}

#[tokio::test]
async fn part_that_fails_once_is_sent_again() {
    let has_failed = AtomicBool::new(false);
    let fails = move |step| step == Step::Part(2) && !has_failed.swap(true, Ordering::Relaxed);
    let server = server(move |step| fails(step).then(|| refusal(503, "SlowDown")));
    anonymous(&server).put("s3://lake/a").body(stream(PART_SIZE + 1)).send().await.unwrap();
    assert_eq!(steps(&server).iter().filter(|step| **step == Step::Part(2)).count(), 2);
    assert_eq!(steps(&server).last(), Some(&Step::Complete));
}

#[tokio::test]
async fn only_the_result_element_completes_an_upload() {
    for answer in ["   \n<Error><Code>InvalidPart</Code></Error>", "<Other/>", "    "] {
        let server = server(move |step| (step == Step::Complete).then(|| Reply::ok(answer).chunked(3)));
        assert!(anonymous(&server).put("s3://lake/a").body(stream(PART_SIZE + 1)).send().await.is_err());
        assert_eq!(steps(&server).last(), Some(&Step::Abort), "{answer}");
    }
}

#[tokio::test]
async fn refused_part_aborts_the_upload() {
    let server = server(|step| (step == Step::Part(2)).then(|| refusal(403, "AccessDenied")));
    let error = anonymous(&server).put("s3://lake/a").body(stream(PART_SIZE + 1)).send().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::AccessDenied);
    let requests = server.requests();
    assert_eq!(
        requests.iter().find(|request| step(request) == Step::Abort).unwrap().target(),
        "/lake/a?uploadId=u%2B1"
    );
}

#[tokio::test]
async fn failing_source_or_stopping_callback_aborts_the_upload() {
    let server = server(|_| None);
    let broken = stream_ending_in(|| async { Error::new(ErrorKind::Read, "the disk broke") });
    assert_eq!(anonymous(&server).put("s3://lake/a").body(broken).send().await.unwrap_err().kind(), ErrorKind::Read);

    let request = anonymous(&server).put("s3://lake/a").body(stream(2 * PART_SIZE)).on_progress(|progress| {
        if progress.uploaded() > 8 << 20 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    assert_eq!(request.send().await.unwrap_err().kind(), ErrorKind::Aborted);
    assert_eq!(steps(&server).iter().filter(|step| **step == Step::Abort).count(), 2);
    assert!(!steps(&server).contains(&Step::Complete));
}

#[tokio::test]
async fn dropped_upload_is_aborted_by_the_time_the_client_is_closed() {
    let (has_part, mut wait_for_part) = tokio::sync::watch::channel(false);
    let server = server(move |step| {
        has_part.send_if_modified(|has_part| step == Step::Part(1) && !std::mem::replace(has_part, true));
        None
    });
    let client = anonymous(&server);
    tokio::select! {
        outcome = client.put("s3://lake/a").body(stream_ending_in(std::future::pending)).send() => panic!("{outcome:?}"),
        _ = wait_for_part.changed() => {}
    }
    client.close().await.unwrap();
    assert_eq!(steps(&server), [Step::Start, Step::Part(1), Step::Abort]);
}

#[tokio::test]
async fn stalled_parts_hold_the_stream_back_until_the_upload_is_aborted() {
    let server = server(|step| matches!(step, Step::Part(_)).then(|| Reply::raw("").stall()));
    let client = anonymous(&server);
    let endless = Body::reader(tokio::io::repeat(7), None);
    let request = client.put("s3://lake/a").body(endless).stall_timeout(std::time::Duration::from_secs(2));
    let error = request.send().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Timeout);
    let read = error.stats().unwrap().progress().uploaded() as usize;
    assert!((4 * PART_SIZE..5 * PART_SIZE).contains(&read), "{read}");

    client.close().await.unwrap();
    assert_eq!(steps(&server).last(), Some(&Step::Abort));
}
