//! Downloads that must not lose a file, or pass a failure off as a success.

use std::fs;
use std::time::{Duration, SystemTime};

use haulyard::ftp::{Command, FtpOptions};
use haulyard::{Client, ErrorKind};
use haulyard_test_servers::{FtpServer, Log, test_bytes};

use crate::ftp::{job, numbered};
use crate::memory::{Fault, Memory};
use crate::small_disk::SmallDisk;
use crate::tree::{Tree, at, failures};

fn line(size: u64, name: &str) -> String {
    format!("-rw-r--r--   1 depot    crew     {size:>8} Feb 17  2020 {name}\r\n")
}

fn deleting(name: &str) -> FtpOptions {
    FtpOptions::new().command(Command::after_transfer(format!("DELE {name}")))
}

#[tokio::test]
async fn an_after_command_goes_out_only_when_the_file_is_in_place() {
    // A listing with no time makes the run ask about the file, which must not set the command off either.
    for listing in [line(4, "a.csv"), "+s4,r,\ta.csv\r\n".to_owned()] {
        let (inbox, seen) = (Tree::new(), Log::new());
        let (local, log) = (inbox.join("a.csv"), seen.clone());
        let builder = FtpServer::builder().file("a.csv", "body").listing(listing);
        let builder = builder.on("DELE", move |session, command| {
            log.push(fs::read(&local).ok());
            session.run_default(command)
        });
        let server = builder.start();
        job(&server, "/a.*").option(deleting("a.csv")).save_to(&inbox).await.unwrap();
        assert_eq!(seen.items(), [Some(b"body".to_vec())]);
    }
}

#[tokio::test]
async fn an_after_command_is_not_sent_when_the_file_cannot_be_saved() {
    let Some(disk) = SmallDisk::new(16) else { return };
    let server = FtpServer::builder().file("a.csv", test_bytes(1, 40_000)).start();
    let error = job(&server, "/a.*").option(deleting("a.csv")).save_to(disk.path()).await.unwrap_err();
    assert_eq!((error.kind(), server.arguments("DELE").len()), (ErrorKind::Write, 0));
}

#[tokio::test]
async fn a_confirmed_file_that_is_shorter_than_the_server_says_is_incomplete() {
    let builder = FtpServer::builder().file("a", test_bytes(1, 900));
    let server = builder.on("RETR", |session, _| session.send_data(test_bytes(1, 300))).start();
    let inbox = Tree::new();
    let error = job(&server, "/*").save_to(&inbox).await.unwrap_err();
    assert_eq!(failures(&error), [("a", ErrorKind::Incomplete)]);
    assert!(!inbox.join("a").exists());
}

#[tokio::test]
async fn a_short_body_is_incomplete_on_any_protocol() {
    let (memory, inbox) = (Memory::default(), Tree::new());
    memory.put("a", test_bytes(1, 900), Some(at(0)));
    memory.fault("/a", Fault::EndAt(300));
    assert_eq!(failures(&memory.job("*").save_to(&inbox).await.unwrap_err()), [("a", ErrorKind::Incomplete)]);
}

#[tokio::test]
async fn asking_for_times_gives_the_true_time_and_updating_still_works() {
    let true_time = SystemTime::UNIX_EPOCH + Duration::from_secs(1_581_897_600 - 5 * 3600 + 7);
    let (server, inbox) = (numbered(1).listing(line(4096, "00")).start(), Tree::new());
    fs::File::open(server.root().join("00")).unwrap().set_modified(true_time).unwrap();
    let job = job(&server, "/*").option(FtpOptions::new().ask_time(true)).update(true);
    job.clone().save_to(&inbox).await.unwrap();
    assert_eq!(inbox.time("00"), true_time);
    assert_eq!(job.save_to(&inbox).await.unwrap().skipped().len(), 1);
}

#[tokio::test]
async fn any_refusal_of_a_further_connection_shrinks_the_run() {
    for refusal in ["530 Sorry, one at a time", "550 No", ""] {
        for is_at_greeting in [false, true] {
            let refuse = move |session: &mut haulyard_test_servers::FtpSession<'_>| match refusal {
                "" => Err(std::io::ErrorKind::ConnectionAborted.into()),
                _ => session.reply(refusal),
            };
            let builder = numbered(8).greeting(move |session| match session.number() {
                1.. if is_at_greeting => refuse(session),
                _ => session.reply("220 Ready"),
            });
            let builder = builder.on("PASS", move |session, command| match session.number() {
                0 => session.run_default(command),
                _ => refuse(session),
            });
            let (server, inbox) = (builder.start(), Tree::new());
            let report = Client::new().unwrap().wildcard(server.login_url("/*")).save_to(&inbox).await;
            assert_eq!(report.unwrap().saved().len(), 8, "{refusal}, {is_at_greeting}");
        }
    }
}

#[tokio::test]
async fn a_disk_that_fills_while_the_server_pauses_fails_at_once() {
    let Some(disk) = SmallDisk::new(16) else { return };
    let memory = Memory::default();
    memory.put("a", test_bytes(1, 200_000), Some(at(0)));
    memory.fault("/a", Fault::StallAt(100_000));
    let run = tokio::time::timeout(Duration::from_secs(60), memory.job("*").save_to(disk.path()));
    assert_eq!(failures(&run.await.expect("the run hangs").unwrap_err()), [("a", ErrorKind::Write)]);
}

#[tokio::test]
async fn a_full_disk_stops_the_run_and_leaves_no_empty_part() {
    let Some(disk) = SmallDisk::new(32) else { return };
    let server = numbered(90).start();
    let error = job(&server, "/*").save_to(disk.path()).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Write);
    assert!(error.report().not_begun().len() >= 50, "{error}");
    let sizes: Vec<_> =
        fs::read_dir(disk.path()).unwrap().map(|item| item.unwrap().metadata().unwrap().len()).collect();
    assert_eq!(sizes, [4096; 8]);
}
