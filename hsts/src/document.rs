//! A whole file in curl's HSTS format.

use std::collections::HashSet;
use std::time::SystemTime;

use crate::line::{self, Line};
use crate::table::{Entries, sorted};

pub(crate) struct Document {
    pub(crate) entries: Entries,
    /// The number of each unreadable line, and the reason.
    pub(crate) faults: Vec<(usize, &'static str)>,
}

/// Returns `None` for a text that is not an HSTS file.
pub(crate) fn parse(text: &[u8], now: SystemTime) -> Option<Document> {
    if OTHER_FORMATS.iter().any(|opening| text.starts_with(opening.as_bytes())) {
        return None;
    }
    let lines = memchr::memchr_iter(b'\n', text).count().min(text.len() / MIN_ENTRY_LENGTH);
    let mut document = Document { entries: Entries::with_capacity(lines), faults: Vec::new() };
    let mut own = 0usize;
    let mut foreign = 0usize;
    for (line, number) in line::split(text).zip(1..) {
        match line::parse(line) {
            Line::Remark => {}
            Line::Entry(entry, _) => {
                own += 1;
                document.entries.load(entry, now);
            }
            Line::Faulty(reason) => {
                own += 1;
                document.faults.push((number, reason));
            }
            Line::Foreign => {
                foreign += 1;
                document.faults.push((number, line::NOT_AN_ENTRY));
            }
        }
    }
    (foreign <= own.saturating_mul(10) || has_heading(text)).then_some(document)
}

/// Returns `old` with the live ones of `entries` in place of its own. All other lines stay where they are.
pub(crate) fn rewrite(old: &[u8], entries: &Entries, now: SystemTime) -> Vec<u8> {
    let mut text = Vec::with_capacity(old.len() + 1024);
    if !has_heading(old) {
        text.extend_from_slice(HEADING.as_bytes());
    }
    let mut written = HashSet::with_capacity(entries.len());
    for line in line::split(old) {
        let Line::Entry(entry, comment) = line::parse(line) else {
            push_line(line, &mut text);
            continue;
        };
        // curl skips an entry that has a comment after it.
        if !comment.is_empty() {
            push_line(comment, &mut text);
        }
        if let Some(entry) = entries.get(entry.host()).filter(|entry| entry.is_live(now))
            && written.insert(entry.host())
        {
            line::write(entry, &mut text);
        }
    }
    let added = entries.iter().filter(|entry| entry.is_live(now) && !written.contains(entry.host()));
    for entry in sorted(added.cloned().collect()) {
        line::write(&entry, &mut text);
    }
    text
}

fn push_line(line: &[u8], text: &mut Vec<u8>) {
    text.extend_from_slice(line);
    text.push(b'\n');
}

/// Whether a comment at the top is ours or curl's, which shows what kind of file this is.
fn has_heading(text: &[u8]) -> bool {
    let mut comments = line::split(text).take_while(|line| matches!(line::parse(line), Line::Remark));
    comments.any(|line| line.starts_with(b"# HSTS hosts") || line.starts_with(b"# Your HSTS cache"))
}

const HEADING: &str = "# HSTS hosts and their expiry in UTC. A leading dot covers subdomains.\n";
/// Files that are easily given by mistake, and may hold nothing but lines that start with `#`.
const OTHER_FORMATS: [&str; 4] = ["# Netscape HTTP Cookie File", "# HTTP Cookie File", "# Your alt-svc cache", "#!"];
const MIN_ENTRY_LENGTH: usize = "a \"unlimited\"\n".len();
