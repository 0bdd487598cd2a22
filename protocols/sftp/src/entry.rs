//! Turns what a server says about a file into an [`Entry`].

use haulyard_core::{Entry, EntryBuilder, EntryKind};

use crate::wire::{Attributes, Name};

/// `target` is where a link points.
pub(crate) fn from_name(name: &Name, target: Option<&[u8]>) -> Entry {
    let mut entry = builder(&name.name, kind(name).unwrap_or(EntryKind::File), &name.attributes).target(target);
    // Version 3 has the owner's name and the count of links only in the line for people.
    let line = String::from_utf8_lossy(&name.long_name);
    if let [permissions, links, user, group, _size, ..] = line.split_ascii_whitespace().take(5).collect::<Vec<_>>()[..]
        && kind_of_permissions(permissions.as_bytes()).is_some()
    {
        entry = entry.raw_permissions(Some(permissions)).links(links.parse().ok()).user(Some(user)).group(Some(group));
    }
    entry.build()
}

pub(crate) fn from_attributes(name: &[u8], attributes: &Attributes) -> Entry {
    builder(name, attributes.kind().unwrap_or(EntryKind::File), attributes).build()
}

/// `None` if neither the attributes nor the line for people tell.
pub(crate) fn kind(name: &Name) -> Option<EntryKind> {
    let permissions = name.long_name.split(|byte| *byte == b' ').next()?;
    name.attributes.kind().or_else(|| kind_of_permissions(permissions))
}

fn builder(name: &[u8], kind: EntryKind, attributes: &Attributes) -> EntryBuilder {
    let uid = attributes.owner.map(|(user, _)| user);
    let gid = attributes.owner.map(|(_, group)| group);
    Entry::builder(name, kind)
        .size(attributes.size.filter(|_| kind != EntryKind::Other))
        .modified(attributes.modified())
        .exact_time(true)
        .mode(attributes.mode.map(|mode| mode & 0o7777))
        .uid(uid)
        .gid(gid)
        .user(uid.map(|id| id.to_string()).as_deref())
        .group(gid.map(|id| id.to_string()).as_deref())
}

/// Reads a word such as `drwxr-xr-x`.
fn kind_of_permissions(word: &[u8]) -> Option<EntryKind> {
    if !word.get(1..10)?.iter().all(|byte| b"-rwxsStT*".contains(byte)) {
        return None;
    }
    match word[0] {
        b'-' => Some(EntryKind::File),
        b'd' => Some(EntryKind::Dir),
        b'l' => Some(EntryKind::Symlink),
        b'b' | b'c' | b'p' | b's' => Some(EntryKind::Other),
        _ => None,
    }
}
