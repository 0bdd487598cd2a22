//! Each feature on vsftpd, ProFTPD and Pure-FTPd, in the clear and under TLS.

use std::fs::Permissions;
use std::os::unix::fs::PermissionsExt;
use std::time::{Duration, SystemTime};

use haulyard::blocking::Client;
use haulyard::ftp::{Active, Command, FtpOptions, Security};
use haulyard::net::TlsVersion;
use haulyard::{Body, ByteRange, EntryKind, ErrorKind, Event, StatusCode, TimeCondition};
use haulyard_test_servers::{Certs, FtpKind, Log, RealFtp, RealFtpBuilder, test_bytes};

use crate::setup::{TEXT, assert_text, builder, client, encoded, failure, fetch, names, secure, trusting};

pub(crate) fn on_each(check: impl Fn(&RealFtp, &Client)) {
    on_each_with(|builder| builder, check);
}

fn on_each_with(change: impl Fn(RealFtpBuilder) -> RealFtpBuilder, check: impl Fn(&RealFtp, &Client)) {
    for kind in FtpKind::ALL {
        let plain = change(RealFtp::builder(kind));
        for (setup, security) in [(plain.clone(), Security::Plain), (plain.explicit_tls(), Security::Required)] {
            let Some(server) = setup.start() else { continue };
            println!("{kind:?} {security:?}");
            server.write("a", TEXT);
            let client = builder().option(trusting(server.certs())).option(security).build().unwrap();
            check(&server, &client);
        }
    }
}

#[test]
fn ranges_and_resumed_downloads_leave_the_next_request_unharmed() {
    let big = test_bytes(1, 12 << 20);
    on_each(|server, client| {
        server.write("big", &big);
        let (get, end) = (|| client.get(server.login_url("/big")), big.len());
        for (range, part) in [
            (ByteRange::Span(0, 9), 0..10),
            (ByteRange::Span(70_000, 269_999), 70_000..270_000),
            (ByteRange::Last(500), end - 500..end),
            (ByteRange::Span(end as u64 - 5, u64::MAX), end - 5..end),
        ] {
            assert!(fetch(get().range(range)).unwrap() == big[part], "{range:?}");
            assert_text(client.get(server.login_url("/a")));
        }
        assert_eq!(fetch(client.get(server.login_url("/a")).range(2..5)).unwrap(), b"234");
        assert!(fetch(get().resume_from(12_000_000)).unwrap() == big[12_000_000..]);
        drop(get().send().unwrap());
        assert_text(client.get(server.login_url("/a")));
    });
}

#[test]
fn uploads_resume_append_and_are_renamed_and_deleted() {
    on_each(|server, client| {
        let put = |options: FtpOptions| client.put(server.login_url("/new/deep er/f")).option(options).body(TEXT);
        failure(put(FtpOptions::new()).send(), ErrorKind::AccessDenied, "cannot enter");
        put(FtpOptions::new().create_dirs(true).resume_upload(true)).send().unwrap();
        server.write("new/deep er/f", "abcd");
        put(FtpOptions::new().resume_upload(true)).send().unwrap();
        let rename =
            FtpOptions::new().command(Command::after_transfer("RNFR f")).command(Command::after_transfer("RNTO g"));
        put(rename.append(true)).send().unwrap();
        assert_eq!(server.read("new/deep er/g"), b"abcd4567890123456789");
        client.delete(server.login_url("/new/deep er/g")).send().unwrap();
        client.delete(server.login_url("/new/deep er/")).send().unwrap();
        assert_eq!(names(client.get(server.login_url("/new/"))), [""; 0]);
    });
}

#[test]
fn times_and_sizes_agree_with_the_file() {
    on_each(|server, client| {
        let (url, time) = (server.login_url("/a"), SystemTime::UNIX_EPOCH + Duration::from_secs(1_600_000_000));
        std::fs::File::open(server.root().join("a")).unwrap().set_modified(time).unwrap();
        let head = client.head(&url).send().unwrap();
        assert_eq!((head.modified(), head.content_length()), (Some(time), Some(10)));
        let unchanged = client.get(&url).condition(TimeCondition::ModifiedSince(time)).send().unwrap();
        assert_eq!(unchanged.status(), StatusCode::NOT_MODIFIED);
        for mlsd in [true, false] {
            let listing = client.get(server.login_url("/")).option(FtpOptions::new().mlsd(mlsd)).list().unwrap();
            let [entry] = listing.entries() else { panic!("{listing:?}") };
            assert_eq!((entry.kind(), entry.size(), entry.mode()), (EntryKind::File, Some(10), Some(0o644)));
            assert!(time.duration_since(entry.modified().unwrap()).unwrap() < Duration::from_secs(86_400));
        }
    });
}

#[test]
fn text_keeps_this_systems_line_ends() {
    on_each(|server, client| {
        client.put(server.login_url("/t;type=a")).body("one\ntwo\r\n\nend").send().unwrap();
        assert_eq!(server.read("t"), b"one\ntwo\n\nend");
        assert_eq!(fetch(client.get(server.login_url("/t;type=a"))).unwrap(), b"one\ntwo\n\nend");
        let shown = String::from_utf8(fetch(client.get(server.login_url("/;type=d"))).unwrap()).unwrap();
        assert!(shown.split('\n').any(|name| name == "t"), "{shown:?}");
    });
}

#[test]
fn refused_files_and_empty_folders_do_not_spoil_the_login() {
    on_each(|server, client| {
        server.create_folder("empty");
        server.write("unreadable", TEXT);
        std::fs::set_permissions(server.root().join("unreadable"), Permissions::from_mode(0o200)).unwrap();
        for _ in 0..4 {
            failure(fetch(client.get(server.login_url("/none"))), ErrorKind::NotFound, "550");
            assert_eq!(names(client.get(server.login_url("/empty"))), [""; 0]);
            fetch(client.get(server.login_url("/empty/")).option(FtpOptions::new().names_only(true))).unwrap();
            assert_eq!(fetch(client.get(server.login_url("/unreadable"))).unwrap_err().code(), Some(550));
            assert_text(client.get(server.login_url("/a")));
        }
        failure(client.head(server.login_url("/none")).send(), ErrorKind::NotFound, "550");
        failure(client.get(server.login_url("/none/")).list(), ErrorKind::NotFound, "550");
    });
}

#[test]
fn files_that_vanish_after_the_listing_cost_no_other() {
    on_each(|server, client| {
        (10..30).for_each(|number| server.write(format!("pub/{number}"), TEXT));
        let (folder, inbox) = (server.root().join("pub"), tempfile::tempdir().unwrap());
        let job = client.wildcard(server.login_url("/pub/*")).connections(1).on_listed(move |_| {
            (12..24).for_each(|number| std::fs::remove_file(folder.join(number.to_string())).unwrap());
        });
        let report = job.save_to(&inbox).unwrap_err().into_report();
        assert!(report.failures().iter().all(|failure| failure.error().kind() == ErrorKind::NotFound), "{report:?}");
        assert_eq!((report.saved().len(), report.failures().len()), (8, 12));
    });
}

#[test]
fn oddly_named_folders_are_entered() {
    on_each(|server, client| {
        for folder in ["in", "in ", " in", "in/ in", "in/~", "[a] b", "-l", "~ann", "~"] {
            server.write(format!("{folder}/f"), folder);
        }
        let inbox = tempfile::tempdir().unwrap();
        let report = client.wildcard(server.login_url("/**/f")).save_to(&inbox).unwrap();
        assert_eq!(report.saved().len(), 9);
        for found in report.saved() {
            assert_eq!(std::fs::read(inbox.path().join(&*found.path())).unwrap(), server.read(&*found.path()));
        }
    });
}

#[test]
fn tilde_means_home_where_no_folder_has_that_name() {
    let Some(server) = RealFtp::start(FtpKind::Vsftpd) else { return };
    server.write("a", TEXT);
    assert_text(client().get(server.login_url("/~/a")));
}

#[test]
fn name_with_a_blank_or_a_tilde_is_never_taken_for_another() {
    on_each(|server, client| {
        for name in ["a ", " a", "~"] {
            let url = server.login_url(&format!("/{}", encoded(name.as_bytes())));
            server.write(name, name);
            assert_eq!(fetch(client.get(&url)).unwrap(), name.as_bytes());
            client.delete(&url).send().unwrap();
        }
        assert_eq!(names(client.get(server.login_url("/"))), ["a"]);
    });
}

fn check_modes(server: &RealFtp, client: &Client) {
    for options in [FtpOptions::new(), FtpOptions::new().epsv(false), FtpOptions::new().active(Active::new())] {
        let bytes = test_bytes(2, 200_000);
        client.put(server.login_url("/b")).option(options.clone()).body(bytes.clone()).send().unwrap();
        assert!(fetch(client.get(server.login_url("/b")).option(options.clone())).unwrap() == bytes);
        failure(fetch(client.get(server.login_url("/c")).option(options.clone())), ErrorKind::NotFound, "550");
        assert_eq!(names(client.get(server.login_url("/")).option(options)), ["a", "b"]);
    }
}

#[test]
fn passive_and_active_mode_work_over_ipv4() {
    on_each(check_modes);
}

#[test]
fn passive_and_active_mode_work_over_ipv6() {
    on_each_with(RealFtpBuilder::ipv6, check_modes);
}

#[test]
fn refused_login_says_what_is_missing() {
    for kind in FtpKind::ALL {
        let Some(plain) = RealFtp::start(kind) else { continue };
        failure(fetch(client().get(plain.url("/a"))), ErrorKind::LoginDenied, "give a user");
        failure(fetch(secure(plain.certs()).get(plain.login_url("/a"))), ErrorKind::TlsRequired, "TLS");
        let Some(strict) = RealFtp::builder(kind).explicit_tls().start() else { continue };
        failure(fetch(client().get(strict.login_url("/a"))), ErrorKind::LoginDenied, "turn TLS on");
        failure(fetch(secure(&Certs::new()).get(strict.login_url("/a"))), ErrorKind::Certificate, "trusted");
    }
}

#[test]
fn file_of_a_wildcard_run_costs_two_round_trips_in_any_mode() {
    on_each(|server, client| {
        (10..20).for_each(|number| server.write(format!("pub/{number}"), TEXT));
        for options in [FtpOptions::new(), FtpOptions::new().epsv(false), FtpOptions::new().active(Active::new())] {
            let (sent, inbox) = (Log::new(), tempfile::tempdir().unwrap());
            let log = sent.clone();
            let job = client.wildcard(server.login_url("/pub/*")).option(options).connections(1);
            let job = job.on_event(move |event| {
                if let Event::Sent(line) = event {
                    log.push(line.escape_ascii().to_string());
                }
            });
            assert_eq!(job.save_to(&inbox).unwrap().bytes(), 100);
            let from_first_file = sent.items().into_iter().skip_while(|line| !line.starts_with("RETR"));
            // Where the listing has no true time, MDTM goes out together with RETR.
            assert_eq!(from_first_file.filter(|line| !line.starts_with("MDTM")).count(), 19, "{:?}", sent.items());
        }
    });
}

#[test]
fn forbidden_file_or_folder_is_not_taken_for_a_missing_one() {
    on_each(|server, client| {
        server.write("pub/locked", TEXT);
        server.write("closed/f", TEXT);
        std::fs::set_permissions(server.root().join("pub/locked"), Permissions::from_mode(0o000)).unwrap();
        std::fs::set_permissions(server.root().join("closed"), Permissions::from_mode(0o000)).unwrap();
        let save = |pattern| client.wildcard(server.login_url(pattern)).save_to(tempfile::tempdir().unwrap());
        assert_eq!(save("/pub/*").unwrap_err().kind(), ErrorKind::AccessDenied);
        assert_eq!(save("/closed/*").unwrap_err().kind(), ErrorKind::AccessDenied);
        assert_eq!(save("/none/*").unwrap_err().kind(), ErrorKind::NotFound);
        failure(fetch(client.get(server.login_url("/pub/locked"))), ErrorKind::AccessDenied, "550");
        failure(client.get(server.login_url("/closed/")).list(), ErrorKind::AccessDenied, "550");
    });
}

#[test]
fn blocking_response_can_be_the_body_of_an_upload() {
    on_each(|server, client| {
        let bytes = test_bytes(1, 700_000);
        server.write("source", &bytes);
        let source = client.get(server.login_url("/source")).send().unwrap();
        client.put(server.login_url("/a")).body(Body::blocking_reader(source, None)).send().unwrap();
        assert!(server.read("a") == bytes);
    });
}

#[test]
fn renegotiation_during_a_download_is_named_as_the_cause() {
    let setup = RealFtp::builder(FtpKind::Proftpd).explicit_tls().config("TLSRenegotiate data 64");
    let Some(server) = setup.start() else { return };
    server.write("a", test_bytes(1, 2 << 20));
    let tls = trusting(server.certs()).max_version(TlsVersion::V1_2);
    let request = secure(server.certs()).get(server.login_url("/a")).option(tls).timeout(Duration::from_secs(30));
    failure(fetch(request).map(|body| body.len()), ErrorKind::Tls, "renegotiation");
}

#[test]
fn folder_that_proftpd_can_enter_but_not_read_is_not_empty() {
    let Some(server) = RealFtp::start(FtpKind::Proftpd) else { return };
    server.write("closed/f", TEXT);
    std::fs::set_permissions(server.root().join("closed"), Permissions::from_mode(0o111)).unwrap();
    failure(client().get(server.login_url("/closed/")).list(), ErrorKind::AccessDenied, "550");
}
