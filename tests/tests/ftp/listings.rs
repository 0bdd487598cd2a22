//! Asking for a listing. The parsers have their tests in `haulyard-ftp`.

use haulyard::ftp::FtpOptions;
use haulyard::{EntryKind, ErrorKind};

use crate::setup::{assert_text, client, encoded, failure, fetch, names, said, serving, with};

#[test]
fn long_listing_is_whole_however_its_bytes_are_split() {
    let server = serving().without("MLSD").on("LIST", |session, _| {
        let text: String = (0..2000).map(|n| format!("-rw-r--r-- 1 a b {n} Feb 17 08:42 {n:04}\r\n")).collect();
        session.reply("150 Here it comes")?;
        let mut data = session.open_data()?;
        text.as_bytes().chunks(37).try_for_each(|piece| data.send(piece))?;
        data.close();
        session.reply("226 Done")
    });
    let server = server.start();
    assert_eq!(names(client().get(server.url("/"))), (0..2000).map(|n| format!("{n:04}")).collect::<Vec<_>>());
}

#[test]
fn mlsd_comes_first_and_its_absence_is_remembered() {
    for (builder, options, counts) in [
        (serving(), FtpOptions::new(), (2, 0)),
        (serving(), FtpOptions::new().mlsd(false), (0, 2)),
        (serving().without("MLSD"), FtpOptions::new(), (1, 2)),
        (serving().answer("MLSD", "550 Permission denied"), FtpOptions::new(), (2, 2)),
    ] {
        let (server, client) = (builder.start(), with(options));
        (0..2).for_each(|_| assert_eq!(names(client.get(server.url("/"))), ["a"]));
        assert_eq!((server.arguments("MLSD").len(), server.arguments("LIST").len()), counts);
    }
}

#[test]
fn server_that_drops_its_port_at_mlsd_is_still_listed() {
    let drops_port = serving().on("MLSD", |session, _| {
        session.open_data()?;
        session.reply("500 Unknown command")
    });
    let server = drops_port.start();
    assert_eq!(names(client().get(server.url("/"))), ["a"]);
}

#[test]
fn folder_is_entered_and_never_named_in_the_listing_command() {
    let server = serving().file("my [new] files/f", "").without("MLSD").start();
    assert_eq!(names(client().get(server.url("/my [new] files"))), ["f"]);
    assert_eq!(said(&server), "OPTS UTF8 ON, PWD, CWD my [new] files, EPSV, PWD, MLSD, LIST");
}

#[test]
fn unknown_form_is_reported_and_not_taken_for_an_empty_folder() {
    let server = serving().listing("first <?>\r\nsecond <?>\r\n").start();
    assert_eq!(client().get(server.url("/")).list().unwrap().unreadable(), [&b"first <?>"[..], b"second <?>"]);
}

#[test]
fn link_is_listed_without_its_arrow() {
    let server = serving().listing("lrwxrwxrwx 1 a b 1 Feb 17 08:42 new -> a\r\n").start();
    let listing = client().get(server.url("/")).list().unwrap();
    let link = &listing.entries()[0];
    assert_eq!((link.kind(), &*link.name(), link.target()), (EntryKind::Symlink, "new", Some(&b"a"[..])));
}

#[test]
fn name_in_a_legacy_encoding_goes_back_as_it_came() {
    let server = serving().listing(b"-rw-r--r-- 1 a b 1 Feb 17 08:42 \xb1\xa8\xe9\r\n");
    let server = server.on("RETR", |session, command| session.send_data(command.argument_bytes())).start();
    let found = client().wildcard(server.url("/*")).matches().next().unwrap().unwrap();
    assert_eq!(found.url().path(), format!("/{}", encoded(b"\xb1\xa8\xe9")));
    assert_eq!(fetch(client().get(found.url().clone())).unwrap(), b"\xb1\xa8\xe9");
}

#[test]
fn refusal_that_means_an_empty_folder_is_no_error() {
    for reply in ["450 No files found", "450 Directory is empty", "550 No files found.", "550 No data sets found."] {
        let server = serving().answer("MLSD", reply).answer("LIST", reply).answer("NLST", reply).start();
        let client = client();
        assert_eq!(names(client.get(server.url("/"))), [""; 0]);
        assert_eq!(fetch(client.get(server.url("/;type=d"))).unwrap(), b"");
        assert_text(client.get(server.url("/a")));
    }
}

#[test]
fn any_other_refusal_is_not_an_empty_folder() {
    for (reply, kind) in [
        ("550 Permission denied", ErrorKind::AccessDenied),
        ("450 Permission denied", ErrorKind::AccessDenied),
        ("450 The disk is busy, try again later", ErrorKind::Command),
        ("450 Requested file action not taken", ErrorKind::Command),
        ("450 LIST: Input/output error", ErrorKind::Command),
        ("451 Local error", ErrorKind::Command),
        ("550 Failed", ErrorKind::Command),
    ] {
        let server = serving().without("MLSD").answer("LIST", reply).start();
        failure(client().get(server.url("/")).list(), kind, reply);
    }
}

#[test]
fn listing_that_the_server_calls_incomplete_is_not_taken_for_whole() {
    let list = |ending: &'static str| {
        let server = serving().on("MLSD", move |session, _| {
            session.reply("150 Here it comes")?;
            session.open_data()?.send("type=file; a\r\n")?;
            session.reply(ending)
        });
        let server = server.start();
        client().get(server.url("/")).list()
    };
    failure(list("426 Aborted"), ErrorKind::Incomplete, "426");
    failure(list("226 Transfer done (but failed to open directory)."), ErrorKind::AccessDenied, "226");
    assert_eq!(list("226 Output truncated to 1 matches").unwrap().unreadable().len(), 1);
}

#[test]
#[cfg(not(windows))]
fn get_of_a_folder_gives_the_servers_own_text() {
    let server = serving().file("d/f", "").listing("any text\r\n").start();
    assert_eq!(fetch(client().get(server.url("/d/"))).unwrap(), b"any text\n");
    assert_eq!(fetch(with(FtpOptions::new().names_only(true)).get(server.url("/d/"))).unwrap(), b"f\n");
    for path in ["/d/;type=d", "/d;type=d"] {
        assert_eq!(fetch(client().get(server.url(path))).unwrap(), b"f\n");
    }
}

#[test]
fn list_command_and_padding_can_be_set() {
    let server = serving().listing("-rw-r--r-- 1 a b 1 Feb 17  2020   .hidden\r\n").start();
    let client = with(FtpOptions::new().list_command("LIST -a").padded_names(true));
    assert_eq!(names(client.get(server.url("/"))), [".hidden"]);
    assert_eq!(said(&server), "OPTS UTF8 ON, EPSV, PWD, LIST -a");
}

#[test]
fn passing_refusal_can_be_retried_whatever_its_words() {
    for reply in ["450 Please retry later", "450 .", "450 Bitte warten", "450 Server not found, try again"] {
        let server = serving().answer("MLSD", reply).answer("LIST", reply).answer("NLST", reply).start();
        assert!(failure(client().get(server.url("/")).list(), ErrorKind::Command, reply).is_retryable());
        assert!(failure(fetch(client().get(server.url("/;type=d"))), ErrorKind::Command, reply).is_retryable());
    }
}

#[test]
fn refusal_that_may_be_about_rights_is_not_an_empty_folder() {
    for reply in ["550 No files found or permission denied", "550 No such file, or no permission"] {
        let server = serving().answer("MLSD", reply).answer("LIST", reply).start();
        failure(client().get(server.url("/")).list(), ErrorKind::AccessDenied, reply);
    }
}

#[test]
fn server_that_forbids_mlsd_everywhere_still_has_empty_folders() {
    let server = serving().folder("empty").answer("MLSD", "550 Operation not permitted").start();
    let client = client();
    assert_eq!(names(client.get(server.url("/"))), ["a", "empty"]);
    assert_eq!(names(client.get(server.url("/empty/"))), [""; 0]);
}

#[test]
fn folders_own_path_is_dropped_from_the_names() {
    let line = |name| format!("-rw-r--r-- 1 a b 1 Feb 17 08:42 {name}\r\n");
    let listing = ["/home/pub/f1", "./f2", "pub/f3", "/pub/f4", "/etc/f5", "/home/pub/"].map(line).concat();
    let server = serving().home("/home").folder("/home/pub").listing(listing).start();
    assert_eq!(names(client().get(server.url("/pub/"))), ["/etc/f5", "f1", "f2", "f3", "f4"]);
}

#[test]
fn server_that_hangs_up_at_mlsd_is_listed_on_a_new_connection() {
    for last_words in ["", "421 Goodbye\r\n"] {
        let server = serving().on("MLSD", move |session, _| {
            session.control().send(last_words)?;
            Err(std::io::ErrorKind::ConnectionAborted.into())
        });
        let (server, client) = (server.start(), client());
        (0..2).for_each(|_| assert_eq!(names(client.get(server.url("/"))), ["a"]));
        assert_eq!((server.arguments("MLSD").len(), server.connections()), (1, 2));
    }
}
