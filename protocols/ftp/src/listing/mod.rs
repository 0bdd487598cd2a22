//! Turns the bytes of a listing into entries, wherever they are split and whichever system wrote them.

mod date_order;
mod dos;
mod eplf;
mod jes;
mod ls_time;
mod mailbox;
mod mlsd;
mod month;
mod mvs;
mod netware;
mod nonstop;
mod os400;
#[cfg(any(test, fuzzing))]
pub(crate) mod property;
mod size_first;
#[cfg(test)]
mod tests;
mod unix;
mod vms;
mod zvm;

use std::time::SystemTime;

use haulyard_core::{Entry, Limit, Listing, Result};

use self::date_order::DateOrder;
use crate::time::{Date, Order};
use crate::words::Words;

/// Takes a listing piece by piece.
pub(crate) struct Parser {
    hints: Hints,
    max_line: u64,
    max_size: u64,
    size: u64,
    /// The start of a line whose end has not arrived.
    partial: Vec<u8>,
    /// A line that goes on in the next.
    unfinished: Option<Vec<u8>>,
    entries: Vec<Entry>,
    unreadable: Vec<Vec<u8>>,
    identity: Option<Vec<u8>>,
    has_own_entry: bool,
    has_parent_entry: bool,
    /// The ways in which a server may write the listed folder before each name, without the last slash.
    prefixes: Vec<Vec<u8>>,
    date_order: DateOrder,
    /// The index and the line of each entry whose date must be read again once the order is known.
    ambiguous: Vec<(usize, Box<[u8]>)>,
}

/// What a line alone does not tell.
struct Hints {
    now: SystemTime,
    is_mlsd: bool,
    padded_names: bool,
    members_follow: bool,
    order: Option<Order>,
}

impl Hints {
    /// Reads a date of three numbers, in the listing's order if that is known.
    fn date(&self, word: &[u8]) -> Option<Date> {
        self.order.and_then(|order| Date::in_order(word, order)).or_else(|| Date::numeric(word))
    }
}

enum Line {
    Entry(Entry),
    /// A heading, a total or a blank.
    Nothing,
    /// The listed folder's own `unique` fact.
    Identity(Vec<u8>),
    /// VMS gives a long name a line to itself.
    Unfinished,
    /// The heading of a partitioned data set.
    MembersFollow,
}

impl Parser {
    pub(crate) fn new(now: SystemTime, is_mlsd: bool, padded_names: bool, limit: impl Fn(Limit) -> u64) -> Self {
        Self {
            hints: Hints { now, is_mlsd, padded_names, members_follow: false, order: None },
            max_line: limit(Limit::LineLength),
            max_size: limit(Limit::ListingSize),
            size: 0,
            partial: Vec::new(),
            unfinished: None,
            entries: Vec::new(),
            unreadable: Vec::new(),
            identity: None,
            has_own_entry: false,
            has_parent_entry: false,
            prefixes: Vec::new(),
            date_order: DateOrder::new(now),
            ambiguous: Vec::new(),
        }
    }

    pub(crate) fn feed(&mut self, mut bytes: &[u8]) -> Result<()> {
        self.size = self.size.saturating_add(bytes.len() as u64);
        Limit::ListingSize.check(self.size, self.max_size)?;
        while let Some((line, [_, rest @ ..])) = memchr::memchr(b'\n', bytes).map(|end| bytes.split_at(end)) {
            if self.partial.is_empty() {
                Limit::LineLength.check(line.len() as u64, self.max_line)?;
                self.add_line(line)?;
            } else {
                self.add_partial(line)?;
                self.end_partial()?;
            }
            bytes = rest;
        }
        self.add_partial(bytes)
    }

    /// Names the listed folder, by each of its paths, for servers that write it before each name.
    pub(crate) fn drop_prefixes<'a>(&mut self, paths: impl Iterator<Item = &'a Vec<u8>>) {
        self.prefixes.push(b".".to_vec());
        for path in paths {
            let path = path.strip_prefix(b"/").unwrap_or(path);
            let path = path.strip_suffix(b"/").unwrap_or(path);
            self.prefixes.push(path.to_vec());
            self.prefixes.push([b"/", path].concat());
        }
    }

    /// Whether `.` and `..` have both been listed. vsftpd sometimes lets `.` alone pass for a match of any pattern.
    pub(crate) fn has_dot_entries(&self) -> bool {
        self.has_own_entry && self.has_parent_entry
    }

    /// Adds a remark of the server's that means that entries are missing.
    pub(crate) fn report(&mut self, remark: &[u8]) {
        self.unreadable.push(remark.to_vec());
    }

    /// Ends the listing, whose last line may lack its line end. `path` serves as the folder's identity
    /// if the listing gave none.
    pub(crate) fn finish(mut self, path: Option<Vec<u8>>) -> Result<Listing> {
        self.end_partial()?;
        self.unreadable.extend(self.unfinished.take());
        self.settle_dates();
        self.remove_prefixes();
        let listing = Listing::new(self.entries).with_unreadable(self.unreadable);
        Ok(match self.identity.or(path) {
            Some(identity) => listing.with_identity(identity),
            None => listing,
        })
    }

    fn settle_dates(&mut self) {
        self.hints.order = self.date_order.decide();
        for (index, line) in std::mem::take(&mut self.ambiguous) {
            if let (Some(Line::Entry(entry)), Some(slot)) = (parse(&line, &self.hints), self.entries.get_mut(index))
                && entry.name_bytes() == slot.name_bytes()
            {
                *slot = entry;
            }
        }
    }

    fn remove_prefixes(&mut self) {
        let prefixes = &self.prefixes;
        // `ls` may name the folder in a heading.
        self.unreadable.retain(|line| !prefixes.iter().any(|prefix| line.strip_suffix(b":") == Some(prefix)));
        self.entries.retain_mut(|entry| {
            let whole = entry.name_bytes();
            let Some((folder, [_, name @ ..])) = memchr::memrchr(b'/', whole).map(|at| whole.split_at(at)) else {
                return true;
            };
            if prefixes.iter().any(|prefix| prefix == folder) {
                *entry = renamed(entry, name);
            }
            !matches!(entry.name_bytes(), b"" | b"." | b"..")
        });
    }

    fn add_partial(&mut self, bytes: &[u8]) -> Result<()> {
        Limit::LineLength.check((self.partial.len() + bytes.len()) as u64, self.max_line)?;
        self.partial.extend_from_slice(bytes);
        Ok(())
    }

    fn end_partial(&mut self) -> Result<()> {
        let line = std::mem::take(&mut self.partial);
        self.add_line(&line)
    }

    fn add_line(&mut self, mut line: &[u8]) -> Result<()> {
        // A server that converts its line ends twice sends two CRs.
        while let Some(shorter) = line.strip_suffix(b"\r") {
            line = shorter;
        }
        if let Some(start) = self.unfinished.take() {
            match vms::parse(&Words::of(&[&start, &b" "[..], line].concat())) {
                Some(Line::Entry(entry)) if vms::is_continuation(line) => {
                    self.add_entry(entry, &start);
                    return self.check_count();
                }
                _ => self.unreadable.push(start),
            }
        }
        match parse(line, &self.hints) {
            Some(Line::Entry(entry)) => self.add_entry(entry, line),
            Some(Line::Nothing) => {}
            Some(Line::Identity(identity)) => _ = self.identity.get_or_insert(identity),
            Some(Line::Unfinished) => self.unfinished = Some(line.to_vec()),
            Some(Line::MembersFollow) => self.hints.members_follow = true,
            None => self.unreadable.push(line.to_vec()),
        }
        self.check_count()
    }

    fn add_entry(&mut self, entry: Entry, line: &[u8]) {
        match entry.name_bytes() {
            b"" => self.unreadable.push(line.to_vec()),
            b"." => self.has_own_entry = true,
            b".." => self.has_parent_entry = true,
            _ => {
                let date = entry.raw_time().and_then(|time| time.split_ascii_whitespace().next());
                if date.is_some_and(|date| self.date_order.observe(date.as_bytes())) {
                    self.ambiguous.push((self.entries.len(), line.into()));
                }
                self.entries.push(entry);
            }
        }
    }

    /// Very short lines would take a hundred times their size in memory, so each counts as a usual one.
    fn check_count(&self) -> Result<()> {
        let lines = (self.entries.len() + self.unreadable.len()) as u64;
        Limit::ListingSize.check(lines.saturating_mul(MIN_LINE_COST), self.max_size)
    }
}

/// The same entry under another name.
pub(crate) fn renamed(entry: &Entry, name: &[u8]) -> Entry {
    Entry::builder(name, entry.kind())
        .size(entry.size())
        .modified(entry.modified())
        .exact_time(entry.has_exact_time())
        .mode(entry.mode())
        .uid(entry.uid())
        .gid(entry.gid())
        .user(entry.user())
        .group(entry.group())
        .links(entry.links())
        .target(entry.target())
        .raw_time(entry.raw_time())
        .raw_permissions(entry.raw_permissions())
        .build()
}

/// The forms differ from their first word on, so each line is read on its own.
fn parse(line: &[u8], hints: &Hints) -> Option<Line> {
    if line.trim_ascii().is_empty() {
        return Some(Line::Nothing);
    }
    if hints.is_mlsd
        && let Some(line) = mlsd::parse(line, hints)
    {
        return Some(line);
    }
    let words = Words::of(line);
    unix::parse(&words, hints)
        .or_else(|| dos::parse(&words, hints))
        .or_else(|| eplf::parse(line))
        .or_else(|| mlsd::parse(line, hints))
        .or_else(|| netware::parse(&words, hints))
        .or_else(|| vms::parse(&words))
        .or_else(|| os400::parse(&words, hints))
        .or_else(|| mailbox::parse(&words, hints))
        .or_else(|| nonstop::parse(&words))
        .or_else(|| zvm::parse(&words, hints))
        .or_else(|| size_first::parse(&words, hints))
        .or_else(|| jes::parse(&words))
        .or_else(|| mvs::parse(&words, hints))
}

const MIN_LINE_COST: u64 = 32;
