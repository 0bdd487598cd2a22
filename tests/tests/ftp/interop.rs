//! Sixty files each way on vsftpd, ProFTPD and Pure-FTPd.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use futures_util::future::join_all;
use haulyard::Client;
use haulyard::ftp::{FtpOptions, Security};
use haulyard::net::Proxy;
use haulyard_test_servers::{FtpKind, RealFtp, RealFtpBuilder, TlsVersion, test_bytes};

use crate::setup::{encoded, trusting};

#[tokio::test]
async fn sixty_files_move_each_way_in_the_clear() {
    for kind in FtpKind::ALL {
        check(RealFtp::builder(kind), Security::Plain, 1).await;
    }
}

#[tokio::test]
async fn sixty_files_move_each_way_under_tls_1_2() {
    for kind in FtpKind::ALL {
        check(RealFtp::builder(kind).explicit_tls().tls_version(TlsVersion::Tls12), Security::Required, 1).await;
    }
}

#[tokio::test]
async fn sixty_files_move_each_way_under_tls_1_3() {
    for kind in FtpKind::ALL {
        let builder = RealFtp::builder(kind).explicit_tls().tls_version(TlsVersion::Tls13);
        check(builder, Security::Required, most_logins(kind, TlsVersion::Tls13)).await;
    }
}

#[tokio::test]
async fn sixty_files_move_each_way_under_implicit_tls() {
    for kind in FtpKind::ALL.into_iter().filter(|kind| kind.has_implicit_tls()) {
        for version in [TlsVersion::Tls12, TlsVersion::Tls13] {
            check(
                RealFtp::builder(kind).implicit_tls().tls_version(version),
                Security::Plain,
                most_logins(kind, version),
            )
            .await;
        }
    }
}

/// ProFTPD gives two tickets at the login and none during an upload, and each serves once.
fn most_logins(kind: FtpKind, version: TlsVersion) -> u32 {
    if (kind, version) == (FtpKind::Proftpd, TlsVersion::Tls13) { 30 } else { 1 }
}

/// Uploads in a row, then downloads on three at once, then downloads by pattern.
async fn check(builder: RealFtpBuilder, security: Security, most_logins: u32) {
    let Some(server) = builder.clone().start() else { return };
    let client = Client::builder().option(Proxy::none()).option(trusting(server.certs()));
    let client = client.option(security).option(FtpOptions::new().create_dirs(true)).max_transfers(3).build().unwrap();
    let url = |name: &[u8]| server.login_url(&format!("/in box/{}", encoded(name)));
    let (files, mut logins) = (files(), 0);
    for (name, bytes) in &files {
        let sent = client.put(url(name)).body(bytes.clone()).send().await;
        logins += sent.unwrap_or_else(|error| panic!("{builder:?}: {error}")).stats().connections();
        let stored = std::fs::read(server.root().join("in box").join(path(name)));
        assert!(stored.is_ok_and(|stored| stored == *bytes), "{builder:?}: {}", name.escape_ascii());
    }
    assert!((1..=most_logins).contains(&logins), "{builder:?}: {logins} logins");

    join_all(files.iter().map(async |(name, bytes)| {
        let got = async { client.get(url(name)).send().await?.bytes().await }.await;
        assert!(got.unwrap_or_else(|error| panic!("{builder:?}: {error}")) == bytes, "{}", name.escape_ascii());
    }))
    .await;

    let inbox = tempfile::tempdir().unwrap();
    let report = client.wildcard(server.login_url("/in box/*")).save_to(&inbox).await;
    assert_eq!(report.unwrap_or_else(|error| panic!("{builder:?}: {error}")).saved().len(), 60);
    for (name, bytes) in &files {
        let saved = std::fs::read(inbox.path().join(path(name)));
        assert!(saved.is_ok_and(|saved| saved == *bytes), "{builder:?}: {}", name.escape_ascii());
    }
    client.close().await.unwrap();
}

fn files() -> Vec<(Vec<u8>, Vec<u8>)> {
    let names = ODD_NAMES.map(<[u8]>::to_vec).into_iter().chain((0..).map(|number| format!("{number}.dat").into()));
    let sizes = [0, 1, 16_383, 16_384, 16_385, 65_536, 6 << 20, 0].into_iter().chain((1..).map(|step| step * 997));
    names.zip(sizes).zip(0..60).map(|((name, size), seed)| (name, test_bytes(seed, size))).collect()
}

fn path(name: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(name))
}

/// None starts or ends with a blank, which Pure-FTPd replaces in an upload's name.
const ODD_NAMES: [&[u8]; 19] = [
    b"two  spaces",
    b"-la",
    b"x%20y",
    b"a -> b",
    b"[x]{y}",
    b"star*?",
    b"a;type=a",
    b"#1 & $2",
    b"say \"it's\"",
    b"~",
    b"~ann",
    b"~$report.docx",
    b"Mar 14 2019",
    b"copy (7 bytes)",
    b"type=dir; x",
    b"caf\xe9",
    b"\xe4\xeb\xff \xed\xe0\xf1",
    "報告 é.txt".as_bytes(),
    &[b'n'; 200],
];
