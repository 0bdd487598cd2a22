//! Credential helpers: git's own `store`, and shell functions that record what they are told.

use std::fs;
use std::io::Read;
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, UNIX_EPOCH};

use haulyard::ErrorKind;
use haulyard::auth::Auth;
use haulyard::blocking::Client;
use haulyard::git_credential::GitCredential;
use haulyard::net::Proxy;
use haulyard_test_servers::{Apache, FtpServer, HttpProxy, HttpServer, Reply, git};
use tempfile::NamedTempFile;

use crate::{builder, echo_basic, provider, status, text};

fn client(helper: &str) -> Client {
    builder().auth_provider_named("git-credential", helper).build().unwrap()
}

/// A helper that answers with `output`, and the file in which it records each action and its input.
fn recorder(output: &str) -> (String, NamedTempFile) {
    let record = NamedTempFile::new().unwrap();
    (format!("!f() {{ {{ echo \"[$1]\"; cat; }} >>'{}'; printf '{output}'; }}; f", record.path().display()), record)
}

#[test]
fn store_helper_gives_a_login_and_loses_only_the_refused_one() {
    let (Some(_), Some(apache)) = (git(), Apache::start()) else { return };
    apache.write("digest/a", "in");
    let (file, port) = (NamedTempFile::new().unwrap(), apache.port());
    let line = |password: &str, port: u16| format!("http://ann:{password}@localhost%3a{port}\n");
    fs::write(&file, line("other", 1) + &line("outdated", port) + &line("secret", port)).unwrap();
    let client = client(&format!("store --file={}", file.path().display()));
    assert_eq!(text(client.get(apache.url("/digest/a"))), "in");
    assert_eq!(fs::read_to_string(file.path()).unwrap(), line("other", 1) + &line("secret", port));
}

#[test]
fn store_helper_keeps_the_tokens_of_all_paths_and_gives_each_its_own() {
    let Some(_) = git() else { return };
    // The first folder of a path is its password.
    let server = HttpServer::start(|request| match request.basic_login() {
        Some(login) if login.strip_prefix("ann:") == request.path().split('/').nth(1) => Reply::ok("in"),
        _ => Reply::new(401).header("WWW-Authenticate", "Basic realm=all"),
    });
    let file = NamedTempFile::new().unwrap();
    let stored = ["one", "two"].map(|name| format!("http://ann:{name}@{}/{name}\n", server.address())).concat();
    let helper = format!("store --file '{}'", file.path().display());
    fs::write(&file, &stored).unwrap();
    let shared = client(&helper);
    for (path, expected) in [("/one/a", 200), ("/two/b/c", 200), ("/three/d", 401)] {
        for client in [&client(&helper), &shared] {
            assert_eq!(status(client.get(server.url(path))), expected, "{path}");
            assert_eq!(fs::read_to_string(&file).unwrap(), stored, "{path}");
        }
    }
}

#[test]
fn helper_hears_the_challenges_and_then_once_that_the_login_worked() {
    let server = HttpServer::start(|request| echo_basic(request).header("WWW-Authenticate", "Other a=\"b, c\""));
    let (helper, record) = recorder(r"username=ann\npassword=p\noauth_refresh_token=t\n");
    let client = client(&helper);
    assert_eq!(["/a", "/b"].map(|path| text(client.get(server.url(path)))), ["ann:p"; 2]);
    let site = format!("protocol=http\nhost={}", server.address());
    let get = format!("[get]\n{site}\nwwwauth[]=Basic realm=\"echo\"\nwwwauth[]=Other a=\"b, c\"\n");
    let store = format!("[store]\n{site}\nusername=ann\npassword=p\noauth_refresh_token=t\n");
    assert_eq!(fs::read_to_string(record).unwrap(), get + &store);
}

#[test]
fn store_helper_is_not_told_to_erase_a_user_who_has_an_entry_for_a_path() {
    let Some(_) = git() else { return };
    let server = HttpServer::start(|_| Reply::new(401).header("WWW-Authenticate", "Basic realm=all"));
    let file = NamedTempFile::new().unwrap();
    let stored = format!("http://ann:outdated@{0}\nhttp://ann:token@{0}/one\n", server.address());
    fs::write(&file, &stored).unwrap();
    let client = client(&format!("store --file={}", file.path().display()));
    assert_eq!(status(client.get(server.url("/two"))), 401);
    assert_eq!(fs::read_to_string(&file).unwrap(), stored);
}

#[test]
fn helper_is_asked_again_when_its_password_has_expired() {
    let server = HttpServer::start(echo_basic);
    let (helper, record) = recorder(r"username=ann\npassword=p\npassword_expiry_utc=1000\n");
    let seconds = Arc::new(AtomicU64::new(999));
    let read = seconds.clone();
    let client = builder().clock(move || UNIX_EPOCH + Duration::from_secs(read.load(Ordering::Relaxed)));
    let client = client.auth_provider(GitCredential::new(&helper).unwrap()).build().unwrap();
    assert_eq!(status(client.get(server.url("/"))), 200);
    seconds.store(1001, Ordering::Relaxed);
    assert_eq!(status(client.get(server.url("/"))), 401);
    assert_eq!(fs::read_to_string(record).unwrap().matches("[get]").count(), 2);
}

#[test]
fn helper_serves_proxies_and_ftp() {
    let (origin, proxy) = (HttpServer::start(|_| Reply::ok("in")), HttpProxy::with_login("ann", "secret"));
    let ftp = FtpServer::builder().no_anonymous().file("a", "in").start();
    let (helper, record) = recorder(r"username=ann\npassword=secret\n");
    assert_eq!(text(client(&helper).get(origin.url("/")).option(Proxy::new(&proxy.url()).unwrap())), "in");
    assert_eq!(text(client(&helper).get(ftp.url("/a"))), "in");
    let record = fs::read_to_string(record).unwrap();
    assert!(record.starts_with(&format!("[get]\nprotocol=http\nhost={}\n", proxy.address())), "{record}");
    assert!(record.contains(&format!("[store]\nprotocol=ftp\nhost={}\n", ftp.address())), "{record}");
}

#[test]
fn helper_is_not_run_ahead_of_a_challenge() {
    let (server, (helper, record)) = (HttpServer::start(|_| Reply::ok("")), recorder(r"password=p\n"));
    assert_eq!(status(client(&helper).get(server.url("/")).auth(Auth::new().ahead("Basic"))), 200);
    assert_eq!(fs::read(record).unwrap(), b"");
}

#[test]
fn helper_that_knows_nothing_passes_and_quit_cancels() {
    let server = HttpServer::start(echo_basic);
    for (helper, expected) in [("!true", 200), ("!false", 200), ("!echo username=x #", 200), ("!echo quit=1 #", 401)] {
        let client = builder().auth_provider(GitCredential::new(helper).unwrap()).auth_provider(provider().0);
        assert_eq!(status(client.build().unwrap().get(server.url("/"))), expected, "{helper}");
    }
}

#[test]
fn line_break_in_a_user_never_reaches_the_helper() {
    let (server, (helper, record)) = (HttpServer::start(echo_basic), recorder(""));
    for user in ["a%0Ahost=other", "a%0Dhost=other", "a%00"] {
        let error = client(&helper).get(format!("http://{user}@{}/", server.address())).send().unwrap_err();
        assert!(error.to_string().contains("line break or NUL"), "{error}");
    }
    assert_eq!(fs::read(record).unwrap(), b"");
}

#[test]
fn broken_helper_is_an_error_that_shows_no_secret() {
    let server = HttpServer::start(echo_basic);
    for (helper, cause) in [
        ("/no/such/helper hush", "cannot run /no/such/helper"),
        ("!/no/such/helper hush 2>/dev/null", "missing or cannot be run"),
        ("!echo hush #", "line 1"),
        ("!yes hush=", "longer than 128 KiB"),
    ] {
        let error = client(helper).get(server.url("/")).send().unwrap_err();
        let message = format!("{error:#}");
        assert!(error.kind() == ErrorKind::Auth && message.contains(cause) && !message.contains("hush"), "{error}");
    }
}

#[tokio::test]
async fn cancelled_transfer_stops_its_helper() {
    let (server, folder) = (HttpServer::start(echo_basic), tempfile::tempdir().unwrap());
    let pipe = folder.path().join("pipe");
    assert!(Command::new("mkfifo").arg(&pipe).status().unwrap().success());
    // Without a terminal, what the helper started is stopped too.
    let wait = if fs::File::open("/dev/tty").is_ok() { "exec sleep 600" } else { "sleep 600 & wait" };
    let helper = GitCredential::new(&format!("!exec 3>'{}'; {wait} #", pipe.display())).unwrap();
    let client = haulyard::Client::builder().option(Proxy::none()).auth_provider(helper).build().unwrap();
    let mut pipe = tokio::select! {
        pipe = tokio::task::spawn_blocking(|| fs::File::open(pipe).unwrap()) => pipe.unwrap(),
        result = client.get(server.url("/")).send() => panic!("{result:?}"),
    };
    // The pipe ends when the last process that holds it has gone.
    let started = std::time::Instant::now();
    assert_eq!(pipe.read(&mut [0]).unwrap(), 0);
    assert!(started.elapsed().as_secs() < 500);
}
