//! A transfer ends when its data has ended and the server has confirmed it.

use std::io;
use std::time::Duration;

use haulyard::ErrorKind;
use haulyard::ftp::{FtpOptions, FtpStep};
use haulyard_test_servers::{FtpServer, FtpSession, Stream};

use crate::setup::{TEXT, assert_text, client, failure, fetch, serving, with};

/// A server that answers RETR with 150, opens the data connection, and leaves the rest to `script`.
fn scripted(script: impl Fn(&mut FtpSession<'_>, Stream) -> io::Result<()> + Send + Sync + 'static) -> FtpServer {
    let builder = serving().on("RETR", move |session, _| {
        session.reply("150 Here it comes")?;
        let data = session.open_data()?;
        script(session, data)
    });
    builder.start()
}

#[tokio::test]
async fn confirmation_that_comes_before_the_data_does_not_cut_it() {
    let is_confirmed = haulyard_test_servers::Gate::new();
    let gate = is_confirmed.clone();
    let server = scripted(move |session, mut data| {
        session.reply("226 Done")?;
        gate.wait();
        data.send(TEXT)
    });
    let client = haulyard::Client::builder().on_event(move |event| {
        if matches!(event, haulyard::Event::Received(b"226 Done\r\n")) {
            is_confirmed.open();
        }
    });
    assert_eq!(client.build().unwrap().get(server.url("/a")).send().await.unwrap().bytes().await.unwrap(), TEXT);
}

#[test]
fn opening_reply_may_be_125_come_twice_come_late_or_not_at_all() {
    for (before, after) in [("125 Open\r\n", ""), ("150 One\r\n150 Two\r\n", ""), ("", "150 Late\r\n"), ("", "")] {
        let server = serving().on("RETR", move |session, _| {
            session.control().send(before)?;
            session.open_data()?.send(TEXT)?;
            session.reply(format!("{after}226 Done"))
        });
        let (server, client) = (server.start(), client());
        (0..2).for_each(|_| assert_text(client.get(server.url("/a"))));
        assert_eq!(server.connections(), 1);
    }
}

#[test]
fn whole_data_without_a_good_confirmation_is_a_failure() {
    let server = scripted(|session, mut data| {
        data.send(TEXT)?;
        data.close();
        session.reply("451 The disk failed")
    });
    failure(fetch(client().get(server.url("/a"))), ErrorKind::Incomplete, "451 The disk failed");
}

#[test]
fn short_data_is_a_failure_in_spite_of_a_good_confirmation() {
    let server = scripted(|session, mut data| {
        data.send("0123")?;
        data.close();
        session.reply("226 Done")
    });
    failure(fetch(client().get(server.url("/a"))), ErrorKind::Incomplete, "4 of 10 bytes");
}

#[test]
fn file_that_grew_since_its_size_was_told_arrives_whole() {
    let server = serving().answer("SIZE", "213 4").on("RETR", |session, _| session.send_data(TEXT)).start();
    assert_text(client().get(server.url("/a")));
}

#[test]
fn lost_confirmation_is_an_error_of_its_own_after_all_the_data() {
    for last_words in ["", "421 Idle too long\r\n"] {
        let server = scripted(move |session, mut data| {
            session.control().send(last_words)?;
            session.control().close();
            data.send(TEXT)
        });
        let (mut response, mut received) = (client().get(server.url("/a")).send().unwrap(), Vec::new());
        let error = failure(response.copy_to(&mut received), ErrorKind::Incomplete, "before the server confirmed");
        assert_eq!((FtpStep::of(&error), &received[..]), (Some(FtpStep::Confirmation), TEXT));
    }
}

#[test]
fn silent_control_connection_is_no_stall_while_data_flows() {
    let server = scripted(|session, mut data| {
        for byte in TEXT.repeat(3) {
            std::thread::sleep(Duration::from_millis(100));
            data.send([byte])?;
        }
        data.close();
        session.reply("226 Done")
    });
    let request = client().get(server.url("/a")).stall_timeout(Duration::from_secs(2));
    assert_eq!(fetch(request).unwrap(), TEXT.repeat(3));
    assert!(server.arguments("NOOP").is_empty());
}

#[test]
fn noop_is_sent_if_asked_for_and_may_be_answered_at_any_time() {
    for (during, after) in [("200 Fine\r\n", ""), ("", "200 Fine\r\n"), ("500 Not now\r\n", "")] {
        let server = scripted(move |session, mut data| {
            assert_eq!(session.next_command()?.line(), "NOOP");
            session.control().send(during)?;
            data.send(TEXT)?;
            data.close();
            session.control().send(format!("226 Done\r\n{after}"))
        });
        let client = with(FtpOptions::new().noop_interval(Duration::from_millis(50)));
        (0..2).for_each(|_| assert_text(client.get(server.url("/a"))));
        assert_eq!(server.connections(), 1);
    }
}

#[test]
fn answers_to_noop_do_not_keep_a_dead_transfer_alive() {
    let server = scripted(|session, _data| {
        loop {
            session.next_command()?;
            session.reply("200 Fine")?;
        }
    });
    let client = with(FtpOptions::new().noop_interval(Duration::from_millis(20)));
    failure(fetch(client.get(server.url("/a")).stall_timeout(Duration::from_millis(300))), ErrorKind::Timeout, "");
}

#[test]
fn reply_of_several_lines_ends_on_another_code_only_if_allowed() {
    let server = serving().on("RETR", |session, _| {
        session.reply("553-Mind the rules\r\n150 Here it comes")?;
        session.open_data()?.send(TEXT)?;
        session.reply("226 Done")
    });
    let server = server.start();
    assert_text(with(FtpOptions::new().any_code_ends_reply(true)).get(server.url("/a")));
    failure(fetch(client().get(server.url("/a")).stall_timeout(Duration::from_millis(300))), ErrorKind::Timeout, "");
}

#[test]
fn banner_may_hold_lines_that_look_like_replies() {
    let banner = "120 Soon\r\n220-Welcome\r\n150 users at most\r\n220-Too many connections get you banned\r\n220 Go";
    let server = serving().greeting(move |session| session.reply(banner)).start();
    assert_text(client().get(server.url("/a")));
}

#[test]
fn confirmation_that_comes_again_with_the_next_reply_is_passed_over() {
    let server = serving().on("RETR", |session, command| {
        session.run_default(command)?;
        let next = session.next_command()?;
        session.reply("226 Transfer complete")?;
        session.run_default(&next)
    });
    let (server, client) = (server.file("b", TEXT).file("c", TEXT).start(), client());
    (0..3).for_each(|_| assert_text(client.get(server.url("/a"))));
    let job = client.wildcard(server.url("/*")).connections(1);
    assert_eq!(job.save_to(tempfile::tempdir().unwrap()).unwrap().bytes(), 30);
    assert_eq!((server.connections(), server.arguments("PASV").len()), (1, 0));
}

#[test]
fn reset_is_harmless_only_after_all_the_announced_bytes() {
    for (sent, is_whole) in [(TEXT, true), (&TEXT[..4], false)] {
        let has_arrived = haulyard_test_servers::Gate::new();
        let gate = has_arrived.clone();
        let server = scripted(move |session, mut data| {
            data.send(sent)?;
            gate.wait();
            data.reset();
            session.reply("226 Done")
        });
        let mut response = client().get(server.url("/a")).send().unwrap();
        assert_eq!(response.chunk().unwrap().unwrap(), sent);
        has_arrived.open();
        assert_eq!(response.chunk().is_ok(), is_whole);
    }
}
