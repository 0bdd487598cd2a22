//! Passwords, prompts, and logins of several steps.

use std::sync::{Arc, Mutex};

use haulyard_auth::Netrc;
use haulyard_core::auth::{Answer, AuthProvider, AuthRequest, Credentials, Need, Outcome};
use haulyard_core::{BoxFuture, ErrorKind, Event, Limit, Result};
use haulyard_sftp::SshOptions;
use haulyard_test_servers::ssh::{Agent, KeyPair, RealSftp, SftpKind};
use haulyard_test_servers::{PASSWORD, USER};

use crate::fake::Fake;
use crate::stage::{Questions, assert_fails, client, openssh, servers, trusting};

#[tokio::test]
async fn wrong_password_is_asked_for_again_and_the_right_one_is_cached() {
    for server in servers() {
        let questions = Questions::default();
        let answer =
            |ask: &AuthRequest| Some(Credentials::new(USER, if ask.failures() == 0 { "wrong" } else { PASSWORD }));
        let client = trusting(&server).auth_provider(questions.provider(answer)).build().unwrap();
        // The URL names no user, so the provider does.
        for _ in 0..2 {
            client.stat(server.url("/")).await.unwrap();
            client.close().await.unwrap();
        }
        assert_eq!(questions.count(Need::Password), 2);
    }
}

#[tokio::test]
async fn refusal_says_what_was_tried_and_what_the_server_takes() {
    for server in servers() {
        let client = trusting(&server).build().unwrap();
        let words = ["as ann: no key or password was given", "takes publickey, password"];
        assert_fails(client.stat(server.user_url("/")).await, ErrorKind::LoginDenied, &words);
        let url = server.login_url("/").replace(PASSWORD, "hunter2");
        let error = assert_fails(client.stat(url).await, ErrorKind::LoginDenied, &["the password was refused"]);
        assert!(!error.is_retryable() && !format!("{error:?}").contains("hunter2"));
    }
}

#[tokio::test]
async fn netrc_gives_the_user_and_the_password_and_the_trace_shows_neither_secret() {
    let builder = RealSftp::builder(SftpKind::OpenSsh).config("Banner /etc/debian_version");
    let Some(server) = builder.start() else { return };
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("netrc");
    std::fs::write(&path, format!("machine 127.0.0.1 login {USER} password {PASSWORD}\n")).unwrap();
    let trace = Arc::new(Mutex::new(String::new()));
    let log = trace.clone();
    let client = trusting(&server).auth_provider(Netrc::required(Some(&path)).unwrap()).on_event(move |event| {
        *log.lock().unwrap() += &match event {
            Event::Sent(bytes) | Event::Received(bytes) => String::from_utf8_lossy(bytes).into_owned(),
            other => format!("{other:?}\n"),
        };
    });
    client.build().unwrap().stat(server.url("/")).await.unwrap();
    let trace = trace.lock().unwrap();
    assert!(trace.contains("OpenSSH") && trace.contains("STAT /") && !trace.contains(PASSWORD), "{trace}");
}

#[tokio::test]
async fn password_answers_a_single_hidden_prompt() {
    let Some(server) = RealSftp::builder(SftpKind::OpenSsh).keyboard_interactive().start() else { return };
    client(&server).stat(server.url("/")).await.unwrap();
    let wrong = client(&server).get(server.url("/")).auth(Credentials::new(USER, "wrong")).send().await;
    assert_fails(wrong, ErrorKind::LoginDenied, &["the password was refused", "takes keyboard-interactive"]);

    // This one also lists the method `password`, which never works, and does not prompt in English.
    let server = Fake::plain().await;
    server.state().prompts = vec![("Kennwort:", PASSWORD)];
    server.client().create_dir(server.url("/a")).await.unwrap();
}

#[tokio::test]
async fn login_goes_on_after_partial_success() {
    for kind in SftpKind::ALL {
        let Some(server) = RealSftp::builder(kind).key_then_password().start() else { continue };
        let client = trusting(&server).option(SshOptions::new().key_file(server.user_key().path())).build().unwrap();
        client.stat(server.login_url("/")).await.unwrap();
        let words = ["is not enough", "takes password"];
        assert_fails(client.stat(server.user_url("/")).await, ErrorKind::LoginDenied, &words);

        let both = Credentials::new(USER, PASSWORD).with_private_key(std::fs::read(server.user_key().path()).unwrap());
        trusting(&server).auth(both).build().unwrap().stat(server.url("/")).await.unwrap();
    }
}

/// Gives the password and the codes in turn, and keeps what it hears.
#[derive(Clone, Default)]
struct Vault {
    codes: Vec<&'static str>,
    reports: Arc<Mutex<Vec<(Need, Outcome)>>>,
}

impl AuthProvider for Vault {
    fn serves(&self, _: &str) -> bool {
        true
    }

    fn credentials<'a>(&'a self, ask: &'a AuthRequest) -> BoxFuture<'a, Result<Answer>> {
        let credentials = match ask.need() {
            Need::Interactive => {
                self.codes.get(ask.failures() as usize).map(|code| Credentials::from_responses([*code]))
            }
            _ => Some(Credentials::new(USER, PASSWORD)),
        };
        Box::pin(async { Ok(credentials.into()) })
    }

    fn report<'a>(&'a self, ask: &'a AuthRequest, _: &'a Credentials, outcome: Outcome) -> BoxFuture<'a, ()> {
        self.reports.lock().unwrap().push((ask.need(), outcome));
        Box::pin(async {})
    }
}

#[tokio::test]
async fn wrong_one_time_code_is_asked_again_and_not_blamed_on_the_password() {
    let server = Fake::plain().await;
    server.state().prompts = vec![("Password: ", PASSWORD), ("Verification code: ", "123456")];
    let vault = Vault { codes: vec!["000000", "123456"], ..Vault::default() };
    server.trusting().auth_provider(vault.clone()).build().unwrap().create_dir(server.url("/a")).await.unwrap();
    let expected = [
        (Need::Interactive, Outcome::Rejected),
        (Need::Interactive, Outcome::Accepted),
        (Need::Password, Outcome::Accepted),
    ];
    assert_eq!(*vault.reports.lock().unwrap(), expected);

    assert_fails(server.client().stat(server.url("/")).await, ErrorKind::LoginDenied, &["\"Verification code:\""]);
}

#[tokio::test]
async fn password_that_works_only_interactively_is_not_blamed_while_keys_remain() {
    // The method `password` is offered, but cannot bring the code.
    let builder = RealSftp::builder(SftpKind::OpenSsh).one_time_code();
    let Some(server) = builder.config("PasswordAuthentication yes\nPubkeyAuthentication yes").start() else { return };
    let folder = tempfile::tempdir().unwrap();
    let Some(stranger) = KeyPair::generate(folder.path().join("key"), &["-t", "ed25519"]) else { return };
    let Some(agent) = Agent::start(&[&stranger]) else { return };
    let vault = Vault { codes: vec!["123456"], ..Vault::default() };
    let builder = trusting(&server).option(SshOptions::new().agent_socket(agent.socket()));
    builder.auth_provider(vault.clone()).build().unwrap().stat(server.user_url("/")).await.unwrap();
    let expected = [(Need::Interactive, Outcome::Accepted), (Need::Password, Outcome::Accepted)];
    assert_eq!(*vault.reports.lock().unwrap(), expected);
}

#[tokio::test]
async fn endless_prompts_meet_a_limit() {
    let server = Fake::plain().await;
    server.state().prompts = vec![("Code: ", "1"); 100];
    let client = server.trusting().auth_provider(Vault { codes: vec!["1"], ..Vault::default() }).build().unwrap();
    assert_fails(client.stat(server.url("/")).await, ErrorKind::Limit(Limit::AuthRounds), &[]);
}

#[tokio::test]
async fn server_that_hangs_up_on_too_many_tries_gives_its_reason() {
    let Some(server) = RealSftp::builder(SftpKind::OpenSsh).config("MaxAuthTries 1").start() else { return };
    let outcome = trusting(&server).build().unwrap().stat(server.login_url("/").replace(PASSWORD, "wrong")).await;
    assert_fails(outcome, ErrorKind::LoginDenied, &["Too many authentication failures"]);
}

#[tokio::test]
async fn password_of_another_user_is_not_sent() {
    let Some(server) = openssh() else { return };
    let provider = Questions::default().provider(|_| Some(Credentials::new("bob", PASSWORD)));
    let client = trusting(&server).auth_provider(provider).build().unwrap();
    assert_fails(client.stat(server.user_url("/")).await, ErrorKind::Auth, &["as ann", "for bob"]);
}
