//! Password logins to Squid, on the way to an origin that wants one of its own.

use haulyard::ErrorKind;
use haulyard::auth::{Auth, Credentials};
use haulyard::net::Proxy;
use haulyard_test_servers::{Apache, HttpServer, Squid, SquidBuilder, test_bytes};

use crate::{ann, builder, echo_basic, pat, provider, status, statuses, text, trusting};

type Offer = fn(SquidBuilder) -> SquidBuilder;

const SCHEMES: [(&str, Offer); 3] =
    [("basic", SquidBuilder::basic), ("digest", SquidBuilder::digest), ("ntlm", SquidBuilder::ntlm)];

fn through(squid: &Squid, tunnels: bool) -> Proxy {
    Proxy::new(&squid.url()).unwrap().always_tunnel(tunnels)
}

#[test]
fn one_provider_logs_in_to_proxy_and_origin_with_and_without_a_tunnel() {
    let Some(apache) = Apache::start() else { return };
    for (proxy_scheme, offer) in SCHEMES {
        let Some(squid) = offer(Squid::builder()).start() else { return };
        for (scheme, route) in
            ["basic", "digest"].into_iter().flat_map(|it| [(it, "plain"), (it, "tunnel"), (it, "tls")])
        {
            let (provider, questions) = provider();
            let client = builder().option(through(&squid, route == "tunnel")).option(trusting(apache.certs()));
            let client = client.auth_provider(provider).build().unwrap();
            let (path, bytes) = (format!("/{scheme}/{proxy_scheme}-{route}"), test_bytes(1, 50_000));
            let url = if route == "tls" { apache.tls_url(&path) } else { apache.url(&path) };
            assert_eq!(status(client.put(&url).body(bytes.clone())), 201, "{path}");
            assert!(client.get(format!("{url}?a=b")).send().unwrap().bytes().unwrap() == bytes, "{path}");
            let realm = if proxy_scheme == "ntlm" { "-" } else { "squid" };
            assert_eq!(
                questions.items(),
                [format!("proxy {proxy_scheme} {realm}"), format!("origin {scheme} {scheme}")]
            );
        }
    }
}

#[test]
fn proxy_challenges_once_and_its_login_never_reaches_the_origin() {
    for (scheme, offer) in SCHEMES {
        let Some(squid) = offer(Squid::builder()).start() else { return };
        let origin = HttpServer::start(echo_basic);
        let client = builder().proxy_auth(pat()).auth(ann()).build().unwrap();
        let get = |path, tunnels| text(client.get(origin.url(path)).option(through(&squid, tunnels)));
        assert_eq!([get("/a", false), get("/b", false)], ["ann:secret"; 2]);
        let expected: &[u16] = if scheme == "ntlm" { &[200, 200, 401, 407, 407] } else { &[200, 200, 401, 407] };
        assert_eq!(statuses(&squid.wait_for_requests(expected.len())), expected, "{scheme}");
        assert_eq!(get("/c", true), "ann:secret");
        assert!(origin.requests().iter().all(|request| request.header("proxy-authorization").is_none()));
    }
}

#[test]
fn refused_login_is_a_407_and_for_a_tunnel_an_error() {
    let Some(squid) = Squid::builder().basic().digest().start() else { return };
    let origin = HttpServer::start(echo_basic);
    for scheme in ["Basic", "Digest"] {
        let wrong = Auth::from(Credentials::new(Squid::USER, "wrong")).schemes([scheme]);
        let client = builder().proxy_auth(wrong).auth(pat()).build().unwrap();
        assert_eq!(status(client.get(origin.url("/")).option(through(&squid, false))), 407);
        let error = client.get(origin.url("/")).option(through(&squid, true)).send().unwrap_err();
        assert_eq!((error.kind(), error.code()), (ErrorKind::Proxy, Some(407)));
    }
    assert_eq!(origin.connections(), 0);
}

#[test]
fn worn_out_nonce_is_replaced_without_asking_again() {
    let Some(squid) = Squid::builder().digest().config("auth_param digest nonce_max_count 3").start() else { return };
    let (origin, (provider, questions)) = (HttpServer::start(echo_basic), provider());
    let client = builder().option(through(&squid, false)).auth(ann()).auth_provider(provider).build().unwrap();
    for _ in 0..12 {
        assert_eq!(text(client.get(origin.url("/"))), "ann:secret");
    }
    assert_eq!(questions.items(), ["proxy digest squid"]);
}

#[test]
fn connection_that_logged_in_to_the_proxy_serves_nobody_else() {
    let Some(squid) = Squid::builder().ntlm().start() else { return };
    let origin = HttpServer::start(echo_basic);
    for tunnels in [false, true] {
        let client = builder().option(through(&squid, tunnels)).auth(ann()).build().unwrap();
        assert_eq!(status(client.get(origin.url("/")).proxy_auth(pat())), 200);
        let anonymous = client.get(origin.url("/")).send();
        assert_eq!(anonymous.map_or_else(|error| error.code(), |it| Some(it.status().as_u16())), Some(407));
    }
}

#[test]
fn ntlm_reaches_the_origin_through_a_proxy_that_wants_ntlm_too() {
    let (Some(apache), Some(squid)) = (Apache::builder().ntlm().start(), Squid::builder().ntlm().start()) else {
        return;
    };
    for tunnels in [true, false] {
        let client = builder().option(through(&squid, tunnels)).proxy_auth(pat()).auth(ann()).build().unwrap();
        let (url, body) = (apache.url("/ntlm/up"), format!("tunnels: {tunnels}"));
        assert_eq!(status(client.put(&url).body(body.clone())), 201, "{body}");
        assert_eq!(text(client.get(&url)), body);
    }
}
