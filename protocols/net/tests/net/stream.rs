//! Reading, writing, ending and idling, over each stack of layers.

use std::io::{self, IoSlice};

use haulyard_net::Proxy;
use haulyard_net::connect::{Stream, UncleanEof, tls_error};
use haulyard_test_servers::{self as servers, Certs, Gate, HttpProxy, Listen, TcpServer, test_bytes};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::probe::{Probe, client, expect, trusting, url};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Layers {
    Plain,
    Tls,
    TlsInTls,
}

const ALL: [Layers; 3] = [Layers::Plain, Layers::Tls, Layers::TlsInTls];

async fn open(
    layers: Layers,
    script: impl Fn(&mut servers::Stream) -> io::Result<()> + Send + Sync + 'static,
) -> (Stream, TcpServer, HttpProxy) {
    let certs = Certs::new();
    let secure = || Listen::ipv4().tls(certs.server().config());
    let (scheme, listen) = if layers == Layers::Plain { ("http", Listen::ipv4()) } else { ("https", secure()) };
    let (server, proxy) = (TcpServer::start_on(listen, script), HttpProxy::start_on(secure(), |_| None));
    let mut builder = client().option(trusting(&certs));
    if layers == Layers::TlsInTls {
        builder = builder.option(Proxy::new(&proxy.url()).unwrap().tls(trusting(&certs)));
    }
    (Probe::new(builder, &url(scheme, &server)).await.connect().await.unwrap(), server, proxy)
}

#[tokio::test]
async fn bytes_arrive_whole_whatever_the_sizes_of_reads_and_writes() {
    const SIZE: usize = 3 << 20;
    fn any_size(random: &mut fastrand::Rng) -> usize {
        let bits = random.u32(0..20);
        random.usize(1..=1 << bits)
    }
    for layers in ALL {
        let (mut stream, _server, _proxy) = open(layers, |stream| {
            let (bytes, mut random) = (stream.exactly(SIZE)?, fastrand::Rng::with_seed(5));
            let mut rest = &bytes[..];
            while !rest.is_empty() {
                stream.send(rest.split_off(..any_size(&mut random).min(rest.len())).unwrap())?;
            }
            Ok(())
        })
        .await;
        let (sent, mut random) = (test_bytes(1, SIZE), fastrand::Rng::with_seed(6));
        let mut slices: Vec<_> = sent.chunks(70_001).map(IoSlice::new).collect();
        let mut slices = &mut slices[..];
        while !slices.is_empty() {
            let count = stream.write_vectored(slices).await.unwrap();
            IoSlice::advance_slices(&mut slices, count);
        }
        stream.flush().await.unwrap();

        let (mut received, mut buffer) = (Vec::new(), vec![0; 1 << 20]);
        while let count @ 1.. = stream.read(&mut buffer[..any_size(&mut random)]).await.unwrap() {
            received.extend_from_slice(&buffer[..count]);
        }
        assert!(received == sent, "{layers:?}");
    }
}

#[tokio::test]
async fn one_read_takes_many_records() {
    let (mut stream, server, _proxy) = open(Layers::Tls, |stream| stream.send([7; 40_000])).await;
    stream.shutdown().await.unwrap();
    server.wait_for_closed(1);
    assert_eq!(stream.read(&mut [0; 64 << 10]).await.unwrap(), 40_000);
}

#[tokio::test]
async fn shutdown_ends_the_sending_half_cleanly() {
    for layers in [Layers::Plain, Layers::Tls] {
        let (mut stream, _server, _proxy) = open(layers, |stream| stream.rest().and_then(|all| stream.send(all))).await;
        stream.write_all(b"upload").await.unwrap();
        stream.shutdown().await.unwrap();
        expect(&mut stream, "upload").await;
    }
}

#[tokio::test]
async fn close_without_close_notify_follows_the_policy_after_the_last_byte() {
    for layers in [Layers::Tls, Layers::TlsInTls] {
        for (policy, outcome) in [(UncleanEof::Fail, Err(io::ErrorKind::UnexpectedEof)), (UncleanEof::Accept, Ok(4))] {
            let (mut stream, _server, _proxy) = open(layers, |stream| stream.send("data").map(|()| stream.cut())).await;
            stream.set_unclean_eof(policy);
            let mut received = Vec::new();
            assert_eq!(stream.read_to_end(&mut received).await.map_err(|error| error.kind()), outcome);
            assert_eq!(received, b"data");
        }
    }
}

#[tokio::test]
async fn forged_record_fails_after_the_good_ones_under_any_policy() {
    let certs = Certs::new();
    let config = certs.server().config();
    let server = TcpServer::start(move |socket| {
        let mut tls = rustls::ServerConnection::new(config.clone()).unwrap();
        tls.complete_io(socket)?;
        let mut records = Vec::new();
        for text in ["good", "forged"] {
            io::Write::write_all(&mut tls.writer(), text.as_bytes())?;
            tls.write_tls(&mut records)?;
        }
        *records.last_mut().unwrap() ^= 1;
        socket.send(records)
    });
    let mut stream =
        Probe::new(client().option(trusting(&certs)), &url("https", &server)).await.connect().await.unwrap();
    stream.set_unclean_eof(UncleanEof::Accept);
    let mut received = Vec::new();
    assert!(tls_error(&stream.read_to_end(&mut received).await.unwrap_err()).is_some());
    assert_eq!(received, b"good");
    assert!(stream.read_u8().await.is_err());
}

#[tokio::test]
async fn idle_check_sees_a_close_or_stray_bytes_without_the_runtime() {
    let endings: [fn(&mut servers::Stream); 4] =
        [servers::Stream::close, servers::Stream::cut, servers::Stream::reset, |stream| {
            _ = stream.send("421 Bye\r\n").map(|()| stream.wait_for_close())
        }];
    for (layers, end) in ALL.into_iter().flat_map(|layers| endings.map(|end| (layers, end))) {
        let (ready, go) = (Gate::new(), Gate::new());
        let gates = (ready.clone(), go.clone());
        let (mut stream, _server, _proxy) = open(layers, move |stream| {
            gates.0.open();
            stream.line().and_then(|line| stream.send(line))?;
            gates.1.wait();
            end(stream);
            Ok(())
        })
        .await;
        // The server's tickets are on their way by now, and are not stray bytes.
        ready.wait();
        assert!(stream.is_idle(), "{layers:?}");
        crate::probe::ping(&mut stream).await;
        assert!(stream.is_idle(), "{layers:?}");

        go.open();
        let noticed = (0..12_000).any(|_| {
            std::thread::sleep(std::time::Duration::from_millis(5));
            !stream.is_idle()
        });
        assert!(noticed, "{layers:?}");
    }
}
