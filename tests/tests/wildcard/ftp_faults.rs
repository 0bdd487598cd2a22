//! The ways in which other clients' wildcard downloads go wrong.

use std::time::{Duration, SystemTime};

use haulyard::ErrorKind;
use haulyard::wildcard::{Outcome, Step};
use haulyard_test_servers::{FtpServer, Gate, Log};

use crate::ftp::{job, numbered};
use crate::tree::{Tree, failures, matched, paths};

fn line(size: u64, name: &str) -> String {
    format!("-rw-r--r--   1 depot    crew     {size:>8} Feb 17  2020 {name}\r\n")
}

#[test]
fn skipping_every_one_of_many_matches_needs_no_stack() {
    let server = FtpServer::builder().listing((0..20_000).map(|n| line(1, &n.to_string())).collect::<String>()).start();
    let job = haulyard::blocking::Client::new().unwrap().wildcard(server.url("/*")).on_begin(|_, _| Step::Skip);
    let thread = std::thread::Builder::new().stack_size(1 << 20).spawn(|| job.run()).unwrap();
    assert_eq!(thread.join().unwrap().unwrap().skipped().len(), 20_000);
    assert!(server.arguments("RETR").is_empty());
}

#[tokio::test]
async fn each_match_is_visited_once_and_then_the_run_ends() {
    let server = numbered(3).listing(["02", "00", "01"].map(|name| line(4096, name)).concat()).start();
    job(&server, "/*").connections(1).save_to(Tree::new()).await.unwrap();
    assert_eq!(server.arguments("RETR"), ["02", "00", "01"]);
    assert_eq!((server.arguments("LIST").len(), server.connections()), (1, 1));
}

#[tokio::test]
async fn file_that_changed_size_since_the_listing_arrives_whole() {
    let (server, inbox) = (numbered(2).listing(line(10, "00") + &line(9000, "01")).start(), Tree::new());
    assert_eq!(job(&server, "/*").save_to(&inbox).await.unwrap().bytes(), 2 * 4096);
    assert!(inbox.read("00") == server.read("00") && inbox.read("01") == server.read("01"));
}

#[tokio::test]
async fn listed_names_are_sent_back_as_they_came() {
    let names = ["  lead", "x y", "x%20y"];
    let builder = || names.iter().fold(FtpServer::builder(), |builder, name| builder.file(name, name));
    for builder in [builder(), builder().without("MLSD")] {
        let (server, inbox) = (builder.start(), Tree::new());
        job(&server, "/*").save_to(&inbox).await.unwrap();
        assert_eq!(inbox.files(), names);
        assert!(names.iter().all(|name| inbox.read(name) == name.as_bytes()));
    }
}

#[tokio::test]
async fn neither_an_unknown_line_nor_a_missing_newline_costs_a_file() {
    let listing = line(4096, "00") + "what is this\r\n" + line(4096, "01").trim_end();
    let (server, inbox) = (numbered(2).listing(listing).start(), Tree::new());
    let error = job(&server, "/*").save_to(&inbox).await.unwrap_err();
    assert_eq!(error.report().failures()[0].unreadable_lines(), [b"what is this"]);
    assert_eq!(inbox.files(), ["00", "01"]);
}

#[tokio::test]
async fn a_question_mark_is_a_wildcard() {
    assert_eq!(matched(job(&numbered(12).start(), "/?1")).await, ["01", "11"]);
}

#[tokio::test]
async fn the_end_callback_waits_for_the_servers_word_and_a_failure_stops_nothing() {
    let (is_answered, outcomes) = (Gate::new(), Log::new());
    let gate = is_answered.clone();
    let builder = numbered(3).on("RETR", move |session, command| {
        if command.argument() != "00" {
            return session.run_default(command);
        }
        session.reply("150 Here it comes")?;
        let mut data = session.open_data()?;
        data.send([0; 4096])?;
        data.finish_writing()?;
        data.wait_for_close();
        gate.open();
        session.reply("451 The disk failed")
    });
    let (server, inbox, log) = (builder.start(), Tree::new(), outcomes.clone());
    let job = job(&server, "/*").connections(1).on_end(move |_, outcome| {
        log.push((is_answered.is_open(), matches!(outcome, Outcome::Saved { .. })));
    });
    let error = job.save_to(&inbox).await.unwrap_err();
    assert_eq!(outcomes.items(), [(true, false), (true, true), (true, true)]);
    assert_eq!(failures(&error), [("00", ErrorKind::Incomplete)]);
    assert!(paths(error.report().saved()) == ["01", "02"] && !inbox.join("00").exists());
}

#[tokio::test]
async fn an_entry_has_a_real_time_and_all_that_was_listed() {
    let (server, inbox) = (numbered(1).listing(line(4096, "00")).start(), Tree::new());
    let report = job(&server, "/*").save_to(&inbox).await.unwrap();
    let (entry, time) = (&report.saved()[0], SystemTime::UNIX_EPOCH + Duration::from_secs(1_581_897_600));
    assert_eq!((entry.modified(), inbox.time("00"), entry.raw_time()), (Some(time), time, Some("Feb 17  2020")));
    assert_eq!((entry.user(), entry.group(), entry.uid()), (Some("depot"), Some("crew"), None));
    assert_eq!((entry.mode(), entry.links(), entry.size()), (Some(0o644), Some(1), Some(4096)));
}
