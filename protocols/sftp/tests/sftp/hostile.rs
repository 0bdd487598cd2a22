//! Servers that break the protocol, or never stop.

use haulyard_core::{ErrorKind, Limit};
use haulyard_sftp::HostKeys;
use haulyard_test_servers::TcpServer;

use crate::fake::{Answer, Fake, Op};
use crate::stage::{assert_fails, body, builder};

#[tokio::test]
async fn malformed_replies_are_errors_that_name_the_fault() {
    let cases: [(&[u8], _, _); 5] = [
        (b"\xff\xff\xff\xff", ErrorKind::Limit(Limit::ReplySize), "bytes in one reply"),
        (b"\0\0\0\0", ErrorKind::Protocol, "ends inside a field"),
        (b"\0\0\0\x05\x07\0\0\0\0", ErrorKind::Protocol, "unknown type 7"),
        (b"\0\0\0\x09\x65\0\0\0\x63\0\0\0\0", ErrorKind::Protocol, "request that was not made"),
        (b"\0\0\0\x09\x68\0\0\0\0\xff\xff\xff\xff", ErrorKind::Protocol, "ends inside a field"),
    ];
    for (bytes, kind, words) in cases {
        let server = Fake::start(move |_, _| Some(Answer::Raw(bytes.to_vec()))).await;
        assert_fails(server.client().stat(server.url("/file")).await, kind, &[words]);
    }
}

#[tokio::test]
async fn reply_of_the_wrong_kind_is_no_success() {
    for wrong in [Op::Open, Op::Write, Op::Close] {
        let server = Fake::start(move |_, request| (request.op == wrong).then_some(Answer::File(1))).await;
        assert_fails(server.client().put(server.url("/file")).body("x").send().await, ErrorKind::Protocol, &[]);
    }
    let server = Fake::start(|_, request| matches!(request.op, Op::Read | Op::Readdir).then_some(Answer::OK)).await;
    server.write("/file", "x");
    assert_fails(body(server.client().get(server.url("/file"))).await, ErrorKind::Protocol, &[]);
    assert_fails(server.client().get(server.url("/")).list().await, ErrorKind::Protocol, &[]);
}

#[tokio::test]
async fn endless_folder_or_file_meets_a_limit() {
    for names in [0, 10] {
        let server = Fake::start(move |_, request| match request.op {
            Op::Readdir => Some(Answer::Names(vec![("name".into(), 0); names])),
            Op::Read => Some(Answer::Data(vec![0; request.length])),
            _ => None,
        })
        .await;
        server.write("/file", "x");
        let client = server.builder().limit(Limit::ListingSize, 100_000).limit(Limit::DownloadSize, 1_000_000);
        let client = client.build().unwrap();
        assert_fails(client.get(server.url("/")).list().await, ErrorKind::Limit(Limit::ListingSize), &[]);
        assert_fails(body(client.get(server.url("/file"))).await, ErrorKind::Limit(Limit::DownloadSize), &[]);
    }
}

#[tokio::test]
async fn listing_that_fails_midway_is_an_error_and_not_a_short_folder() {
    let server = Fake::start(|disk, request| match (request.op, disk.answer(request)) {
        (Op::Readdir, Answer::Status(_)) => Some(Answer::FAILURE),
        (_, answer) => Some(answer),
    })
    .await;
    server.write("/file", "x");
    assert_fails(server.client().get(server.url("/")).list().await, ErrorKind::Command, &["cannot read the folder"]);
}

#[tokio::test]
async fn names_that_lead_out_of_the_folder_are_unreadable() {
    let server = Fake::plain().await;
    for name in ["../up", "/etc/passwd", "nul\0", "", "..", "good"] {
        server.write(&format!("/in/{name}"), "");
    }
    let listing = server.client().get(server.url("/in")).list().await.unwrap();
    assert_eq!(listing.entries().iter().map(|entry| entry.name()).collect::<Vec<_>>(), ["good"]);
    assert_eq!(listing.unreadable().len(), 4);
}

#[tokio::test]
async fn huge_sizes_overflow_nothing() {
    let server = Fake::start(|_, request| match request.op {
        Op::Stat => Some(Answer::File(u64::MAX)),
        Op::Read => Some(Answer::Data(vec![0; request.length])),
        _ => None,
    })
    .await;
    server.write("/file", "");
    let client = server.client();
    assert_eq!(body(client.get(server.url("/file")).resume_from(u64::MAX - 3)).await.unwrap().len(), 3);
    let append = haulyard_sftp::SftpOptions::new().append(true);
    assert_fails(client.put(server.url("/file")).body("x").option(append).send().await, ErrorKind::Range, &[]);
}

#[tokio::test]
async fn server_without_sftp_says_so() {
    let server = Fake::plain().await;
    server.state().refuses_subsystem = true;
    assert_fails(server.client().stat(server.url("/")).await, ErrorKind::Unsupported, &["does not offer SFTP"]);

    let server = Fake::plain().await;
    server.state().preamble = b"\0\0\0\x05\x02\0\0\0\x02".to_vec();
    assert_fails(server.client().stat(server.url("/")).await, ErrorKind::Unsupported, &["version 2"]);
}

#[tokio::test]
async fn server_of_another_protocol_is_named_as_such() {
    let server = TcpServer::start(|stream| {
        std::io::Write::write_all(stream, "220 Welcome to FTP\r\n".repeat(2000).as_bytes())?;
        std::io::copy(stream, &mut std::io::sink()).map(drop)
    });
    let client = builder(HostKeys::empty()).build().unwrap();
    let outcome = client.stat(format!("sftp://ann:secret@{}/", server.address())).await;
    assert_fails(outcome, ErrorKind::Protocol, &["does not speak SSH"]);
}
