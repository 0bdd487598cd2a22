//! The application's own commands.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::sync::{Arc, Mutex};

use haulyard_core::{ErrorKind, Event};
use haulyard_sftp::{Command, SftpOptions};

use crate::fake::Fake;
use crate::stage::{assert_fails, body, client, openssh, servers};

fn with(commands: impl IntoIterator<Item = Command>) -> SftpOptions {
    commands.into_iter().fold(SftpOptions::new(), SftpOptions::command)
}

#[tokio::test]
async fn every_command_does_its_work() {
    for server in servers() {
        server.write("gone", "x");
        let owner = fs::metadata(server.root().join("gone")).unwrap();
        let before = ["mkdir /~/in", "mkdir empty", "rmdir empty", "rm gone", "pwd", "statvfs ."];
        let after = [
            r#"rename in/tmp "in/a b""#.to_owned(),
            r#"chmod 640 "in/a b""#.to_owned(),
            format!("chown {} 'in/a b'", owner.uid()),
            format!("chgrp {} 'in/a b'", owner.gid()),
            r#"mtime "2 Jan 1971" "in/a b""#.to_owned(),
            r#"atime 1972-01-01 "in/a b""#.to_owned(),
            format!("symlink '{}' link", server.url_path("/in/a b")),
        ];
        let options = with(before.map(Command::at_start).into_iter().chain(after.map(Command::after_transfer)));
        let heard = Arc::new(Mutex::new(String::new()));
        let log = heard.clone();
        let put = client(&server).put(server.url("/in/tmp")).body("data").option(options).on_event(move |event| {
            if let Event::Received(text) = event {
                *log.lock().unwrap() += str::from_utf8(text).unwrap();
            }
        });
        put.send().await.unwrap();

        let file = fs::metadata(server.root().join("in/a b")).unwrap();
        assert_eq!((file.mode() & 0o777, file.mtime(), file.atime()), (0o640, 366 * 86400, 730 * 86400));
        assert_eq!(server.read("link"), b"data");
        assert_eq!(fs::read_dir(server.root()).unwrap().count(), 2);
        let heard = heard.lock().unwrap();
        assert!(heard.starts_with(&format!("257 \"{}\" is", server.root().display())), "{heard}");
        assert!(heard.contains("\nf_namemax: 255\n"), "{heard}");
    }
}

#[tokio::test]
async fn command_after_a_download_waits_until_the_file_is_saved() {
    let Some(server) = openssh() else { return };
    let client = client(&server);
    let local = tempfile::tempdir().unwrap();
    server.write("file", "content");
    let get = || client.get(server.url("/file")).option(with([Command::after_transfer("rm file")])).send();

    get().await.unwrap().save_to(local.path().join("missing/file")).await.unwrap_err();
    assert_eq!(server.read("file"), b"content");
    get().await.unwrap().save_to(local.path().join("file")).await.unwrap();
    assert!(!server.root().join("file").exists());
}

#[tokio::test]
async fn command_after_a_jobs_upload_finds_the_file_under_its_real_name() {
    let server = Fake::plain().await;
    let local = tempfile::tempdir().unwrap();
    fs::write(local.path().join("file"), "content").unwrap();
    let job = server.client().wildcard_local(local.path().join("*"));
    job.option(with([Command::after_transfer("rename /file /ready")])).copy_to(server.url("/")).await.unwrap();
    assert_eq!(server.read("/ready").unwrap(), b"content");
}

#[tokio::test]
async fn refused_command_stops_the_request_unless_it_may_fail() {
    let server = Fake::plain().await;
    let client = server.client();
    server.write("/file", "content");
    let get = |command| body(client.get(server.url("/file")).option(with([command])));

    assert_fails(get(Command::after_transfer("DELE file")).await, ErrorKind::Command, &["dele", "SFTP has only"]);
    assert_eq!(server.state().connections, 0);
    assert_fails(get(Command::at_start("rm /missing")).await, ErrorKind::Command, &["rm failed", "No such file"]);
    assert_eq!(get(Command::at_start("rm /missing").may_fail(true)).await.unwrap(), "content");
}

#[tokio::test]
async fn job_runs_no_command_when_it_only_asks_about_a_link() {
    let Some(server) = openssh() else { return };
    server.write("file", "content");
    server.write("out/other", "");
    std::os::unix::fs::symlink("../file", server.root().join("out/link")).unwrap();
    let remove = Command::after_transfer(format!("rm '{}'", server.url_path("/file")));
    let job = client(&server).wildcard(server.url("/out/l*")).follow_links(true).option(with([remove]));
    let local = tempfile::tempdir().unwrap();

    job.clone().newer_than(std::time::UNIX_EPOCH).dry_run(true).save_to(&local).await.unwrap();
    assert_eq!(server.read("file"), b"content");
    job.save_to(&local).await.unwrap();
    assert_eq!(fs::read(local.path().join("link")).unwrap(), b"content");
    assert!(!server.root().join("file").exists());
}
