//! Which folder a URL names, and getting there.

use haulyard::ErrorKind;
use haulyard::ftp::{FtpOptions, FtpStep};
use haulyard_test_servers::{FtpBuilder, FtpServer};

use crate::setup::{client, failure, fetch, serving, with};

/// Each file holds its own path.
fn tree() -> FtpBuilder {
    let paths = ["f", "x/f", "home/f", "home/x/f", "home/x/y/f"];
    paths.iter().fold(FtpServer::builder().home("/home"), |builder, path| builder.file(path, path))
}

const VISITS: [(&str, &str); 7] = [
    ("/x/f", "home/x/f"),
    ("/x/y/f", "home/x/y/f"),
    ("//x/f", "x/f"),
    ("/x/f", "home/x/f"),
    ("/%2Ff", "f"),
    ("/%2f/home/x/f", "home/x/f"),
    ("/f", "home/f"),
];

#[test]
fn path_starts_at_the_login_folder_wherever_the_connection_was_before() {
    let one_step_at_a_time = tree().on("CWD", |session, command| match command.argument().get(1..) {
        Some(rest) if rest.contains('/') => session.reply("550 One name at a time"),
        _ => session.run_default(command),
    });
    for (builder, has_way_home) in [(tree(), true), (one_step_at_a_time, true), (tree().without("PWD"), false)] {
        let (server, client) = (builder.start(), client());
        for (path, expected) in VISITS {
            assert_eq!(fetch(client.get(server.url(path))).unwrap(), expected.as_bytes(), "{path}");
        }
        assert_eq!(server.connections() == 1, has_way_home);
        assert!(server.arguments("CWD").iter().all(|path| !path.contains("//")));
    }
}

#[test]
fn path_that_fails_half_way_is_named_and_does_not_misplace_the_next() {
    let (server, client) = (tree().start(), client());
    let error = failure(fetch(client.get(server.url("/x/none/f"))), ErrorKind::AccessDenied, "\"none\"");
    assert_eq!(FtpStep::of(&error), Some(FtpStep::Folder));
    assert_eq!(fetch(client.get(server.url("/f"))).unwrap(), b"home/f");
    assert_eq!(server.connections(), 1);
}

#[test]
fn missing_folders_are_created_only_if_asked() {
    let server = tree().start();
    failure(client().put(server.url("/x/n/m/f")).body("new").send(), ErrorKind::AccessDenied, "550");
    with(FtpOptions::new().create_dirs(true)).put(server.url("/x/n/m/f")).body("new").send().unwrap();
    assert_eq!((server.read("home/x/n/m/f"), server.arguments("MKD")), (b"new".into(), vec!["n".into(), "m".into()]));
}

#[test]
fn folder_that_someone_else_has_just_created_is_used() {
    let server = serving().on("MKD", |session, command| {
        std::fs::create_dir(session.local_path(command.argument()))?;
        session.reply("550 It exists")
    });
    let server = server.start();
    with(FtpOptions::new().create_dirs(true)).put(server.url("/n/f")).body("new").send().unwrap();
    assert_eq!(server.read("n/f"), b"new");
}

#[test]
fn folder_that_cannot_be_created_gives_the_reason_for_that() {
    let server = serving().answer("MKD", "550 Read-only").start();
    let outcome = with(FtpOptions::new().create_dirs(true)).put(server.url("/n/f")).body("new").send();
    failure(outcome, ErrorKind::AccessDenied, "550 Read-only");
}

#[test]
fn folder_that_this_client_has_deleted_is_created_again() {
    let (server, client) = (serving().start(), with(FtpOptions::new().create_dirs(true)));
    client.put(server.url("/n/f")).body("old").send().unwrap();
    // While a download holds the connection that is in the folder, another deletes it.
    let held = client.get(server.url("/n/f")).send().unwrap();
    client.delete(server.url("/n/f")).send().unwrap();
    client.delete(server.url("/n/")).send().unwrap();
    held.bytes().unwrap();
    client.put(server.url("/n/f")).body("new").send().unwrap();
    assert_eq!(server.read("n/f"), b"new");
}
