//! Storing, appending, resuming and deleting.

use std::io::{self, Read};
use std::time::Duration;

use haulyard::ftp::{FtpOptions, FtpStep};
use haulyard::{Body, ErrorKind, Retry};
use haulyard_test_servers::{Log, test_bytes};

use crate::setup::{TEXT, client, failure, serving, with};

#[test]
fn upload_replaces_the_file_from_bytes_a_file_or_a_stream() {
    let (bytes, client) = (test_bytes(1, 700_000), client());
    let server = serving().file("source", &bytes).start();
    for (body, expected) in [
        (Body::from("short"), &b"short"[..]),
        (Body::file(server.root().join("source")).unwrap(), &bytes),
        (Body::empty(), b""),
        (Body::blocking_reader(io::Cursor::new(bytes.clone()), None), &bytes),
    ] {
        let response = client.put(server.url("/a")).body(body).send().unwrap();
        assert!(server.read("a") == expected);
        assert_eq!(response.stats().progress().uploaded(), expected.len() as u64);
    }
    assert_eq!(server.connections(), 1);
}

#[test]
fn appending_adds_to_the_end() {
    let server = serving().start();
    with(FtpOptions::new().append(true)).put(server.url("/a")).body("ab").send().unwrap();
    assert_eq!(server.read("a"), b"0123456789ab");
}

#[test]
fn resumed_upload_sends_only_what_the_server_lacks() {
    let (server, client) = (serving().file("part", "abcd").start(), with(FtpOptions::new().resume_upload(true)));
    for (path, sent, expected) in [("/part", 6, &b"abcd456789"[..]), ("/a", 0, TEXT), ("/new", 10, TEXT)] {
        let response = client.put(server.url(path)).body(Body::blocking_reader(TEXT, None)).send().unwrap();
        assert_eq!((response.stats().progress().uploaded(), &server.read(path)[..]), (sent, expected));
    }
}

#[test]
fn resuming_at_an_offset_that_the_server_does_not_have_changes_nothing() {
    let (server, client) = (serving().start(), client());
    let put = |path| client.put(server.url(path)).body("0123456789ab");
    failure(put("/a").resume_from(4).send(), ErrorKind::Range, "the server has 10 bytes");
    failure(put("/new").resume_from(4).send(), ErrorKind::Range, "the server has 0 bytes");
    let shorter = put("/a").body("0123").option(FtpOptions::new().resume_upload(true));
    failure(shorter.send(), ErrorKind::Range, "the upload has 4 bytes");
    assert!(server.arguments("APPE").is_empty());
    put("/a").resume_from(10).send().unwrap();
    assert_eq!(server.read("a"), b"0123456789ab");
}

#[test]
fn text_goes_out_with_crlf() {
    let received = Log::new();
    let log = received.clone();
    let server = serving().on("STOR", move |session, _| {
        session.reply("150 Send it")?;
        log.push(session.open_data()?.rest()?);
        session.reply("226 Stored")
    });
    let server = server.start();
    client().put(server.url("/t;type=a")).body("a\nb\r\n").send().unwrap();
    assert_eq!(received.items(), [b"a\r\nb\r\n"]);
}

#[test]
fn refused_upload_gives_the_servers_reason() {
    let server = serving().answer("STOR", "553 Not here").start();
    let error = failure(client().put(server.url("/a")).body("x").send(), ErrorKind::Upload, "553 Not here");
    assert_eq!((FtpStep::of(&error), error.code()), (Some(FtpStep::Upload), Some(553)));
}

#[test]
fn full_disk_is_named_whether_or_not_the_server_closes_the_data_connection() {
    for closes in [true, false] {
        let server = serving().on("STOR", move |session, _| {
            session.reply("150 Send it")?;
            let mut data = session.open_data()?;
            data.exactly(1000)?;
            if closes {
                data.reset();
            }
            session.reply("552 Quota exceeded")?;
            session.next_command().map(drop)
        });
        let (server, endless) = (server.start(), Body::blocking_reader(io::repeat(0), None));
        failure(client().put(server.url("/a")).body(endless).send(), ErrorKind::Upload, "552 Quota exceeded");
    }
}

struct Broken;

impl Read for Broken {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(io::Error::other("the disk failed"))
    }
}

#[test]
fn source_that_fails_is_not_passed_off_as_a_whole_file() {
    let endings = Log::new();
    let log = endings.clone();
    let server = serving().on("STOR", move |session, _| {
        let mut data = session.open_data()?;
        session.reply("150 Send it")?;
        log.push(data.rest().is_ok());
        Ok(())
    });
    let (server, body) = (server.start(), Body::blocking_reader(TEXT.chain(Broken), None));
    failure(client().put(server.url("/a")).body(body).send(), ErrorKind::Read, "the disk failed");
    assert_eq!(endings.wait_for(1), [false]);
}

#[test]
fn retry_stores_again_but_never_appends_twice() {
    for (verb, tries) in [("STOR", 3), ("APPE", 1)] {
        let server = serving().on(verb, |session, _| {
            session.reply("150 Send it")?;
            session.open_data()?.rest()?;
            session.reply("451 Local error")
        });
        let (server, client) = (server.start(), with(FtpOptions::new().append(verb == "APPE")));
        let retry = Retry::times(2).backoff(Duration::ZERO, Duration::ZERO);
        failure(client.put(server.url("/a")).body("x").retry(retry).send(), ErrorKind::Incomplete, "451");
        assert_eq!(server.arguments(verb).len(), tries);
    }
}

#[test]
fn delete_removes_a_file_or_an_empty_folder() {
    let (server, client) = (serving().file("d/e/f", "").start(), client());
    client.delete(server.url("/d/e/f")).send().unwrap();
    client.delete(server.url("/d/e/")).send().unwrap();
    assert!(server.root().join("d").read_dir().unwrap().next().is_none());
    let error = failure(client.delete(server.url("/d/none")).send(), ErrorKind::NotFound, "550");
    assert_eq!(FtpStep::of(&error), Some(FtpStep::Delete));
}
