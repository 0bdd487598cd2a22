//! Passive and active mode.

use std::io::Write;
use std::net::{Ipv4Addr, SocketAddr, TcpStream};

use haulyard::ErrorKind;
use haulyard::ftp::{Active, FtpOptions, FtpStep};
use haulyard::net::Routing;
use haulyard_test_servers::{ClosedPort, FtpServer, Listen, TcpServer};

use crate::setup::{TEXT, assert_text, client, failure, fetch, names, serving, with};

fn pasv_reply(ip: &str, port: u16) -> String {
    format!("227 Entering Passive Mode ({},{},{})", ip.replace('.', ","), port >> 8, port & 255)
}

#[test]
fn epsv_that_is_refused_garbled_or_unreachable_falls_back_to_pasv_once() {
    let closed = ClosedPort::new();
    for reply in ["500 Unknown command", "229 Entering (|||port|)", &format!("229 Entering (|||{}|)", closed.port())] {
        let (server, client) = (serving().answer("EPSV", reply).start(), client());
        for _ in 0..2 {
            assert_text(client.get(server.url("/a")));
            client.close().unwrap();
        }
        assert_eq!((server.arguments("EPSV").len(), server.arguments("PASV").len()), (1, 2), "{reply}");
    }
}

/// Linux drops connection attempts, as a firewall would, while a listener's queue is full.
#[tokio::test]
#[cfg(target_os = "linux")]
async fn epsv_port_that_stays_silent_falls_back_to_pasv() {
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind((Ipv4Addr::LOCALHOST, 0).into()).unwrap();
    let listener = socket.listen(0).unwrap();
    let address = listener.local_addr().unwrap();
    let _queued = TcpStream::connect(address).unwrap();
    let server = serving().answer("EPSV", format!("229 Entering (|||{}|)", address.port())).start();
    let options = FtpOptions::new().epsv_timeout(std::time::Duration::from_millis(100));
    let request = haulyard::Client::new().unwrap().get(server.url("/a")).option(options);
    assert_eq!(request.send().await.unwrap().bytes().await.unwrap(), TEXT);
}

#[test]
fn epsv_can_be_turned_off_except_over_ipv6() {
    for (listen, verb) in [(Listen::ipv4(), "PASV"), (Listen::ipv6(), "EPSV")] {
        let server = serving().listen(listen).start();
        assert_text(with(FtpOptions::new().epsv(false)).get(server.url("/a")));
        assert_eq!(server.commands()[2].line(), verb);
    }
}

#[test]
fn epsv_that_failed_over_ipv4_is_still_used_over_ipv6() {
    let four = serving().without("EPSV").start();
    let six = serving().listen(Listen::at((std::net::Ipv6Addr::LOCALHOST, four.port()))).start();
    let client = client();
    for server in [&four, &six] {
        let routing = Routing::new().resolve("localhost", four.port(), [server.address().ip()]);
        assert_text(client.get(format!("ftp://localhost:{}/a", four.port())).option(routing));
    }
}

#[test]
#[cfg(target_os = "linux")]
fn address_in_a_pasv_reply_is_used_only_if_trusted() {
    let elsewhere = TcpServer::start_on(Listen::at(([127, 0, 0, 3], 0)), |data| data.send("from elsewhere"));
    let reply = pasv_reply("127.0.0.3", elsewhere.port());
    let balanced = serving().answer("PASV", reply).answer("RETR", "150 Here it comes\r\n226 Done").start();
    let trusting = with(FtpOptions::new().epsv(false).trust_pasv_address(true));
    assert_eq!(fetch(trusting.get(balanced.url("/a"))).unwrap(), b"from elsewhere");

    let behind_nat = serving().on("PASV", |session, _| {
        let port = session.listen_for_data()?;
        session.reply(pasv_reply("127.0.0.3", port))
    });
    let behind_nat = behind_nat.start();
    assert_text(with(FtpOptions::new().epsv(false)).get(behind_nat.url("/a")));
}

#[test]
fn failure_of_passive_mode_names_its_cause() {
    let closed = ClosedPort::new();
    for (reply, kind, text) in [
        ("550 Not allowed", ErrorKind::Command, "try active mode"),
        ("227 Entering (1,2,3)", ErrorKind::Protocol, "named no port"),
        (&pasv_reply("127.0.0.1", closed.port()), ErrorKind::Connect, &closed.port().to_string()),
    ] {
        let server = serving().without("EPSV").answer("PASV", reply).start();
        failure(fetch(client().get(server.url("/a"))), kind, text);
    }
}

fn active(active: Active) -> haulyard::blocking::Client {
    with(FtpOptions::new().active(active))
}

#[test]
fn active_mode_uses_eprt_and_else_port() {
    for (builder, counts) in
        [(serving(), (3, 0)), (serving().listen(Listen::ipv6()), (3, 0)), (serving().without("EPRT"), (1, 3))]
    {
        let (server, client) = (builder.start(), active(Active::new()));
        client.put(server.url("/b")).body(TEXT).send().unwrap();
        assert_text(client.get(server.url("/b")));
        assert_eq!(names(client.get(server.url("/"))), ["a", "b"]);
        assert_eq!((server.arguments("EPRT").len(), server.arguments("PORT").len()), counts);
    }
}

fn offered(server: &FtpServer) -> SocketAddr {
    let argument = server.arguments("EPRT").pop().unwrap();
    let fields: Vec<_> = argument.split('|').collect();
    SocketAddr::new(fields[2].parse().unwrap(), fields[3].parse().unwrap())
}

#[test]
#[cfg(target_os = "linux")]
fn active_mode_listens_at_the_given_address_and_skips_ports_in_use() {
    let server = serving().start();
    for (name, ip) in [("127.0.0.3", [127, 0, 0, 3]), ("localhost", [127, 0, 0, 1]), ("lo", [127, 0, 0, 1])] {
        assert_text(active(Active::new().address(name)).get(server.url("/a")));
        assert_eq!(offered(&server).ip(), Ipv4Addr::from(ip));
    }
    let taken = server.port();
    assert_text(active(Active::new().ports(taken..=u16::MAX)).get(server.url("/a")));
    assert!(offered(&server).port() > taken);
    let error = fetch(active(Active::new().ports(taken..=taken)).get(server.url("/a")));
    assert_eq!(FtpStep::of(&failure(error, ErrorKind::Command, "cannot listen")), Some(FtpStep::Active));
}

#[test]
#[cfg(target_os = "linux")]
fn active_mode_turns_away_anyone_but_the_server() {
    // A connection to 127.0.0.1 comes from 127.0.0.1, and so not from this server's address.
    let server = serving().listen(Listen::at(([127, 0, 0, 3], 0))).on("EPRT", |session, command| {
        let port: u16 = command.argument().split('|').nth(3).unwrap().parse().unwrap();
        TcpStream::connect((Ipv4Addr::LOCALHOST, port))?.write_all(b"a forgery!")?;
        session.reply("200 Noted")
    });
    let server = server.answer("RETR", "150 Here it comes\r\n226 Done").start();
    let request = active(Active::new()).get(server.url("/a")).connect_timeout(std::time::Duration::from_millis(500));
    failure(fetch(request), ErrorKind::Timeout, "");
}

#[test]
fn server_that_cannot_connect_back_ends_the_wait_at_once() {
    let server = serving().answer("RETR", "150 Connecting\r\n425 No route").start();
    failure(fetch(active(Active::new()).get(server.url("/a"))), ErrorKind::Command, "425 No route");
}
