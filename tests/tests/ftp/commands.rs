//! Raw commands.

use std::time::Duration;

use haulyard::ftp::{Command, FtpOptions, FtpStep};
use haulyard::{ErrorKind, Retry, Sink};

use crate::setup::{TEXT, assert_text, client, failure, fetch, said, serving, with};

#[test]
fn each_command_runs_at_its_moment() {
    let server = serving().file("d/a", TEXT).start();
    let options = FtpOptions::new()
        .command(Command::after_transfer("DELE a"))
        .command(Command::before_transfer("SYST"))
        .command(Command::at_start("NOOP"));
    assert_text(with(options).get(server.url("/d/a")));
    assert_eq!(said(&server), "NOOP, PWD, CWD d, EPSV, TYPE I, SIZE a, SYST, RETR a, DELE a");
}

#[test]
fn refused_command_fails_the_request_unless_it_may_fail() {
    let (server, command) = (serving().start(), Command::at_start("SITE LOGIN hunter2"));
    let error = fetch(with(FtpOptions::new().command(command.clone())).get(server.url("/a")));
    let error = failure(error, ErrorKind::Command, "SITE");
    assert_eq!((FtpStep::of(&error), error.code()), (Some(FtpStep::Command), Some(500)));
    assert!(!format!("{error:?} {command:?}").contains("hunter2") && server.arguments("RETR").is_empty());
    assert_text(with(FtpOptions::new().command(command.may_fail(true))).get(server.url("/a")));
}

#[test]
fn command_after_a_transfer_runs_only_if_the_file_moved() {
    let cut = serving().answer("MDTM", "213 20200101000000").on("RETR", |session, _| session.send_data("0123"));
    let (server, client) = (cut.start(), with(FtpOptions::new().command(Command::after_transfer("DELE a"))));
    failure(fetch(client.get(server.url("/a"))), ErrorKind::Incomplete, "cut short");
    drop(client.get(server.url("/a")).send().unwrap());
    let unchanged = haulyard::TimeCondition::ModifiedSince(std::time::SystemTime::now());
    assert_eq!(client.get(server.url("/a")).condition(unchanged).send().unwrap().status(), 304);
    assert!(server.arguments("DELE").is_empty());
}

#[test]
fn command_after_a_download_waits_until_the_bytes_are_written() {
    let (server, folder) = (serving().start(), tempfile::tempdir().unwrap());
    let client = with(FtpOptions::new().command(Command::after_transfer("DELE a")));
    let get = || client.get(server.url("/a")).send().unwrap();
    for _ in 0..20 {
        failure(get().save_to(folder.path().join("missing/a")), ErrorKind::Write, "missing");
        failure(get().write_to(Sink::writer(std::io::Cursor::new([0; 1]))), ErrorKind::Write, "write");
    }
    assert!(server.arguments("DELE").is_empty());
    get().save_to(folder.path().join("a")).unwrap();
    assert_eq!(std::fs::read(folder.path().join("a")).unwrap(), TEXT);
    assert_eq!(server.arguments("DELE").len(), 1);
}

#[test]
fn request_is_not_repeated_once_a_command_has_run() {
    let server = serving().answer("RETR", "450 Locked").start();
    let request = with(FtpOptions::new().command(Command::at_start("MKD d"))).get(server.url("/a"));
    failure(fetch(request.retry(Retry::times(2).backoff(Duration::ZERO, Duration::ZERO))), ErrorKind::Command, "450");
    assert_eq!(server.arguments("MKD").len(), 1);
}

#[test]
fn what_a_command_changes_does_not_reach_a_request_without_it() {
    for (line, connections) in [("CWD d", 3), ("OPTS UTF8 ON", 2), ("NOOP", 1)] {
        let (server, client) = (serving().file("d/a", "other").start(), client());
        for _ in 0..2 {
            fetch(client.get(server.url("/a")).option(FtpOptions::new().command(Command::at_start(line)))).unwrap();
        }
        assert_text(client.get(server.url("/a")));
        assert_eq!(server.connections(), connections, "{line}");
    }
}

#[test]
fn harmless_command_does_not_end_the_retries() {
    for line in ["OPTS UTF8 ON", "noop", "SYST", "CWD /"] {
        let server = serving().answer("RETR", "450 Locked").start();
        let request = with(FtpOptions::new().command(Command::at_start(line))).get(server.url("/a"));
        let retry = Retry::times(2).backoff(Duration::ZERO, Duration::ZERO);
        failure(fetch(request.retry(retry)), ErrorKind::Command, "450");
        assert_eq!(server.arguments("RETR").len(), 3, "{line}");
    }
}
