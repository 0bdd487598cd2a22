//! `type=file;size=744;modify=20190716102851; name` (RFC 3659, section 7).

use haulyard_core::{Entry, EntryKind};

use super::{Hints, Line};
use crate::time;
use crate::words::{number, octal_mode, split_once, text};

pub(super) fn parse(line: &[u8], hints: &Hints) -> Option<Line> {
    let (facts, name) = match line.strip_prefix(b" ") {
        Some(name) if hints.is_mlsd => (Facts::default(), name),
        // ProFTPD lets a fact hold spaces, and a few servers leave out the last semicolon.
        _ => {
            let (facts, name) = split_after_facts(line)?;
            (Facts::read(facts).filter(|facts| hints.is_mlsd || facts.kind.is_some())?, name)
        }
    };
    let kind = facts.kind.unwrap_or(b"file");
    let (kind, target) = split_once(kind, b":").map_or((kind, None), |(kind, target)| (kind, Some(target)));
    let is = |name: &str| kind.eq_ignore_ascii_case(name.as_bytes());
    let kind = match () {
        () if is("file") => EntryKind::File,
        () if is("dir") => EntryKind::Dir,
        () if is("cdir") => return Some(facts.identity().map_or(Line::Nothing, Line::Identity)),
        () if is("pdir") => return Some(Line::Nothing),
        () if is("OS.unix=slink") || is("OS.unix=symlink") || is("link") => EntryKind::Symlink,
        () => EntryKind::Other,
    };
    let entry = Entry::builder(name, kind)
        .size(facts.size.and_then(number))
        .modified(facts.modify.and_then(time::compact))
        .exact_time(true)
        .mode(facts.mode.and_then(octal_mode))
        .user(facts.owner_name.or(facts.owner).or(facts.uid).map(text).as_deref())
        .group(facts.group_name.or(facts.group).or(facts.gid).map(text).as_deref())
        .uid(facts.uid.or(facts.owner).and_then(number))
        .gid(facts.gid.or(facts.group).and_then(number))
        .links(facts.links.and_then(number))
        .target(target.filter(|target| kind == EntryKind::Symlink && !target.is_empty()))
        .raw_time(facts.modify.map(text).as_deref())
        .raw_permissions(facts.mode.or(facts.perm).map(text).as_deref());
    Some(Line::Entry(entry.build()))
}

fn split_after_facts(line: &[u8]) -> Option<(&[u8], &[u8])> {
    match line.windows(2).position(|pair| matches!(pair, b"; " | b";\t")) {
        Some(end) => Some((line.get(..end)?, line.get(end + 2..)?)),
        None => split_once(line, b" "),
    }
}

#[derive(Default)]
struct Facts<'a> {
    kind: Option<&'a [u8]>,
    size: Option<&'a [u8]>,
    modify: Option<&'a [u8]>,
    unique: Option<&'a [u8]>,
    perm: Option<&'a [u8]>,
    mode: Option<&'a [u8]>,
    links: Option<&'a [u8]>,
    uid: Option<&'a [u8]>,
    gid: Option<&'a [u8]>,
    owner: Option<&'a [u8]>,
    group: Option<&'a [u8]>,
    owner_name: Option<&'a [u8]>,
    group_name: Option<&'a [u8]>,
}

impl<'a> Facts<'a> {
    fn read(text: &'a [u8]) -> Option<Self> {
        split_once(text, b"=").filter(|(first, _)| first.iter().all(u8::is_ascii_graphic))?;
        let mut facts = Self::default();
        for (name, value) in text.split(|byte| *byte == b';').filter_map(|fact| split_once(fact, b"=")) {
            let mut buffer = [0; 16];
            let Some(lower) = buffer.get_mut(..name.len()) else { continue };
            lower.copy_from_slice(name);
            lower.make_ascii_lowercase();
            let slot = match &*lower {
                b"type" => &mut facts.kind,
                b"size" | b"sizd" => &mut facts.size,
                b"modify" => &mut facts.modify,
                b"unique" => &mut facts.unique,
                b"perm" => &mut facts.perm,
                b"unix.mode" => &mut facts.mode,
                b"unix.nlink" => &mut facts.links,
                b"unix.uid" => &mut facts.uid,
                b"unix.gid" => &mut facts.gid,
                b"unix.owner" => &mut facts.owner,
                b"unix.group" => &mut facts.group,
                b"unix.ownername" => &mut facts.owner_name,
                b"unix.groupname" => &mut facts.group_name,
                _ => continue,
            };
            *slot = Some(value).filter(|value| !value.is_empty());
        }
        Some(facts)
    }

    /// The time is added because on some file systems all inode numbers are the same.
    fn identity(&self) -> Option<Vec<u8>> {
        Some([self.unique?, b";", self.modify.unwrap_or_default()].concat())
    }
}
