//! Users, passwords and accounts. Providers and the cache have their own tests.

use haulyard::auth::{self, Answer, Credentials};
use haulyard::ftp::{FtpOptions, FtpStep};
use haulyard::{ErrorKind, Event};
use haulyard_test_servers::{FtpBuilder, Log};

use crate::setup::{assert_text, builder, client, failure, fetch, serving, with};

#[test]
fn login_comes_from_the_url_the_request_or_a_provider_and_is_else_anonymous() {
    let server = serving().login("b@b", "p:/ é").login("cy", "").start();
    let provider = auth::from_blocking_fn(["ftp"], |_| Ok(Answer::Use(Credentials::new("ann", "secret"))));
    assert_text(client().get(format!("ftp://b%40b:p%3A%2F%20%C3%A9@{}/a", server.address())));
    assert_text(client().get(server.url("/a")).auth(Credentials::new("cy", "")));
    assert_text(builder().auth_provider(provider).build().unwrap().get(server.url("/a")));
    assert_text(client().get(server.url("/a")));
    assert_eq!(server.arguments("USER"), ["b@b", "cy", "ann", "anonymous"]);
}

#[test]
fn wrong_password_is_tried_once_and_never_falls_back_to_anonymous() {
    let server = serving().start();
    let outcome = fetch(client().get(server.url("/a")).auth(Credentials::new("ann", "typo")));
    let error = failure(outcome, ErrorKind::LoginDenied, "530 Login incorrect");
    assert_eq!((FtpStep::of(&error), error.code(), error.is_retryable()), (Some(FtpStep::Login), Some(530), false));
    assert_eq!(server.arguments("USER"), ["ann"]);
}

#[test]
fn password_is_not_sent_where_it_is_not_asked_for() {
    let at_user = serving().on("USER", |session, _| {
        session.log_in();
        session.reply("230 No password needed")
    });
    let at_greeting = serving().greeting(|session| {
        session.log_in();
        session.reply("230 Come in")
    });
    for server in [at_user.start(), at_greeting.start()] {
        assert_text(client().get(server.login_url("/a")));
        assert!(server.arguments("PASS").is_empty());
    }
}

fn wanting_account() -> FtpBuilder {
    serving().answer("PASS", "332 Account, please").on("ACCT", |session, command| match command.argument() {
        "sales" => {
            session.log_in();
            session.reply("230 Logged in")
        }
        _ => session.reply("530 No such account"),
    })
}

#[test]
fn account_is_sent_when_the_server_asks() {
    let server = wanting_account().start();
    assert_text(with(FtpOptions::new().account("sales")).get(server.login_url("/a")));
    failure(fetch(client().get(server.login_url("/a"))), ErrorKind::LoginDenied, "wants an account");
    let wrong = with(FtpOptions::new().account("other"));
    failure(fetch(wrong.get(server.login_url("/a"))), ErrorKind::LoginDenied, "refused the account");
}

#[test]
fn full_server_is_busy_and_does_not_discredit_the_password() {
    for builder in [
        serving().max_connections(0),
        serving().answer("USER", "421 There are too many connections from your address"),
        serving().answer("PASS", "530 Sorry, the maximum number of clients (3) for this user are already connected."),
    ] {
        let server = builder.start();
        assert!(failure(fetch(client().get(server.login_url("/a"))), ErrorKind::Busy, "no more").is_retryable());
    }
}

#[test]
fn secrets_reach_no_event_or_error_even_if_the_server_quotes_them() {
    let quoting =
        |verb| wanting_account().on(verb, |session, command| session.reply(format!("500 '{}': what?", command.line())));
    for server in [quoting("PASS").start(), quoting("ACCT").start()] {
        let (trace, options) = (Log::new(), FtpOptions::new().account("sales"));
        let log = trace.clone();
        let request = with(options.clone()).get(server.url("/a")).auth(Credentials::new("ann", "hunter2"));
        let error = fetch(request.on_event(move |event| match event {
            Event::Sent(line) | Event::Received(line) => _ = log.push(line.escape_ascii().to_string()),
            other => _ = log.push(format!("{other:?}")),
        }));
        let shown = format!("{} {error:?} {options:?}", trace.items().concat());
        assert!(shown.contains("PASS ***") && !shown.contains("hunter2") && !shown.contains("sales"), "{shown}");
    }
}

/// A server that refuses `USER` until it has had `HOST`. A strict one takes `HOST` only before `USER`.
fn wanting_host(is_strict: bool) -> FtpBuilder {
    let verbs = Log::new();
    serving().on("*", move |session, command| {
        let number = session.number();
        let has_had = |verb: &str| verbs.items().contains(&(number, verb.to_owned()));
        match command.verb() {
            "HOST" if is_strict && has_had("USER") => return session.reply("503 Bad sequence of commands"),
            "HOST" => session.reply("220 Host accepted")?,
            "USER" if !has_had("HOST") => session.reply("530 Valid hostname is expected.")?,
            _ => session.run_default(command)?,
        }
        verbs.push((number, command.verb().to_owned()));
        Ok(())
    })
}

#[test]
fn host_is_named_to_a_server_that_refuses_the_user_without_it() {
    for is_strict in [false, true] {
        let server = wanting_host(is_strict).start();
        assert_text(client().get(format!("ftp://ann:secret@localhost:{}/a", server.port())));
        assert_eq!(server.arguments("HOST").last().unwrap(), "localhost");
        assert_eq!(server.arguments("PASS").len(), 1);
    }
}
