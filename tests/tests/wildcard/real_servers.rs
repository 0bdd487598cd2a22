//! Wildcard runs against vsftpd, ProFTPD and Pure-FTPd.

use std::ops::ControlFlow;
use std::os::unix::fs::symlink;

use haulyard::blocking::Client;
use haulyard::ftp::{FtpOptions, Security};
use haulyard::net::Tls;
use haulyard::wildcard::Wildcard;
use haulyard::{ErrorKind, Limit};
use haulyard_test_servers::{FtpKind, RealFtp, TlsVersion, test_bytes};

use crate::tree::{Tree, paths};

fn job(server: &RealFtp, pattern: &str) -> Wildcard<Client> {
    Client::new().unwrap().wildcard(server.login_url(pattern))
}

/// Writes 60 files that match `/pub/**/*.dat`, and returns their sorted paths below `pub`.
fn fill(server: &RealFtp) -> Vec<String> {
    let name = |number: usize| {
        format!("{}{number:02}{}.dat", ["", "a b/", "a b/[c]/"][number % 3], ["", " é%20*"][number % 2])
    };
    for number in 0..60 {
        server.write(format!("pub/{}", name(number)), test_bytes(number as u64, number * number * 53));
    }
    server.write("pub/other.txt", "other");
    let mut names: Vec<_> = (0..60).map(name).collect();
    names.sort();
    names
}

#[track_caller]
fn assert_copied(server: &RealFtp, inbox: &Tree, names: &[String]) {
    assert_eq!(inbox.files(), names);
    assert!(names.iter().all(|name| inbox.read(name) == server.read(format!("pub/{name}"))));
}

#[test]
fn sixty_files_arrive_and_then_only_the_changed_one() {
    for server in FtpKind::ALL.into_iter().filter_map(RealFtp::start) {
        let (names, inbox) = (fill(&server), Tree::new());
        let job = job(&server, "/pub/**/*.dat").update(true);
        assert_eq!(paths(&job.clone().matches().collect::<Result<Vec<_>, _>>().unwrap()), names);
        job.clone().save_to(&inbox).unwrap();
        server.write("pub/06.dat", "changed");
        assert_eq!(paths(job.save_to(&inbox).unwrap().saved()), ["06.dat"]);
        assert_copied(&server, &inbox, &names);
    }
}

#[tokio::test]
async fn sixty_files_arrive_over_tls() {
    for (kind, version) in
        FtpKind::ALL.into_iter().flat_map(|kind| [(kind, TlsVersion::Tls12), (kind, TlsVersion::Tls13)])
    {
        let Some(server) = RealFtp::builder(kind).explicit_tls().tls_version(version).start() else { continue };
        let (names, inbox) = (fill(&server), Tree::new());
        let job = haulyard::Client::new().unwrap().wildcard(server.login_url("/pub/**/*.dat"));
        let job = job.option(Security::Required);
        job.option(Tls::new().ca_file(server.certs().ca_path())).save_to(&inbox).await.unwrap();
        assert_copied(&server, &inbox, &names);
    }
}

#[test]
fn a_cap_on_connections_costs_no_file() {
    for (kind, cap) in FtpKind::ALL.into_iter().flat_map(|kind| [(kind, 1), (kind, 2)]) {
        let Some(server) = RealFtp::builder(kind).max_connections(cap).start() else { continue };
        let (names, inbox) = (fill(&server), Tree::new());
        job(&server, "/pub/**/*.dat").connections(6).save_to(&inbox).unwrap();
        assert_copied(&server, &inbox, &names);
    }
}

#[test]
fn an_interrupted_file_resumes() {
    for server in FtpKind::ALL.into_iter().filter_map(RealFtp::start) {
        server.write("pub/big", test_bytes(1, 8 << 20));
        let inbox = Tree::new();
        let stopped = job(&server, "/pub/*").on_progress(|progress| match progress.downloaded() {
            ..4_000_000 => ControlFlow::Continue(()),
            _ => ControlFlow::Break(()),
        });
        assert_eq!(stopped.save_to(&inbox).unwrap_err().kind(), ErrorKind::Aborted);
        let missing = (8 << 20) - inbox.read(&inbox.partials()[0]).len() as u64;
        let resumed = job(&server, "/pub/*").on_progress(move |now| {
            assert!(now.downloaded() <= missing + 1024);
            ControlFlow::Continue(())
        });
        resumed.save_to(&inbox).unwrap();
        assert_copied(&server, &inbox, &["big".into()]);
    }
}

#[test]
fn links_make_no_circle_and_are_fetched_only_on_request() {
    for (kind, mlsd) in FtpKind::ALL.into_iter().flat_map(|kind| [(kind, true), (kind, false)]) {
        let Some(server) = RealFtp::start(kind) else { continue };
        server.write("pub/real/a.txt", "the file itself");
        for (target, link) in [("real/a.txt", "b.txt"), ("real", "latest"), ("..", "real/up"), (".", "real/here")] {
            symlink(target, server.root().join("pub").join(link)).unwrap();
        }
        let job = job(&server, "/pub/**").option(FtpOptions::new().mlsd(mlsd)).limit(Limit::Depth, 6);
        let inbox = Tree::new();
        job.clone().save_to(&inbox).unwrap();
        assert_eq!(inbox.files(), ["real/a.txt"], "{kind:?}");
        job.follow_links(true).save_to(&inbox).unwrap();
        assert_copied(&server, &inbox, &["b.txt", "latest/a.txt", "real/a.txt"].map(String::from));
    }
}
