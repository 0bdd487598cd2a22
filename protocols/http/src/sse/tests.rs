//! Event streams over a connection, async and blocking.

use haulyard_core::{Client, ErrorKind};
use haulyard_net::Proxy;
use haulyard_test_servers::{Gate, HttpServer, Reply};

use super::EventStream;

/// Sends its second event only once the gate is open.
fn slow_server(gate: &Gate) -> HttpServer {
    let gate = gate.clone();
    let start = "HTTP/1.1 200 OK\r\nContent-Type: Text/Event-Stream; charset=utf-8\r\n\r\nid: 1\ndata: low\n\n";
    let reply = Reply::raw(start).then(move |stream| {
        gate.wait();
        stream.send("retry: 2500\nevent: tide\ndata: high\n\n")
    });
    HttpServer::replies([reply.close()])
}

async fn events_of(server: &HttpServer) -> EventStream {
    let client = Client::builder().option(Proxy::none()).build().unwrap();
    EventStream::new(client.get(server.url("/")).send().await.unwrap())
}

#[tokio::test]
async fn events_are_delivered_as_they_arrive() {
    let gate = Gate::new();
    let server = slow_server(&gate);
    let mut events = events_of(&server).await;
    assert_eq!(events.next_event().await.unwrap().unwrap().data(), "low");
    gate.open();
    let second = events.next_event().await.unwrap().unwrap();
    assert_eq!((second.name(), second.data(), second.id()), ("tide", "high", Some("1")));
    assert_eq!(events.next_event().await.unwrap(), None);
    assert_eq!(events.retry().unwrap().as_millis(), 2500);
}

#[cfg(feature = "blocking")]
#[test]
fn blocking_stream_is_an_iterator() {
    let gate = Gate::new();
    let server = slow_server(&gate);
    let client = haulyard_core::blocking::Client::builder().option(Proxy::none()).build().unwrap();
    let mut data = Vec::new();
    for event in EventStream::new(client.get(server.url("/")).send().unwrap()) {
        data.push(event.unwrap().data().to_owned());
        gate.open();
    }
    assert_eq!(data, ["low", "high"]);
}

#[tokio::test]
async fn answer_that_is_no_whole_stream_is_an_error() {
    for (reply, kind) in [
        (Reply::new(503).body("data: x\n\n"), ErrorKind::Status),
        (Reply::ok("<p>Log in</p>\n").header("Content-Type", "text/html"), ErrorKind::Decode),
        (Reply::ok("id: 9\ndata: cut\n"), ErrorKind::Incomplete),
        (Reply::ok(format!("data: {}\n\n", "x".repeat(100))), ErrorKind::Limit(haulyard_core::Limit::BodyInMemory)),
    ] {
        let server = HttpServer::replies([reply]);
        let mut events = events_of(&server).await.max_event_size(100);
        assert_eq!(events.next_event().await.unwrap_err().kind(), kind);
        assert_eq!(events.next_event().await.unwrap(), None);
        assert_eq!(events.last_event_id(), None);
    }
}
