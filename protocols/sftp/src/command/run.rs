//! Runs commands on a session.

use std::fmt::Write;
use std::sync::Arc;

use haulyard_core::{Error, ErrorKind, Event, Result};

use super::parse::{Action, Change, parse};
use super::{Command, Moment};
use crate::link::Link;
use crate::operations;
use crate::wire::{Attributes, Fields, Packet, Reply};

/// A request's commands, all known to be well-formed.
#[derive(Clone, Default)]
pub(crate) struct Script(Arc<[(Command, Action)]>);

impl Script {
    pub(crate) fn parse(commands: &[Command]) -> Result<Self> {
        commands.iter().map(|command| Ok((command.clone(), parse(command)?))).collect::<Result<_>>().map(Self)
    }

    pub(crate) fn has(&self, moment: Moment) -> bool {
        self.0.iter().any(|(command, _)| command.moment == moment)
    }

    pub(crate) async fn run(&self, moment: Moment, link: &Link) -> Result<()> {
        if moment == Moment::Start && self.has(moment) && link.session.is_reused() {
            // A command is never repeated, so a connection that closed while idle must show itself first.
            link.ask(Packet::Realpath(b".")).await?;
        }
        for (command, action) in self.0.iter().filter(|(command, _)| command.moment == moment) {
            link.cx.mark_unrepeatable();
            match Box::pin(perform(action, link)).await {
                Ok(()) => {}
                Err(error) if link.session.channel.has_failed() => return Err(error),
                Err(_) if command.may_fail => {}
                Err(cause) => {
                    let error =
                        Error::new(ErrorKind::Command, format!("the command {} failed: {cause}", command.verb()));
                    return Err(match cause.code() {
                        Some(code) => error.with_code(code),
                        None => error,
                    });
                }
            }
        }
        Ok(())
    }
}

async fn perform(action: &Action, link: &Link) -> Result<()> {
    let packet = match action {
        Action::Change(change, path) => Packet::Setstat(&path.bytes, changed(*change, &path.bytes, link).await?),
        Action::Symlink { target, link } => Packet::Symlink { target, link: &link.bytes },
        Action::Mkdir(path) => Packet::Mkdir(&path.bytes),
        Action::Rmdir(path) => Packet::Rmdir(&path.bytes),
        Action::Remove(path) => Packet::Remove(&path.bytes),
        Action::Rename(from, to) => return operations::rename(link, &from.bytes, to.clone()).await,
        Action::Pwd => return show_home(link).await,
        Action::Statvfs(path) => return show_file_system(&path.bytes, link).await,
    };
    link.ask(packet).await?.into_ok(ErrorKind::Command, &packet.to_string())
}

/// The owner and the times are set in pairs, so the other half is read first.
async fn changed(change: Change, path: &[u8], link: &Link) -> Result<Attributes> {
    let old = if matches!(change, Change::Mode(_)) { Attributes::default() } else { link.stat(path).await? };
    let untold = || Error::new(ErrorKind::Command, "the server does not tell the present value");
    let mut new = Attributes::default();
    match change {
        Change::Mode(mode) => new.mode = Some(mode),
        Change::User(user) => new.owner = Some((user, old.owner.ok_or_else(untold)?.1)),
        Change::Group(group) => new.owner = Some((old.owner.ok_or_else(untold)?.0, group)),
        Change::Accessed(time) => new.times = Some((time, old.times.ok_or_else(untold)?.1)),
        Change::Modified(time) => new.times = Some((old.times.map_or(time, |times| times.0), time)),
    }
    Ok(new)
}

/// The line has the form of FTP's reply, as in curl.
async fn show_home(link: &Link) -> Result<()> {
    let reply = link.ask(Packet::Realpath(b".")).await?;
    let Some(home) = reply.path() else { return Err(reply.into_error(ErrorKind::Command, "cannot get the home")) };
    link.cx.emit(Event::Received(&[b"257 \"", &home[..], b"\" is current directory.\n"].concat()));
    Ok(())
}

async fn show_file_system(path: &[u8], link: &Link) -> Result<()> {
    let mut fields = match link.ask(Packet::Statvfs(path)).await? {
        Reply::Extended(bytes) => Fields::new(bytes),
        reply => return Err(reply.into_error(ErrorKind::Command, "cannot get the file system's figures")),
    };
    let mut text = "statvfs:\n".to_owned();
    for name in STATVFS_FIELDS {
        let _ = writeln!(text, "f_{name}: {}", fields.u64()?);
    }
    link.cx.emit(Event::Received(text.as_bytes()));
    Ok(())
}

const STATVFS_FIELDS: [&str; 11] =
    ["bsize", "frsize", "blocks", "bfree", "bavail", "files", "ffree", "favail", "fsid", "flag", "namemax"];
