use haulyard_core::{ErrorKind, Limit};

use super::{Parser, read, read_split, time};

const LINES: [&str; 8] = [
    "-rw-r--r-- 1 a b 5 Feb 17 08:42 unix",
    "07-23-21  09:14AM       52806 dos",
    "type=file;size=1; mlsd",
    "+r,s1,\teplf",
    "VMS.TXT;1  1  1-JAN-2001 10:00",
    "- [RWCEAFMS] ann 1 Jun 17 10:36 netware",
    "ANN 1 08/27/19 14:52:09 *STMF os400",
    "Migrated MVS",
];

#[test]
fn any_line_end_serves_and_the_last_line_needs_none() {
    for end in ["\r\n", "\n", "\r\r\n", "\r\n\r\n"] {
        let listing = read_split(LINES.join(end).as_bytes(), false);
        let names: Vec<_> = listing.entries().iter().map(|entry| entry.name()).collect();
        assert_eq!(names, ["unix", "dos", "mlsd", "eplf", "VMS.TXT;1", "netware", "os400", "MVS"]);
        assert!(listing.unreadable().is_empty());
    }
}

#[test]
fn unreadable_line_is_reported_as_it_came_and_costs_no_entry() {
    let odd: [&[u8]; 6] = [
        b"ls: cannot access 'x': Permission denied",
        b"-????????? ? ? ? ?            ? stale",
        b"\xff\xfe\0\x1b[2J",
        b"total recall",
        b"just-a-name.txt",
        b"WRAPPED.DAT;1",
    ];
    for (odd, line) in odd.into_iter().flat_map(|odd| LINES.map(|line| (odd, line.as_bytes()))) {
        let listing = read_split(&[line, odd, line].join(&b"\r\n"[..]), false);
        assert_eq!((listing.entries().len(), listing.unreadable()), (2, &[odd.to_vec()][..]));
    }
}

#[test]
fn padding_before_a_name_is_removed_only_if_asked() {
    let text = b"-rw-r--r-- 1 a b 5 Feb 17 08:42   a\n07-23-21  09:14AM  5   a\ntype=file;   a\n";
    for (is_padded, expected) in [(false, ["  a", "  a", "  a"]), (true, ["a", "a", "  a"])] {
        let parser = Parser::new(time("2024-12-30T12:00:00Z"), false, is_padded, Limit::default_value);
        let names: Vec<_> = read(parser, [&text[..]]).entries().iter().map(|entry| entry.name().into_owned()).collect();
        assert_eq!(names, expected);
    }
}

#[test]
fn limits_hold_however_the_bytes_arrive() {
    let limit = |limit| if limit == Limit::LineLength { 50 } else { 400 };
    for (text, expected) in [
        ("x".repeat(51), Limit::LineLength),
        ("x".repeat(51) + "\n", Limit::LineLength),
        ("\n".repeat(401), Limit::ListingSize),
        ("x\n".repeat(13), Limit::ListingSize),
    ] {
        for size in [1, 7, 1000] {
            let mut parser = Parser::new(time("2024-12-30T12:00:00Z"), false, false, limit);
            let error = text.as_bytes().chunks(size).try_for_each(|piece| parser.feed(piece)).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Limit(expected));
        }
    }
}
