//! What a transfer tells of itself: heads, timings and counts.

use haulyard::auth::Credentials;
use haulyard::{Event, Phase};
use haulyard_test_servers::{HttpServer, Log, Reply};

use crate::{client, text};

/// Logs what is sent after a `>`, and what is received after a `<`.
pub(crate) fn listener(log: &Log<String>) -> impl Fn(Event<'_>) + Send + Sync + 'static {
    let log = log.clone();
    move |event| match event {
        Event::Sent(head) => _ = log.push(format!(">{}", String::from_utf8_lossy(head))),
        Event::Received(head) => _ = log.push(format!("<{}", String::from_utf8_lossy(head))),
        _ => {}
    }
}

#[test]
fn heads_are_told_byte_for_byte_with_secrets_masked() {
    let challenge = "HTTP/1.1 401 Nope\nwww-AUTHENTICATE:  Basic realm=x\nContent-Length: 0\n\n";
    let (hints, last) = ("HTTP/1.1 103 Hints\r\n\r\n", "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n");
    let server = HttpServer::replies([challenge.into(), format!("{hints}{last}0\r\nSum: 1\r\n\r\n")].map(Reply::raw));
    let log = Log::new();
    let request = client().get(server.url("/")).auth(Credentials::new("ann", "secret")).header("Cookie", "id=a b");
    text(request.on_event(listener(&log)));
    let sent = |index: usize| {
        let head = String::from_utf8(server.requests()[index].head().to_vec()).unwrap();
        format!(">{}", head.replace("id=a b", "***").replace("YW5uOnNlY3JldA==", "***"))
    };
    let received = |head| format!("<{head}");
    let expected = [sent(0), received(challenge), sent(1), received(hints), received(last), received("Sum: 1\r\n")];
    assert_eq!(log.items(), expected);
    assert!(expected[2].contains("\r\nAuthorization: Basic ***\r\n"));
}

#[test]
fn stats_cover_a_new_connection_and_a_reused_one() {
    let (server, client) = (HttpServer::start(|_| Reply::new(201).body("abc")), client());
    for connections in [1, 0] {
        let mut response = client.post(server.url("/")).body("12345").send().unwrap();
        while response.chunk().unwrap().is_some() {}
        let stats = response.stats();
        assert_eq!((stats.connections(), stats.peer_address()), (connections, Some(server.address())));
        assert_eq!((stats.reply_code(), stats.progress().uploaded(), stats.progress().downloaded()), (Some(201), 5, 3));
        assert_eq!(stats.time(Phase::Connected).is_some(), connections == 1);
        assert!([Phase::Ready, Phase::FirstByte, Phase::Done].map(|phase| stats.time(phase).unwrap()).is_sorted());
    }
}

#[test]
fn well_known_key_headers_are_sent_but_not_traced() {
    let server = HttpServer::start(|request| Reply::ok(request.header("x-api-key").unwrap()));
    let log = Log::new();
    let request = client().get(server.url("/")).header("X-Api-Key", "hidden");
    assert_eq!(text(request.on_event(listener(&log))), "hidden");
    assert!(log.items()[0].contains("\r\nX-Api-Key: ***\r\n"), "{:?}", log.items());
}
