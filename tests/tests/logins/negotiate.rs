//! Negotiate through the system's GSS-API, with a real KDC.

use std::os::unix::fs::PermissionsExt;

use haulyard::auth::{Auth, Credentials};
use haulyard::negotiate::{Delegation, Negotiate};
use haulyard::net::Proxy;
use haulyard::{Body, ErrorKind};
use haulyard_test_servers::child;
use haulyard_test_servers::{Apache, HttpServer, Kerberos, Reply, Squid, test_bytes};

use crate::{ann, builder, echo_basic, status, statuses, text};

fn realm(config: &str) -> Option<(Kerberos, Apache)> {
    let kerberos = Kerberos::start()?;
    let apache = Apache::builder().negotiate(&kerberos).config(config).start()?;
    apache.write("negotiate/a", "in");
    Some((kerberos, apache))
}

#[test]
fn ticket_logs_in_and_later_requests_take_one_round_trip() {
    child::split(
        |child| {
            let (kerberos, apache) = realm("")?;
            child.run(kerberos.environment(), &[&apache.url("/negotiate/a"), &apache.url("/negotiate/up")]);
            let log = apache.wait_for_requests(4);
            assert_eq!(statuses(&log), [200, 200, 201, 401]);
            assert_eq!(log.iter().filter(|entry| entry.user.as_deref() == Some("ann@HAULYARD.TEST")).count(), 3);
            assert!(apache.read("negotiate/up") == test_bytes(1, 2_000_000));
            Some(())
        },
        |urls| {
            let client = builder().auth(Credentials::ambient()).build().unwrap();
            assert_eq!([(); 2].map(|()| text(client.get(urls[0]))), ["in"; 2]);
            let stream = Body::blocking_reader(std::io::Cursor::new(test_bytes(1, 2_000_000)), Some(2_000_000));
            assert_eq!(status(client.put(urls[1]).body(stream)), 201);
        },
    );
}

#[test]
fn ticket_and_its_connection_serve_only_requests_that_allow_it() {
    child::split(
        |child| {
            let (kerberos, apache) = realm("<Location /negotiate/>\nGssapiConnectionBound On\n</Location>")?;
            child.run(kerberos.environment(), &[&apache.url("/negotiate/a")]);
            Some(())
        },
        |urls| {
            let client = builder().build().unwrap();
            let get = || client.get(urls[0]);
            let unknown_service = get().auth(Credentials::ambient()).option(Negotiate::new().service("other"));
            for other in [get(), get().auth(ann()), unknown_service] {
                assert_eq!(status(get().auth(Credentials::ambient())), 200);
                assert_eq!(status(other), 401);
            }
        },
    );
}

#[test]
fn server_may_act_as_the_user_only_when_told_so() {
    child::split(
        |child| {
            let folder = tempfile::tempdir().unwrap();
            std::fs::set_permissions(&folder, PermissionsExt::from_mode(0o777)).unwrap();
            let folder = folder.path().to_str().unwrap();
            let (kerberos, apache) =
                realm(&format!("<Location /negotiate/>\nGssapiDelegCcacheDir {folder}\n</Location>"))?;
            child.run(kerberos.environment(), &[&apache.url("/negotiate/a"), folder]);
            Some(())
        },
        |arguments| {
            let client = builder().auth(Credentials::ambient()).build().unwrap();
            let delegates = |options: Negotiate| {
                text(client.get(arguments[0]).option(options));
                std::fs::read_dir(arguments[1]).unwrap().any(|file| std::fs::remove_file(file.unwrap().path()).is_ok())
            };
            assert!(delegates(Negotiate::new().delegation(Delegation::Always)));
            assert!(!delegates(Negotiate::new()));
            assert!(!delegates(Negotiate::new().delegation(Delegation::Policy)));
        },
    );
}

#[test]
fn without_a_ticket_the_next_scheme_is_tried() {
    child::split(
        |child| {
            let server = HttpServer::start(|request| echo_basic(request).header("WWW-Authenticate", "Negotiate"));
            child.run(Kerberos::start()?.environment_without_ticket(), &[&server.url("/")]);
            assert_eq!(server.requests().len(), 3);
            Some(())
        },
        |urls| {
            let client = builder().build().unwrap();
            assert_eq!(status(client.get(urls[0]).auth(Credentials::ambient())), 401);
            assert_eq!(text(client.get(urls[0]).auth(ann().with_ambient())), "ann:secret");
        },
    );
}

#[test]
fn proof_of_the_server_is_checked_when_it_sends_one() {
    child::split(
        |child| {
            let (kerberos, apache) = realm("")?;
            child.run(kerberos.environment(), &[&apache.url("/negotiate/a")]);
            Some(())
        },
        |urls| {
            let client = builder().auth(Auth::from(Credentials::ambient()).ahead("Negotiate")).build().unwrap();
            let old_proof = client.get(urls[0]).send().unwrap().headers()["www-authenticate"].clone();
            let impostor = HttpServer::start(move |request| match request.path() {
                "/replays" => Reply::ok("").header("WWW-Authenticate", &old_proof),
                "/rejects" => Reply::new(401).header("WWW-Authenticate", "Negotiate oQcwBaADCgEC"),
                _ => Reply::ok(""),
            });
            let get = |path| client.get(impostor.url_for("localhost", path));
            let error = get("/replays").send().unwrap_err();
            assert!(error.kind() == ErrorKind::Auth && error.to_string().contains("failed to prove"), "{error}");
            assert_eq!([status(get("/silent")), status(get("/rejects"))], [200, 401]);
        },
    );
}

#[test]
fn handshake_of_several_rounds_holds_its_connection() {
    child::split(
        |child| {
            let apache = Apache::builder().ntlm().start()?;
            child.run(apache.ntlm_environment(), &[&apache.url("/ntlm/up")]);
            assert_eq!(statuses(&apache.wait_for_requests(4)), [200, 201, 401, 401]);
            Some(())
        },
        |urls| {
            let client = builder().auth(Credentials::ambient()).build().unwrap();
            assert_eq!(status(client.put(urls[0]).body("data")), 201);
            assert_eq!(text(client.get(urls[0])), "data");
        },
    );
}

#[test]
fn ticket_logs_in_to_squid_and_the_origin_behind_it() {
    child::split(
        |child| {
            let (kerberos, apache) = realm("")?;
            let squid = Squid::builder().negotiate(&kerberos).start()?;
            child.run(kerberos.environment(), &[&apache.url("/negotiate/a"), &squid.url()]);
            assert!(squid.wait_for_requests(4).iter().any(|entry| entry.user.as_deref() == Some("ann@HAULYARD.TEST")));
            Some(())
        },
        |urls| {
            for tunnels in [false, true] {
                let client = builder().option(Proxy::new(urls[1]).unwrap().always_tunnel(tunnels));
                let client = client.auth(Credentials::ambient()).proxy_auth(Credentials::ambient()).build().unwrap();
                assert_eq!([(); 2].map(|()| text(client.get(urls[0]))), ["in"; 2]);
            }
        },
    );
}
