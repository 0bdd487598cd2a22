//! The `.netrc` provider in transfers.

use std::fs;

use haulyard::auth::{Auth, Credentials, Netrc};
use haulyard::blocking::Client;
use haulyard::net::Proxy;
use haulyard_test_servers::child;
use haulyard_test_servers::{FtpServer, HttpProxy, HttpServer, Reply};

use crate::{builder, echo_basic, status, text};

fn client(contents: &str) -> Client {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, contents).unwrap();
    builder().auth_provider_named("netrc", file.path().to_str().unwrap()).build().unwrap()
}

#[test]
fn user_in_the_url_selects_the_entry_and_given_credentials_win() {
    let server = HttpServer::start(echo_basic);
    let client = client("machine 127.0.0.1 login ann password a\nmachine 127.0.0.1 login bob password b");
    let get = |login| client.get(format!("http://{login}{}/", server.address()));
    assert_eq!(["", "bob@", "eve@", "bob:own@"].map(|it| text(get(it))), ["ann:a", "bob:b", "eve:", "bob:own"]);
    assert_eq!(text(get("").auth(Credentials::new("ann", "own"))), "ann:own");
}

#[test]
fn it_answers_ahead_of_a_challenge_and_for_ftp() {
    let (http, ftp) = (HttpServer::start(echo_basic), FtpServer::builder().file("a", "in").start());
    let client = client("machine 127.0.0.1 login ann password secret");
    assert_eq!(text(client.get(http.url("/")).auth(Auth::new().ahead("Basic"))), "ann:secret");
    assert_eq!(text(client.get(ftp.url("/a"))), "in");
    assert_eq!((http.requests().len(), ftp.arguments("USER")), (1, vec!["ann".to_owned()]));
}

#[test]
fn redirect_gets_only_the_entry_of_the_new_host() {
    let target = HttpServer::start(echo_basic);
    let location = target.url_for("localhost", "/");
    let first = HttpServer::start(move |_| Reply::new(302).header("Location", &location));
    let client = client("machine 127.0.0.1 login ann password a machine localhost login ann");
    assert_eq!(text(client.get(first.url("/")).auth(Auth::new().ahead("Basic"))), "ann:");
    assert_eq!(first.requests()[0].basic_login().unwrap(), "ann:a");
}

#[test]
fn proxy_gets_no_entry() {
    let (origin, proxy) = (HttpServer::start(echo_basic), HttpProxy::with_login("ann", "a"));
    let request = client("default login ann password a").get(origin.url("/"));
    assert_eq!(status(request.option(Proxy::new(&proxy.url()).unwrap())), 407);
}

#[test]
fn default_file_is_named_by_the_variable_or_lies_in_the_home_folder() {
    child::split(
        |child| {
            let (folder, server) = (tempfile::tempdir().unwrap(), HttpServer::start(echo_basic));
            let [usual, other, missing] = [".netrc", "other", "missing"].map(|name| folder.path().join(name));
            fs::write(usual, "default login usual").unwrap();
            fs::write(&other, "default login other").unwrap();
            for (variable, expected) in [("".into(), "usual:"), (other, "other:"), (missing, "none")] {
                child.run([("HOME", folder.path()), ("NETRC", &variable)], &[&server.url("/"), expected]);
            }
            Some(())
        },
        |arguments| {
            let optional = builder().auth_provider(Netrc::optional(None)).build().unwrap();
            let required = builder().auth_provider_named("netrc", "").build();
            if arguments[1] == "none" {
                assert!(required.is_err() && status(optional.get(arguments[0])) == 401);
            } else {
                assert_eq!([optional, required.unwrap()].map(|it| text(it.get(arguments[0]))), [arguments[1]; 2]);
            }
        },
    );
}
