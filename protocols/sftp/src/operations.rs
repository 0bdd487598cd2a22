//! The operations on files and folders.

use std::time::SystemTime;

use haulyard_core::{Entry, Error, ErrorKind, Result, printable};

use crate::entry;
use crate::link::Link;
use crate::path::RemotePath;
use crate::wire::{Attributes, Packet, Reply, Status};

pub(crate) async fn describe(link: &Link, path: &RemotePath) -> Result<Entry> {
    Ok(entry::from_attributes(path.name(), &link.stat(&path.bytes).await?))
}

/// Succeeds if the folder exists.
pub(crate) async fn create_dir(link: &Link, path: &[u8]) -> Result<()> {
    let reply = link.ask(Packet::Mkdir(path)).await?;
    if reply.has_code(Status::OK) {
        return Ok(());
    }
    // Version 3 has no status for "exists".
    let failed = match link.try_stat(Packet::Stat(path)).await? {
        Some(attributes) if attributes.is_folder() => return Ok(()),
        Some(_) => format!("cannot create the folder {}, as a file has that name", printable(path)),
        None => format!("cannot create the folder {}", printable(path)),
    };
    Err(reply.into_error(ErrorKind::Command, &failed))
}

/// Creates the folders that lead to `path`. It starts below the deepest one that exists, since a user may be
/// forbidden even to look at those above.
pub(crate) async fn create_parents(link: &Link, path: &RemotePath) -> Result<()> {
    let parents = path.parents();
    let mut existing = parents.len();
    while existing > 0 && link.try_stat(Packet::Stat(parents[existing - 1])).await?.is_none() {
        existing -= 1;
    }
    for folder in &parents[existing..] {
        create_dir(link, folder).await?;
    }
    Ok(())
}

pub(crate) async fn remove(link: &Link, path: &[u8]) -> Result<()> {
    link.ask(Packet::Remove(path)).await?.into_ok(ErrorKind::Command, "cannot remove the file")
}

pub(crate) async fn remove_dir(link: &Link, path: &[u8]) -> Result<()> {
    link.ask(Packet::Rmdir(path)).await?.into_ok(ErrorKind::Command, "cannot remove the folder")
}

pub(crate) async fn set_modified(link: &Link, path: &[u8], time: SystemTime) -> Result<()> {
    link.ask(Packet::Setstat(path, with_time(time)?)).await?.into_ok(ErrorKind::Command, "cannot set the time")
}

/// The two times can only be set together.
pub(crate) fn with_time(time: SystemTime) -> Result<Attributes> {
    let seconds = seconds(time)?;
    Ok(Attributes { times: Some((seconds, seconds)), ..Attributes::default() })
}

pub(crate) fn seconds(time: SystemTime) -> Result<u32> {
    let seconds = time.duration_since(SystemTime::UNIX_EPOCH).ok().and_then(|age| age.as_secs().try_into().ok());
    seconds.ok_or_else(|| Error::new(ErrorKind::InvalidInput, "SFTP has no times before 1970 or after 2106"))
}

/// Replaces a file at `to`, and never a folder.
pub(crate) async fn rename(link: &Link, from: &[u8], to: RemotePath) -> Result<()> {
    if link.session.extensions.posix_rename {
        let reply = link.ask(Packet::PosixRename(from, &to.bytes)).await?;
        if !reply.has_code(Status::UNSUPPORTED) {
            return renamed(reply);
        }
    }
    // A plain RENAME does not replace a file.
    let reply = link.ask(Packet::Rename(from, &to.bytes)).await?;
    if reply.has_code(Status::OK) || reply.says_missing() {
        return renamed(reply);
    }
    match link.try_stat(Packet::Lstat(&to.bytes)).await? {
        Some(old) if old.kind().is_some() && !old.is_folder() => replace(link, from, &to).await,
        _ => renamed(reply),
    }
}

/// Moves the old file aside rather than removing it, so that it can be put back if the rename fails after all.
async fn replace(link: &Link, from: &[u8], to: &RemotePath) -> Result<()> {
    let mut random = [0; 8];
    // Without chance the name is still unlikely to be taken, and if it is, the rename fails.
    let _ = aws_lc_rs::rand::fill(&mut random);
    let aside = to.sibling(format!(".haul-{:016x}.old", u64::from_ne_bytes(random)).as_bytes());
    renamed(link.ask(Packet::Rename(&to.bytes, &aside)).await?)?;

    let outcome = link.ask(Packet::Rename(from, &to.bytes)).await.and_then(renamed);
    let Err(error) = outcome else {
        // The new file is in place, so a leftover is no failure.
        if remove(link, &aside).await.is_err() {
            link.cx.note(format_args!("the old file is left as {}", printable(&aside)));
        }
        return Ok(());
    };
    match link.ask(Packet::Rename(&aside, &to.bytes)).await.and_then(renamed) {
        Ok(()) => Err(error),
        Err(_) => {
            let message = format!("{error:#}; the file that was to be replaced is now {}", printable(&aside));
            Err(Error::new(error.kind(), message))
        }
    }
}

fn renamed(reply: Reply) -> Result<()> {
    reply.into_ok(ErrorKind::Command, "cannot rename the file")
}
