//! The commands that a request costs, and the two that overlap in a wildcard run.

use haulyard::blocking::Client;
use haulyard::ftp::FtpOptions;
use haulyard::{Event, wildcard::Wildcard};
use haulyard_test_servers::{Certs, FtpBuilder, FtpServer, Log};

use crate::setup::{TEXT, assert_text, client, said, secure, serving, with};

fn three_files() -> FtpBuilder {
    let listing = ["1", "2", "3"].map(|name| format!("type=file;size=10;modify=20200101000000; {name}\r\n")).concat();
    let builder = ["pub/1", "pub/2", "pub/3"].iter().fold(serving(), |builder, path| builder.file(path, TEXT));
    builder.on("MLSD", move |session, _| session.send_data(&listing))
}

fn job(client: &Client, server: &FtpServer) -> Wildcard<Client> {
    client.wildcard(server.url("/pub/*")).connections(1)
}

#[track_caller]
fn save(job: Wildcard<Client>) {
    assert_eq!(job.save_to(tempfile::tempdir().unwrap()).unwrap().bytes(), 30);
}

#[test]
fn login_asks_nothing_that_it_does_not_need() {
    let certs = Certs::new();
    let server = serving().explicit_tls(certs.server().config()).start();
    assert_text(client().get(server.login_url("/a")));
    assert_text(secure(&certs).get(server.login_url("/a")));
    assert_eq!(server.lines(0), ["USER ann", "PASS secret", "EPSV", "TYPE I", "SIZE a", "RETR a"]);
    assert_eq!(server.lines(1)[..6], ["AUTH TLS", "USER ann", "PASS secret", "PBSZ 0", "PROT P", "EPSV"]);
}

#[test]
fn later_requests_repeat_neither_folder_nor_type() {
    let (server, client) = (three_files().start(), client());
    assert_text(client.get(server.url("/pub/1")));
    assert_text(client.get(server.url("/pub/2")));
    client.put(server.url("/pub/4")).body(TEXT).send().unwrap();
    assert_eq!(said(&server), "PWD, CWD pub, EPSV, TYPE I, SIZE 1, RETR 1, EPSV, SIZE 2, RETR 2, EPSV, STOR 4");
}

#[test]
fn file_of_a_wildcard_run_costs_two_commands() {
    let server = three_files().start();
    save(job(&client(), &server));
    assert!(said(&server).ends_with("MLSD, EPSV, TYPE I, RETR 1, EPSV, RETR 2, EPSV, RETR 3"), "{}", said(&server));
}

/// A server that holds each 226 but the last until the next command is there, and answers that with `early`.
fn expecting_overlap(early: Option<&'static str>) -> FtpServer {
    let builder = three_files().on("RETR", move |session, command| {
        if command.argument() == "3" || (early.is_some() && command.argument() == "2") {
            return session.run_default(command);
        }
        session.reply("150 Here it comes")?;
        session.open_data()?.send(TEXT)?;
        let next = session.next_command()?;
        match early {
            Some(refusal) => session.reply(format!("{refusal}\r\n226 Done")),
            None => session.reply("226 Done").and_then(|()| session.run_default(&next)),
        }
    });
    builder.start()
}

#[test]
fn next_port_is_asked_for_before_the_confirmation_has_come() {
    let server = expecting_overlap(None);
    save(job(&client(), &server));
    assert_eq!((server.arguments("EPSV").len(), server.connections()), (4, 1));
}

#[test]
fn server_that_refuses_the_early_command_loses_no_file_and_gets_no_other() {
    let server = expecting_overlap(Some("503 A transfer is running"));
    save(job(&client(), &server));
    assert_eq!((server.arguments("EPSV").len(), server.arguments("RETR").len()), (5, 3));
}

#[test]
fn without_overlap_each_command_waits_for_the_last_ones_answer() {
    let (server, trace) = (three_files().start(), Log::new());
    let log = trace.clone();
    save(job(&with(FtpOptions::new().overlap(false)), &server).on_event(move |event| match event {
        Event::Sent(_) => _ = log.push('>'),
        Event::Received([b'2'..=b'5', ..]) => _ = log.push('<'),
        _ => {}
    }));
    assert_eq!(String::from_iter(trace.items()), format!("<{}", "><".repeat(server.commands().len())));
}

#[test]
fn no_command_goes_out_while_data_still_flows() {
    let (server, trace) = (three_files().start(), Log::new());
    let (events, progress) = (trace.clone(), trace.clone());
    let job = job(&client(), &server).on_event(move |event| {
        if let Event::Sent(line) = event {
            events.push(String::from_utf8_lossy(&line[..4]).into_owned());
        }
    });
    save(job.on_progress(move |now| {
        if now.downloaded() == 10 {
            progress.push("data".into());
        }
        std::ops::ControlFlow::Continue(())
    }));
    let mut trace = trace.items();
    trace.dedup();
    assert!(trace.join(" ").ends_with("RETR data EPSV RETR data EPSV RETR data"), "{trace:?}");
}
