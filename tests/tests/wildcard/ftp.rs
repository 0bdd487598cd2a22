//! Wildcard runs against the embedded FTP server.

use std::time::Duration;

use haulyard::auth::{self, Answer, Credentials};
use haulyard::wildcard::Wildcard;
use haulyard::{Client, ErrorKind, Retry};
use haulyard_test_servers::{FtpBuilder, FtpServer, Gate, Log, test_bytes};

use crate::tree::{Tree, matched};

pub(crate) fn job(server: &FtpServer, pattern: &str) -> Wildcard {
    Client::new().unwrap().wildcard(server.url(pattern))
}

pub(crate) fn numbered(count: u64) -> FtpBuilder {
    (0..count)
        .fold(FtpServer::builder(), |builder, number| builder.file(format!("{number:02}"), test_bytes(number, 4096)))
}

fn assert_copied(server: &FtpServer, inbox: &Tree, count: usize) {
    assert_eq!(inbox.files().len(), count);
    assert!(inbox.files().iter().all(|path| inbox.read(path) == server.read(path)));
}

#[tokio::test]
async fn a_tree_is_copied_and_then_found_unchanged() {
    for builder in [numbered(9), numbered(9).without("MLSD")] {
        let (server, inbox) = (builder.file("a b/[c]/d;type=a", "x\r\ny\n").start(), Tree::new());
        job(&server, "/**").save_to(&inbox).await.unwrap();
        assert_copied(&server, &inbox, 10);
        assert!(job(&server, "/**").update(true).save_to(&inbox).await.unwrap().saved().is_empty());
        assert_eq!(server.arguments("RETR").len(), 10);
    }
}

#[tokio::test]
async fn a_listed_file_costs_no_question_and_no_new_login() {
    let server = numbered(30).start();
    job(&server, "/*").save_to(Tree::new()).await.unwrap();
    assert_eq!((server.arguments("SIZE").len(), server.arguments("MDTM").len()), (0, 0));
    assert_eq!(server.connections(), 4);
}

#[tokio::test]
async fn a_cap_on_connections_lowers_the_runs_own() {
    for cap in [1, 3] {
        let (server, inbox) = (numbered(40).max_connections(cap).start(), Tree::new());
        job(&server, "/*").connections(8).save_to(&inbox).await.unwrap();
        assert_copied(&server, &inbox, 40);
        assert_eq!(server.arguments("RETR").len(), 40);
        assert!(server.connections() <= 8, "{}", server.connections());
    }
}

#[tokio::test]
async fn a_password_may_hold_pattern_characters() {
    let server = numbered(1).no_anonymous().login("b*b", r"*?[#\@:/").start();
    let text = format!(r"ftp://b*b:*?[#\@:%2F@{}/0?", server.address());
    let found = Client::new().unwrap().wildcard(text).matches().next().await.unwrap().unwrap();
    assert_eq!(found.url().as_str(), server.url("/00"));
}

#[tokio::test]
async fn paths_start_at_home_unless_they_name_the_root() {
    let server = FtpServer::builder().home("/home").file("home/mine", "").file("top", "").start();
    assert_eq!(matched(job(&server, "/*")).await, ["mine"]);
    for root in ["//t*", "/%2F/t*"] {
        let inbox = Tree::new();
        job(&server, root).save_to(&inbox).await.unwrap();
        assert_eq!(inbox.files(), ["top"], "{root}");
    }
}

fn asking(answer: Answer) -> (Client, Log<()>) {
    let prompts = Log::new();
    let log = prompts.clone();
    let provider = auth::from_blocking_fn(["ftp"], move |ask| {
        if ask.is_ahead() {
            return Ok(Answer::Pass);
        }
        log.push(());
        Ok(answer.clone())
    });
    (Client::builder().auth_provider(provider).build().unwrap(), prompts)
}

#[tokio::test]
async fn a_prompt_comes_once_whatever_its_answer() {
    let (server, inbox) = (numbered(20).no_anonymous().start(), Tree::new());
    let (client, prompts) = asking(Answer::Cancel);
    let error = client.wildcard(server.url("/*")).save_to(&inbox).await.unwrap_err();
    assert_eq!((error.kind(), prompts.items().len()), (ErrorKind::LoginDenied, 1));
    let (client, prompts) = asking(Answer::Use(Credentials::new("ann", "secret")));
    client.wildcard(server.url("/*")).save_to(&inbox).await.unwrap();
    assert_eq!((inbox.files().len(), prompts.items().len()), (20, 1));
}

#[tokio::test]
async fn a_login_that_stops_working_is_not_tried_for_every_file() {
    let builder = numbered(40).on("RETR", |_, _| Err(std::io::ErrorKind::ConnectionAborted.into()));
    let builder = builder.on("PASS", |session, command| match session.number() {
        0 => session.run_default(command),
        _ => session.reply("530 Login incorrect"),
    });
    let server = builder.start();
    let error = Client::new().unwrap().wildcard(server.login_url("/*")).save_to(Tree::new()).await.unwrap_err();
    assert!(error.report().failures().iter().any(|failure| failure.error().kind() == ErrorKind::LoginDenied));
    // Each of the four connections is refused once, and the last is tried again in case the server had a cap.
    assert!(server.arguments("PASS").len() <= 7, "{:?}", server.arguments("PASS").len());
}

/// Its first download stops after 50,000 bytes.
fn breaking_once() -> FtpBuilder {
    let has_broken = Gate::new();
    FtpServer::builder().file("big", test_bytes(1, 200_000)).on("RETR", move |session, command| {
        if has_broken.is_open() {
            return session.run_default(command);
        }
        has_broken.open();
        session.reply("150 Here it comes")?;
        session.open_data()?.send(&test_bytes(1, 200_000)[..50_000])?;
        session.reply("426 Lost it")
    })
}

#[tokio::test]
async fn a_broken_file_resumes_in_the_next_run() {
    for (builder, asks_time) in [(breaking_once(), false), (breaking_once().without("MLSD"), true)] {
        let (server, inbox) = (builder.start(), Tree::new());
        let job = job(&server, "/*").option(haulyard::ftp::FtpOptions::new().ask_time(asks_time));
        assert_eq!(job.clone().save_to(&inbox).await.unwrap_err().kind(), ErrorKind::Incomplete);
        job.save_to(&inbox).await.unwrap();
        assert_copied(&server, &inbox, 1);
        assert_eq!((server.arguments("REST"), server.arguments("RETR").len()), (vec!["48976".into()], 2));
    }
}

#[tokio::test]
async fn a_retry_resumes_or_else_starts_again() {
    for builder in [breaking_once(), breaking_once().without("REST")] {
        let (server, inbox) = (builder.start(), Tree::new());
        let retry = Retry::times(1).backoff(Duration::ZERO, Duration::ZERO);
        job(&server, "/*").retry(retry).save_to(&inbox).await.unwrap();
        assert_copied(&server, &inbox, 1);
        assert_eq!(server.arguments("REST"), ["48976"]);
    }
}

#[tokio::test]
async fn a_file_that_is_replaced_before_the_retry_is_not_spliced() {
    let (server, inbox) = (breaking_once().start(), Tree::new());
    let path = server.root().join("big");
    let job =
        job(&server, "/*").retry(Retry::times(1).backoff(Duration::ZERO, Duration::ZERO)).on_event(move |event| {
            if matches!(event, haulyard::Event::Retry { .. }) {
                // The bytes at the break stay the same, so only the size can tell.
                std::fs::write(&path, [b"new", &test_bytes(1, 200_000)[3..100_000]].concat()).unwrap();
            }
        });
    job.save_to(&inbox).await.unwrap();
    assert_copied(&server, &inbox, 1);
}

#[tokio::test]
async fn a_name_that_holds_a_line_break_makes_no_second_command() {
    let listing = "-rw-r--r-- 1 u g 1 Jan  2  2020 a\rDELE 00\r\n-rw-r--r-- 1 u g 4096 Jan  2  2020 00\r\n";
    let (server, inbox) = (numbered(1).listing(listing).start(), Tree::new());
    job(&server, "/*").save_to(&inbox).await.unwrap_err();
    assert_copied(&server, &inbox, 1);
    assert!(server.commands().iter().all(|command| !command.line().contains("DELE")));
}
