//! Whole exchanges with vsftpd, ProFTPD and Pure-FTPd, plain and over TLS.

use std::fs::Permissions;
use std::os::unix::fs::{PermissionsExt, symlink};

use haulyard::blocking::Client;
use haulyard::ftp::{FtpOptions, Security};
use haulyard::net::Tls;
use haulyard::{ErrorKind, Event};
use haulyard_test_servers::{FtpKind, Log, RealFtp, test_bytes};

use super::scene::contents;
use crate::tree::{Tree, at, paths};

/// Runs `test` on each kind of server, plain and over TLS.
fn on_each_server(test: impl Fn(&RealFtp, &Client)) {
    for (kind, has_tls) in FtpKind::ALL.into_iter().flat_map(|kind| [(kind, false), (kind, true)]) {
        println!("{kind:?}, TLS: {has_tls}");
        let builder = RealFtp::builder(kind);
        let Some(server) = (if has_tls { builder.explicit_tls() } else { builder }).start() else { continue };
        let client = Client::builder().option(Tls::new().ca_file(server.certs().ca_path()));
        let client = client.option(if has_tls { Security::Required } else { Security::Plain });
        test(&server, &client.build().unwrap());
    }
}

fn folder(server: &RealFtp, path: &str) -> Tree {
    Tree::at(server.root().join(path))
}

/// Its names are ones that a server might take for an option or a pattern, or split.
fn outbox() -> Tree {
    let outbox = Tree::with(&["-l", "a b/[c]/d *.txt", "a b/é%20;x", "{e,f}/~g", "plain/h"]);
    outbox.write("empty", "");
    outbox.write("plain/large", test_bytes(1, 1_200_000));
    outbox.files().iter().for_each(|path| outbox.set_time(path, at(7)));
    outbox
}

#[test]
fn a_mirror_keeps_times_and_then_sends_only_the_difference() {
    on_each_server(|server, client| {
        let outbox = outbox();
        let mirror = folder(server, "new/site");
        let job = client.wildcard_local(outbox.join("**")).update(true).delete_extraneous(true).verify(true);
        let run = || job.clone().copy_to(server.login_url("/new/site/")).unwrap();
        run();
        assert!(contents(&mirror) == contents(&outbox), "{:?}", mirror.files());
        assert!(mirror.files().iter().all(|path| mirror.time(path) == at(7)));

        std::fs::remove_file(outbox.join("a b/[c]/d *.txt")).unwrap();
        // The size stays, and the time goes back.
        outbox.write("plain/h", "PLAIN/H");
        outbox.set_time("plain/h", at(3));
        let report = run();
        assert_eq!(paths(report.saved()), ["plain/h"]);
        assert_eq!(paths(report.deleted()), ["a b/[c]/d *.txt"]);
        assert!(contents(&mirror) == contents(&outbox));
    });
}

#[test]
fn files_are_sent_copied_archived_and_fetched_back() {
    on_each_server(|server, client| {
        let outbox = outbox();
        let files = contents(&outbox);
        let url = |path| server.login_url(path);
        client.wildcard_local(outbox.join("**")).remove_source(true).copy_to(url("/in/")).unwrap();
        client.wildcard(url("/in/**")).older_than(at(8)).move_source_to("../done").copy_to(url("/out/")).unwrap();
        let inbox = Tree::new();
        client.wildcard(url("/out/**")).verify(true).remove_source(true).save_to(&inbox).unwrap();

        assert!(contents(&inbox) == files, "{:?}", inbox.files());
        assert!(contents(&folder(server, "done")) == files);
        assert!(inbox.files().iter().all(|path| inbox.time(path) == at(7)));
        assert_eq!(outbox.files().len(), 0);
        assert_eq!(folder(server, "").files().len(), files.len());
    });
}

#[test]
fn an_unfinished_upload_is_resumed() {
    on_each_server(|server, client| {
        let outbox = outbox();
        server.write("in/.large.haul-part", &outbox.read("plain/large")[..1_000_000]);
        let appends = Log::new();
        let log = appends.clone();
        let job = client.wildcard_local(outbox.join("plain/l*")).on_event(move |event| {
            if matches!(event, Event::Sent(line) if line.starts_with(b"APPE")) {
                log.push(());
            }
        });
        job.copy_to(server.login_url("/in/")).unwrap();
        assert_eq!(folder(server, "in").files(), ["large"]);
        assert!(server.read("in/large") == outbox.read("plain/large"));
        assert_eq!(appends.items().len(), 1);
    });
}

#[test]
fn a_mirror_deletes_nothing_behind_a_link_on_the_server() {
    on_each_server(|server, client| {
        server.write("private/precious", "");
        server.write("site/old", "");
        symlink("../private", server.root().join("site/link")).unwrap();
        let outbox = Tree::with(&["a"]);
        client.wildcard_local(outbox.join("**")).delete_extraneous(true).copy_to(server.login_url("/site/")).unwrap();
        assert_eq!(folder(server, "").files(), ["private/precious", "site/a", "site/link"]);
    });
}

#[test]
fn a_folder_that_the_server_cannot_read_is_not_mirrored_as_empty() {
    for (kind, mode) in FtpKind::ALL.into_iter().flat_map(|kind| [(kind, 0o111), (kind, 0)]) {
        let Some(server) = RealFtp::start(kind) else { continue };
        server.write("a", "a");
        server.write("closed/b", "b");
        std::fs::set_permissions(server.root().join("closed"), Permissions::from_mode(mode)).unwrap();
        let mirror = Tree::with(&["closed/b"]);
        let outcome = Client::new().unwrap().wildcard(server.login_url("/**")).delete_extraneous(true).save_to(&mirror);
        assert_eq!(mirror.files(), ["a", "closed/b"], "{kind:?} {mode:o}");
        assert!(outcome.unwrap_err().report().failures()[0].path().starts_with("closed/"), "{kind:?} {mode:o}");
    }
}

#[test]
fn a_folder_that_takes_no_files_costs_no_source() {
    on_each_server(|server, client| {
        // It belongs to root, and the server does not run as root.
        std::fs::create_dir(server.root().join("locked")).unwrap();
        let outbox = Tree::with(&["a", "sub/b"]);
        let job = client.wildcard_local(outbox.join("**")).remove_source(true);
        let error = job.copy_to(server.login_url("/locked/")).unwrap_err();
        assert!(matches!(error.kind(), ErrorKind::Upload | ErrorKind::AccessDenied), "{error:?}");
        assert_eq!((error.report().failures().len(), outbox.files().len()), (2, 2));
    });
}

#[test]
fn a_cap_on_connections_costs_no_upload() {
    for (kind, cap) in FtpKind::ALL.into_iter().flat_map(|kind| [(kind, 1), (kind, 2)]) {
        let Some(server) = RealFtp::builder(kind).max_connections(cap).start() else { continue };
        let outbox = outbox();
        let job = Client::new().unwrap().wildcard_local(outbox.join("**")).connections(6);
        job.copy_to(server.login_url("/in/")).unwrap();
        assert!(contents(&folder(&server, "in")) == contents(&outbox), "{kind:?}");
    }
}

/// A round trip ends when the client reads a reply after it has sent something.
#[test]
fn on_vsftpd_an_upload_costs_three_round_trips_and_an_unchanged_folder_one() {
    let Some(server) = RealFtp::start(FtpKind::Vsftpd) else { return };
    let round_trips = |count: usize, is_upload: bool| {
        let local = Tree::new();
        let top = format!("{count}-{is_upload}");
        for number in 0..count {
            match is_upload {
                true => local.write(&number.to_string(), "x"),
                false => server.write(format!("{top}/{number}/a"), "x"),
            }
        }
        let events = Log::new();
        let log = events.clone();
        let client = Client::builder().on_event(move |event| match event {
            Event::Sent(_) => _ = log.push('>'),
            Event::Received(_) => _ = log.push('<'),
            _ => {}
        });
        let client = client.build().unwrap();
        let url = server.login_url(&format!("/{top}/"));
        if is_upload {
            client.wildcard_local(local.join("*")).connections(1).copy_to(url).unwrap();
        } else {
            Client::new().unwrap().wildcard(format!("{url}**")).save_to(&local).unwrap();
            client.wildcard(format!("{url}**")).connections(1).update(true).save_to(&local).unwrap();
        }
        String::from_iter(events.items()).matches("><").count()
    };
    assert_eq!(round_trips(12, true) - round_trips(2, true), 30);
    assert_eq!(round_trips(12, false) - round_trips(2, false), 10);
}

#[test]
fn on_vsftpd_the_next_data_connection_opens_during_the_rename() {
    let Some(server) = RealFtp::start(FtpKind::Vsftpd) else { return };
    let local = Tree::new();
    (0..4).for_each(|number| local.write(&number.to_string(), "x"));
    let events = Log::new();
    let log = events.clone();
    let client = Client::builder().on_event(move |event| match event {
        Event::Note(text) if text.starts_with("trying") => _ = log.push("connect "),
        Event::Sent(line) if line.starts_with(b"RNFR") => _ = log.push("rename "),
        Event::Sent(line) if line.starts_with(b"STOR") => _ = log.push("store "),
        _ => {}
    });
    client.build().unwrap().wildcard_local(local.join("*")).connections(1).copy_to(server.login_url("/in/")).unwrap();
    let steps = String::from_iter(events.items());
    assert!(steps.contains("store connect rename store connect rename store rename "), "{steps}");
}

#[test]
fn on_vsftpd_the_next_port_is_asked_for_with_a_small_file_even_one_that_is_refused() {
    let Some(server) = RealFtp::start(FtpKind::Vsftpd) else { return };
    let names = ["0", "1", "2", "3", "4"];
    names.iter().for_each(|name| server.write(format!("out/{name}"), name));
    std::fs::set_permissions(server.root().join("out/2"), Permissions::from_mode(0o000)).unwrap();
    let events = Log::new();
    let log = events.clone();
    let client = Client::builder().on_event(move |event| match event {
        Event::Sent(line) => _ = log.push(format!("{} ", line[..4].escape_ascii())),
        Event::Received(_) => _ = log.push("< ".to_owned()),
        _ => {}
    });
    let local = Tree::new();
    let job = client.build().unwrap().wildcard(server.login_url("/out/*")).connections(1);
    assert_eq!(job.save_to(&local).unwrap_err().kind(), ErrorKind::AccessDenied);
    assert_eq!(contents(&local), ["0", "1", "3", "4"].map(|name| (name.into(), name.into())).into());
    let steps = events.items().concat();
    assert!(steps.matches("RETR EPSV").count() >= 4 && !steps.contains("MDTM"), "{steps}");
    assert_eq!(steps.matches("USER").count(), 1, "{steps}");
}

#[test]
fn on_vsftpd_a_copy_has_the_true_time_if_that_is_asked_for_or_the_source_goes() {
    let Some(server) = RealFtp::start(FtpKind::Vsftpd) else { return };
    let time = at(0) + std::time::Duration::from_secs(3723);
    server.write("out/a", "a");
    Tree::at(server.root().into()).set_time("out/a", time);
    let job = Client::new().unwrap().wildcard(server.login_url("/out/*"));
    for job in [job.clone().option(FtpOptions::new().ask_time(true)), job.remove_source(true)] {
        let local = Tree::new();
        job.save_to(&local).unwrap();
        assert_eq!(local.join("a").metadata().unwrap().modified().unwrap(), time);
    }
}
