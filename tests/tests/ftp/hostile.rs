//! Text stays text, and a server cannot make the client hold more than its limits.

use haulyard::auth::{self, Answer, Credentials};
use haulyard::ftp::{Command, FtpOptions};
use haulyard::{ErrorKind, Limit};
use haulyard_test_servers::TcpServer;

use crate::setup::{TEXT, assert_text, builder, client, encoded, failure, fetch, serving};

#[test]
fn line_break_or_nul_in_any_input_is_refused_before_connecting() {
    let (server, client) = (serving().start(), client());
    let (address, get) = (server.address(), || client.get(server.url("/a")));
    for mark in ["\r", "\n", "\r\n", "\0"] {
        let text = format!("x{mark}DELE a");
        let (escaped, login) = (encoded(text.as_bytes()), Credentials::new("ann", &text));
        let provider = auth::from_blocking_fn(["ftp"], move |_| Ok(Answer::Use(login.clone())));
        for request in [
            client.get(server.url(&format!("/{escaped}"))),
            client.get(server.url(&format!("/{escaped}/a"))),
            client.get(server.url(&format!("/a?{escaped}"))),
            client.get(format!("ftp://{escaped}:secret@{address}/a")),
            client.get(format!("ftp://ann:{escaped}@{address}/a")),
            get().auth(Credentials::new(&text, "secret")),
            get().auth(Credentials::new("ann", &text)),
            builder().auth_provider(provider).build().unwrap().get(server.url("/a")),
            get().option(FtpOptions::new().account(&text)),
            get().option(FtpOptions::new().list_command(&text)),
            get().option(FtpOptions::new().command(Command::after_transfer(&text))),
        ] {
            let error = fetch(request).unwrap_err();
            assert!(matches!(error.kind(), ErrorKind::InvalidUrl | ErrorKind::InvalidInput), "{error}");
        }
        fetch(client.get(server.url(&format!("/{text}")))).unwrap_err();
        client.wildcard(server.url(&format!("/{text}/*"))).run().unwrap_err();
    }
    assert_eq!(server.connections(), 0, "{:?}", server.commands());
}

#[test]
fn line_break_or_nul_from_the_server_makes_no_second_command() {
    let listing =
        "type=file; x\rDELE a\r\ntype=file; x\0DELE a\r\ntype=dir; d\rDELE a\r\ntype=dir; d\r\ntype=file; a\r\n";
    let server = serving().folder("d").answer("PWD", "257 \"/\rDELE a\" is current").on("MLSD", move |session, _| {
        let is_top = session.working_folder() == b"/";
        session.send_data(if is_top { listing } else { "" })
    });
    let (server, inbox) = (server.start(), tempfile::tempdir().unwrap());
    let report = client().wildcard(server.url("/**")).save_to(&inbox).unwrap_err().into_report();
    assert_eq!((report.saved().len(), report.failures().len(), server.read("a")), (1, 3, TEXT.into()));
    assert!(server.commands().iter().all(|command| !command.line().contains("DELE")));
}

#[test]
fn servers_text_reaches_an_error_short_and_without_control_characters() {
    let server = serving().answer("RETR", format!("550-{}\r\n550 \x1b[2J\x07gone", "x".repeat(5000))).start();
    let shown = failure(fetch(client().get(server.url("/a"))), ErrorKind::NotFound, "gone").to_string();
    assert!(shown.len() < 500 && !shown.contains(char::is_control), "{shown}");
}

#[test]
fn endless_reply_meets_a_limit() {
    for (piece, limit) in
        [("220 ", Limit::LineLength), ("220-More\r\n", Limit::ReplySize), ("120 Soon\r\n", Limit::InterimReplies)]
    {
        let server = TcpServer::start(move |control| {
            std::iter::repeat(piece.repeat(999)).try_for_each(|text| control.send(text))
        });
        failure(fetch(client().get(format!("ftp://{}/a", server.address()))), ErrorKind::Limit(limit), "Limit::");
    }
}

#[test]
fn endless_listing_meets_a_limit_and_spoils_no_later_request() {
    for (piece, limit) in [("x", Limit::LineLength), ("type=file; a\r\n", Limit::ListingSize)] {
        let server = serving().on("MLSD", move |session, _| {
            session.reply("150 Here it comes")?;
            let mut data = session.open_data()?;
            std::iter::repeat(piece.repeat(999)).try_for_each(|text| data.send(text))
        });
        let (server, client) = (server.start(), client());
        failure(client.get(server.url("/")).limit(Limit::ListingSize, 1 << 20).list(), ErrorKind::Limit(limit), "");
        assert_text(client.get(server.url("/a")));
    }
}

#[test]
fn limit_of_a_request_holds_on_a_pooled_connection() {
    let (server, client) = (serving().start(), client());
    assert_text(client.get(server.url("/a")));
    let strict = client.get(server.url("/a")).limit(Limit::LineLength, 20);
    failure(fetch(strict), ErrorKind::Limit(Limit::LineLength), "20");
    assert_text(client.get(server.url("/a")));
}

#[test]
fn server_of_another_protocol_is_named_as_such() {
    let server = TcpServer::start(|control| control.send("SSH-2.0-OpenSSH_9.2\r\n").map(|()| control.wait_for_close()));
    failure(fetch(client().get(format!("ftp://{}/a", server.address()))), ErrorKind::Protocol, "does not speak FTP");
}
