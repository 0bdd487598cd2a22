//! The file format, which is a promise, and files that people have edited.

use std::fs;

use haulyard_core::ErrorKind;
use haulyard_core::hsts::{HstsEntry, HstsStore};
use haulyard_hsts::{FileStore, Warning};

use crate::setup::{LATER, Scratch, forever, until};

const FIXTURE: &str = include_str!("fixtures/format.txt");
const HEADING: &str = "# HSTS hosts and their expiry in UTC. A leading dot covers subdomains.\n";

fn fixture_entries() -> Vec<HstsEntry> {
    vec![
        forever(".forever.example"),
        until("leap.example", 3_981_312_000),
        until("plain.example", 3_818_447_999),
        until(".bücher.example", 253_402_300_799),
    ]
}

fn warned_lines(store: &FileStore) -> Vec<usize> {
    store.warnings().iter().map(Warning::line).collect()
}

#[test]
fn fixture_is_read_and_written_byte_for_byte() {
    assert_eq!(Scratch::with(FIXTURE).saved(), fixture_entries());
    assert_eq!(Scratch::holding(fixture_entries()).text(), FIXTURE);
}

#[test]
fn edited_file_reads_like_the_clean_one_and_is_saved_clean() {
    let body = FIXTURE.strip_prefix(HEADING).unwrap();
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
    let windows = format!("\u{feff}{}", body.replace('\n', "\r\n"));
    let edits = [
        windows.clone(),
        body.replace('\n', "\r"),
        body.trim_end().to_owned(),
        body.replace(' ', "\t"),
        body.replace(' ', "   "),
        body.replace(' ', "\u{a0}"),
        body.replace(" \"", "\""),
        body.replace(" \"", " \" ").replace("\"\n", " \" \t\n"),
        body.lines().map(|line| format!(" \t{line}\n")).collect(),
        body.lines().map(|line| format!("\u{feff}{line}\n")).collect(),
        body.to_uppercase(),
        body.replace('"', ""),
        body.replace('"', "'"),
        body.replace(" \"", " \u{201c}").replace('"', "\u{201d}"),
        body.replace(".example", ".example."),
        body.replace("xn--bcher-kva", "Bücher"),
    ];
    let wide = [utf16(&windows, u16::to_le_bytes), utf16(&windows, u16::to_be_bytes), utf16(body, u16::to_le_bytes)];
    for contents in edits.map(String::into_bytes).into_iter().chain(wide) {
        let scratch = Scratch::with(&contents);
        let store = scratch.open();
        assert_eq!((store.entries(), store.warnings()), (fixture_entries(), vec![]), "{}", contents.escape_ascii());
        store.put(forever("z.example"));
        store.save().unwrap();
        assert_eq!(scratch.text(), format!("{FIXTURE}z.example \"unlimited\"\n"));
    }
}

#[test]
fn unreadable_line_gives_its_number_and_survives_a_save_as_comments_do() {
    let before: &[u8] = b"# caf\xe9\r\n\r\nb.example \"unlimited\" # the bank\r\nb.example \"20301399 00:00:00\"\r\n\
        what?\xff\r\n10.0.0.1 \"unlimited\"\r\n  # old\r\ngone.example \"20010101 00:00:00\"\r\n\
        *.c.example \"unlimited\"\r\nd.example:443 \"unlimited\"\r\na.example \"unlimited\"\r\ne.example \"2030";
    let after: &[u8] = b"# caf\xe9\n\n# the bank\n.b.example \"unlimited\"\nb.example \"20301399 00:00:00\"\n\
        what?\xff\n10.0.0.1 \"unlimited\"\n  # old\n\
        *.c.example \"unlimited\"\nd.example:443 \"unlimited\"\na.example \"unlimited\"\ne.example \"2030\n";
    let scratch = Scratch::with(before);
    let store = scratch.open();
    assert_eq!(store.entries(), [forever("a.example"), forever("b.example")]);
    assert_eq!(warned_lines(&store), [4, 5, 6, 9, 10, 12]);
    for (warning, cause) in
        store.warnings().iter().zip(["expiry must", "expected a host", "IP address", "star", "port"])
    {
        let opening = format!("{}, line {}: ", scratch.path.display(), warning.line());
        assert!(warning.to_string().strip_prefix(&opening).unwrap().contains(cause), "{warning}");
    }
    store.put(forever(".b.example"));
    store.save().unwrap();
    let expected = [HEADING.as_bytes(), after].concat();
    assert_eq!(fs::read(&scratch.path).unwrap().escape_ascii().to_string(), expected.escape_ascii().to_string());
}

#[test]
fn huge_line_costs_no_other_entry() {
    let store = Scratch::with(format!("{} \"unlimited\"\n{FIXTURE}", "a".repeat(100_000))).open();
    assert_eq!((store.entries(), warned_lines(&store)), (fixture_entries(), vec![1]));
}

#[test]
fn duplicates_give_the_later_expiry_and_subdomains_if_a_live_one_has_them() {
    let scratch = Scratch::with(
        "a.example \"21000101 00:00:01\"\n.A.example. \"21000101 00:00:00\"\n\
         .b.example \"21000101 00:00:00\"\nb.example \"unlimited\"\n\
         .c.example \"20010101 00:00:00\"\nc.example \"21000101 00:00:00\"\n\
         .child.a.example \"unlimited\"\n",
    );
    let expected =
        [until(".a.example", LATER + 1), forever(".b.example"), until("c.example", LATER), forever(".child.a.example")];
    let store = scratch.open();
    assert_eq!(store.entries(), expected);
    store.remove("a.example");
    store.save().unwrap();
    assert_eq!((scratch.saved(), scratch.text().lines().count()), (expected[1..].to_vec(), 4));
}

#[test]
fn file_of_another_kind_is_refused() {
    let manual = format!("{}a.example \"unlimited\"\n", "Some prose about HSTS.\n".repeat(11));
    for contents in [
        &b"machine a.example login ann password secret\n"[..],
        b"# Netscape HTTP Cookie File\n#HttpOnly_a.example\tFALSE\t/\tFALSE\t0\tid\tsecret\n",
        b"# HSTS 1.0 Known Hosts database for GNU Wget.\na.example\t0\t1\t1700000000\t31536000\n",
        b"{\"entries\": []}",
        b"[package]\nname = \"a.b\"\n",
        b"127.0.0.1 localhost\n",
        b"a.example\nb.example\n",
        b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR",
        b"\0\0\0\0",
        manual.as_bytes(),
    ] {
        let scratch = Scratch::with(contents);
        let error = FileStore::open(&scratch.path).unwrap_err();
        let message = format!("{error:#}");
        assert_eq!(error.kind(), ErrorKind::Storage);
        assert!(message.contains("hsts.txt: it is not an HSTS file") && !message.contains("secret"), "{message}");
        assert_eq!(fs::read(&scratch.path).unwrap(), contents);
    }
}

#[test]
fn file_with_no_entry_yet_is_not_refused() {
    let curls = "# Your HSTS cache. https://curl.se/docs/hsts.html\nstray\n";
    for contents in ["", "\n \n", "\u{feff}", "# mine\n", "a.example \"soon\"\n", "10.0.0.1 \"unlimited\"\n", curls] {
        assert_eq!(Scratch::with(contents).saved(), [], "{contents}");
    }
}

#[test]
fn damaged_file_never_panics_and_a_save_keeps_all_that_was_read() {
    let mut random = fastrand::Rng::with_seed(50);
    let splinters: [&[u8]; 12] =
        [b"\n", b"\r", b"\"", b"#", b" ", b".", b"\0", b"\xff", b"9", b"\xef\xbb\xbf", b"\xc2\xa0", b"\nstray\n"];
    let scratch = Scratch::missing();
    let mut opened = 0;
    for _ in 0..200 {
        let mut contents = FIXTURE.as_bytes()[random.usize(..2) * HEADING.len()..].to_vec();
        for _ in 0..random.usize(1..8) {
            let place = random.usize(..contents.len());
            let end = contents.len().min(place + random.usize(..4));
            contents.splice(place..end, splinters[random.usize(..splinters.len())].iter().copied());
        }
        fs::write(&scratch.path, &contents).unwrap();
        let Ok(store) = FileStore::open(&scratch.path) else { continue };
        opened += 1;
        store.put(forever("new.example"));
        let expected = (store.entries(), store.warnings().len());
        store.save().unwrap();
        let again = scratch.open();
        assert_eq!((again.entries(), again.warnings().len()), expected, "{}", contents.escape_ascii());
    }
    assert!(opened > 150);
}
