//! Apache, Squid and Kerberos.

use haulyard_test_servers::{Apache, HttpServer, Kerberos, Listen, Reply, Squid, test_bytes};

use crate::{Curl, file_of, text};

#[test]
fn apache_takes_basic_and_digest() {
    let (Some(curl), Some(apache)) = (Curl::new(), Apache::start()) else { return };
    let (curl, bytes) = (curl.trusting(apache.certs()), test_bytes(1, 50_000));
    for scheme in ["basic", "digest"] {
        let (curl, path) = (curl.with(&["-f", &format!("--{scheme}")]), format!("/{scheme}/a"));
        curl.bytes(&["-u", "ann:secret", "-T", text(&file_of(&bytes)), &apache.url(&path)]);
        assert!(apache.read(&path) == bytes && curl.bytes(&["-u", "ann:secret", &apache.tls_url(&path)]) == bytes);
        assert_eq!(curl.exit_code(&["-u", "ann:wrong", &apache.url(&path)]), 22);
    }
}

#[test]
fn apache_takes_ntlm_inside_negotiate() {
    let (Some(mut curl), Some(apache)) = (Curl::new(), Apache::builder().ntlm().start()) else { return };
    apache.write("ntlm/a", "hi");
    curl.environment = apache.ntlm_environment();
    assert_eq!(curl.text(&["--negotiate", "-u", ":", &apache.url("/ntlm/a")]), "hi");
}

#[test]
fn apache_answers_bare_ntlm_with_a_challenge() {
    let (Some(curl), Some(apache)) = (Curl::new(), Apache::builder().ntlm().start()) else { return };
    let first = "Authorization: NTLM TlRMTVNTUAABAAAAB4IIAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA==";
    let answer = curl.text(&["-i", "-H", first, &apache.url("/ntlm/a")]);
    assert!(answer.contains("WWW-Authenticate: NTLM TlRMTVNTUAAC"), "{answer}");
}

#[test]
fn apache_logs_requests_as_they_were_sent() {
    let (Some(curl), Some(apache)) = (Curl::new(), Apache::start()) else { return };
    let url = apache.tls_url("/basic/a?b");
    curl.trusting(apache.certs()).bytes(&["-f", "-u", "ann:secret", "-T", text(&file_of(b"hi")), &url]);
    let entry = apache.wait_for_requests(1).remove(0);
    assert_eq!((entry.method.as_str(), entry.target.as_str()), ("PUT", "/basic/a?b"));
    assert_eq!((entry.status, entry.user.as_deref(), entry.tls), (201, Some("ann"), true));
}

#[test]
fn ticket_opens_apache_and_squid() {
    let (Some(curl), Some(kerberos)) = (Curl::new(), Kerberos::start()) else { return };
    let Some(apache) = Apache::builder().negotiate(&kerberos).ntlm().start() else { return };
    let Some(squid) = Squid::builder().negotiate(&kerberos).start() else { return };
    apache.write("negotiate/a", "hi");
    let mut curl = curl.with(&["-f", "--negotiate", "-u", ":", &apache.url("/negotiate/a")]);
    curl.environment = kerberos.environment().into();
    assert_eq!(curl.text(&[]), "hi");
    assert_eq!(apache.wait_for_requests(1)[0].user.as_deref(), Some("ann@HAULYARD.TEST"));
    assert_eq!(curl.text(&["-p", "-x", &squid.url(), "--proxy-negotiate", "-U", ":"]), "hi");
    assert_eq!(squid.wait_for_requests(1)[0].user.as_deref(), Some("ann@HAULYARD.TEST"));
    curl.environment = kerberos.environment_without_ticket().into();
    assert_eq!(curl.exit_code(&[]), 22);
}

#[test]
fn squid_takes_each_password_scheme_with_and_without_a_tunnel() {
    let (Some(curl), Some(squid)) = (Curl::new(), Squid::builder().basic().digest().start()) else { return };
    let origin = HttpServer::start(|request| Reply::ok(request.basic_login().unwrap()));
    let curl = curl.with(&["-f", "-x", &squid.url(), "-u", "ann:secret", &origin.url_for("origin.test", "/")]);
    for scheme in ["--proxy-basic", "--proxy-digest"] {
        for tunnel in ["--proxytunnel", "--no-proxytunnel"] {
            assert_eq!(curl.text(&[scheme, tunnel, "-U", "pat:hidden"]), "ann:secret");
            assert_ne!(curl.exit_code(&[scheme, tunnel, "-U", "pat:wrong"]), 0);
        }
    }
    assert_eq!(origin.requests().len(), 4);
}

#[test]
fn open_squid_reaches_both_loopback_addresses() {
    let (Some(curl), Some(squid)) = (Curl::new(), Squid::start()) else { return };
    for (index, listen) in [Listen::ipv4(), Listen::ipv6()].into_iter().enumerate() {
        let origin = HttpServer::start_on(listen, |_| Reply::ok("hi"));
        assert_eq!(curl.text(&["-x", &squid.url(), &origin.url("/a?b")]), "hi");
        let entry = squid.wait_for_requests(index + 1).remove(index);
        assert_eq!((entry.target, entry.status, entry.user), (origin.url("/a?b"), 200, None));
    }
}
