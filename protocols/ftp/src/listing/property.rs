//! What holds for any listing, in the tests and under the fuzzer.

use std::time::{Duration, SystemTime};

use haulyard_core::{Entry, EntryKind, Limit, Listing, Result};
use jiff::Timestamp;
use memchr::memmem;

use super::{Line, Parser, parse};

pub(crate) fn check(input: &[u8]) -> bool {
    let style = Style { is_mlsd: input.len().is_multiple_of(3), padded_names: input.len().is_multiple_of(5) };
    let listing = style.read(input);
    for entry in listing.entries() {
        assert!(!matches!(entry.name_bytes(), b"" | b"." | b"..") && !entry.name_bytes().contains(&b'\n'));
    }
    splitting_changes_nothing(input, style);
    no_line_is_lost(input, &listing, style);
    written_entry_reads_back(input);
    !listing.entries().is_empty()
}

#[derive(Clone, Copy)]
struct Style {
    is_mlsd: bool,
    padded_names: bool,
}

impl Style {
    fn parser(self, limit: fn(Limit) -> u64) -> Parser {
        Parser::new(now(), self.is_mlsd, self.padded_names, limit)
    }

    fn fed(self, line: &[u8]) -> Parser {
        let mut parser = self.parser(|_| u64::MAX);
        parser.add_line(line).unwrap();
        parser
    }

    fn read(self, text: &[u8]) -> Listing {
        self.read_in_pieces(text, usize::MAX, |_| u64::MAX).unwrap()
    }

    fn read_in_pieces(self, text: &[u8], size: usize, limit: fn(Limit) -> u64) -> Result<Listing> {
        let mut parser = self.parser(limit);
        text.chunks(size).try_for_each(|piece| parser.feed(piece))?;
        parser.finish(None)
    }
}

fn splitting_changes_nothing(input: &[u8], style: Style) {
    let tight = |limit| if limit == Limit::LineLength { 80 } else { 200 };
    for limit in [|_| u64::MAX, tight] {
        let read = |size| {
            let listing = style.read_in_pieces(input, size, limit).ok()?;
            Some((listing.entries().to_vec(), listing.unreadable().to_vec(), listing.identity().map(Vec::from)))
        };
        assert_eq!(read(input.len() % 13 + 1), read(usize::MAX));
    }
}

/// Each line is an entry, is reported, or plainly names no file; and no line costs another its entry.
fn no_line_is_lost(input: &[u8], listing: &Listing, style: Style) {
    let (mut entries, mut unreadable) = (Vec::new(), Vec::new());
    let (hints, mut has_context, mut continued) = (style.parser(|_| 0).hints, false, 0);
    for line in input.split(|byte| *byte == b'\n') {
        let line = &line[..line.iter().rposition(|byte| *byte != b'\r').map_or(0, |last| last + 1)];
        let alone = style.read(line);
        let parsed = parse(line, &hints);
        has_context |= matches!(parsed, Some(Line::Unfinished | Line::MembersFollow));
        continued += usize::from(matches!(parsed, Some(Line::Unfinished)));
        match (alone.entries(), alone.unreadable(), parsed) {
            ([entry], [], _) => {
                // z/VM's name and type are joined by a dot.
                let mut parts = entry.name_bytes().split(|byte| *byte == b'.');
                assert!(parts.all(|part| memmem::find(line, part).is_some()));
                has_context |= !style.fed(line).ambiguous.is_empty();
            }
            ([], [reported], _) => assert_eq!(reported, line),
            ([], [], Some(Line::Entry(entry))) => assert!(matches!(entry.name_bytes(), b"." | b"..")),
            ([], [], _) => assert!(looks_like_heading(line), "dropped in silence"),
            _ => panic!("one line gave several results"),
        }
        unreadable.extend_from_slice(alone.unreadable());
        entries.extend(alone);
    }
    if has_context {
        // A continued line joins two into one, or into none if it names a dot.
        let count = listing.entries().len() + listing.unreadable().len();
        assert!(count + 2 * continued >= entries.len() + unreadable.len());
    } else {
        assert_eq!((listing.entries(), listing.unreadable()), (&entries[..], &unreadable[..]));
    }
}

fn looks_like_heading(line: &[u8]) -> bool {
    let line = String::from_utf8_lossy(line).to_ascii_lowercase();
    match line.split([' ', '\t']).filter(|word| !word.is_empty()).collect::<Vec<_>>()[..] {
        ["total" | "grand" | "directory" | "volume" | "name", _, ..] => true,
        ["file", "code", ..] | ["jobname", "jobid", ..] | ["size", "date", "time", "name"] => true,
        [".:" | "./:"] | ["*.*;0" | "*.*;*" | "*.*;" | "%direct-w-nofiles,", ..] => true,
        [place] if place.contains(":[") => true,
        [rule, _, _, _] if rule.starts_with("----") => true,
        [_, "file(s)" | "dir(s)", ..] => true,
        [_, blocks] if blocks.trim_start_matches('-').starts_with(|first: char| first.is_ascii_digit()) => true,
        _ => line.trim_ascii().is_empty() || line.contains("type=cdir") || line.contains("type=pdir"),
    }
}

/// Takes the input's last line for a file's name, and lists that file as each kind of server would.
fn written_entry_reads_back(input: &[u8]) {
    let name = input.trim_ascii_end().rsplit(|byte| *byte == b'\n').next().unwrap_or_default();
    if matches!(name, b"" | b"." | b"..") {
        return;
    }
    let mut hash = input.iter().fold(7u64, |hash, byte| (hash ^ u64::from(*byte)).wrapping_mul(0x100_0000_01b3));
    let mut pick = |count: u64| {
        hash = hash.wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29);
        hash % count
    };
    let size = [pick(32), 1990 + pick(50), pick(u64::MAX)][pick(3) as usize];
    let (user, group) = (OWNERS[pick(8) as usize], OWNERS[pick(8) as usize]);
    let recent = now() - Duration::from_secs(pick(180 * 24 * 60) * 60);
    let midnight = SystemTime::UNIX_EPOCH + Duration::from_secs(pick(20_000) * 24 * 3600);

    let ls = format!("-rw-r--r--   1 {user:8}  {group:8} {size:8}");
    let forms = [
        (format!("{ls} %b %e %H:%M "), recent),
        (format!("{ls} %b %e  %Y "), midnight),
        (format!("{ls} %e %b %H:%M "), recent),
        (format!("{ls} %Y-%m-%d %H:%M "), recent),
        (format!("{ls} %Y-%m-%d %H:%M:%S.000000000 +0000 "), recent),
        (format!("%m-%d-%y  %I:%M%p {size:20} "), recent),
        (format!("%d.%m.%Y  %H:%M {size:20} "), midnight),
        (format!("type=file;size={size};UNIX.ownername={user};modify=%Y%m%d%H%M%S; "), recent),
        (format!("+m%s,r,s{size},\t"), recent),
        (format!("- [RWCEAFMS] registrar {size:20} %b %d %H:%M "), recent),
        (format!("ANN {size:12} %m/%d/%y %H:%M:%S *STMF      "), recent),
    ];
    let (form, time) = &forms[pick(forms.len() as u64) as usize];
    // NetWare and IBM i pad before the name, and the latter marks a folder with a slash.
    let is_padded = form.starts_with("- ") || form.starts_with("ANN");
    if is_padded && (name.trim_ascii_start() != name || name.ends_with(b"/")) {
        return;
    }
    let columns = Timestamp::try_from(*time).unwrap().strftime(form).to_string();
    let style = Style { is_mlsd: form.starts_with("type="), padded_names: false };
    let listing = style.read(&[columns.as_bytes(), name, b"\r\n"].concat());
    let facts = |entry: &Entry| (entry.name_bytes().to_vec(), entry.kind(), entry.size(), entry.modified());
    let expected = (name.to_vec(), EntryKind::File, Some(size), Some(*time));
    assert_eq!(listing.entries().iter().map(facts).collect::<Vec<_>>(), [expected], "{columns}");
    if form.starts_with(&ls) {
        let entry = &listing.entries()[0];
        assert_eq!((entry.user(), entry.group(), entry.mode()), (Some(user), Some(group), Some(0o644)), "{columns}");
    }
}

/// 15 March 2024, so that recent times cross a leap day and a new year.
fn now() -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_secs(1_710_460_800)
}

/// Most can be taken for a part of a date.
const OWNERS: [&str; 8] = ["ann", "Domain Users", "0", "7", "12", "1000", "2019", "jan"];

#[test]
fn properties_hold_for_varied_listings() {
    haulyard_test_inputs::check_variations("listing", check);
}
