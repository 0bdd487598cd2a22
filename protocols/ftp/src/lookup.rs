//! Finds out whether a name exists, after a refusal that does not say why.

use haulyard_core::{Entry, EntryKind, Listing, Result};

use crate::CwdMethod;
use crate::path::literal;
use crate::quirks::Quirk;
use crate::session::Session;
use crate::status::is_plain;

pub(crate) enum Found {
    /// A link is not followed, on most servers.
    Entry(Box<Entry>),
    Missing,
    /// The server does not let the folder be read.
    Unknown,
}

impl Session<'_> {
    /// Looks for a name in the connection's folder, or in the URL's under [`CwdMethod::None`].
    pub(crate) async fn look_up(&mut self, name: &[u8]) -> Result<Found> {
        self.learn_features().await?;
        let quirks = self.connection.quirks.clone();
        let is_here = self.op.options.cwd_method != CwdMethod::None;
        if quirks.has_feature("MLST") {
            let argument = if is_here { literal(name) } else { self.file.clone() };
            return self.look_up_by_mlst(&argument).await;
        }
        if is_here
            && self.may_list_by_status()
            && let Some(found) = self.look_up_by_status(name).await?
        {
            return Ok(found);
        }
        match Box::pin(self.read_listing(None, false)).await {
            // LIST may hide such a name.
            Ok(listing) => Ok(find(listing, name, name.starts_with(b".") && !quirks.has(Quirk::HasMlsd))),
            Err(error) if error.code().is_some() && self.connection.is_in_sync() => Ok(Found::Unknown),
            Err(error) => Err(error),
        }
    }

    async fn look_up_by_mlst(&mut self, argument: &[u8]) -> Result<Found> {
        let reply = self.ask("MLST", argument).await?;
        if !reply.is_success() {
            let is_missing = reply.code == 550 && !reply.without_name(argument).says_forbidden();
            return Ok(if is_missing { Found::Missing } else { Found::Unknown });
        }
        let mut parser = self.parser(true);
        parser.feed(reply.lines().nth(1).unwrap_or_default().trim_ascii_start())?;
        Ok(parser.finish(None)?.into_iter().next().map_or(Found::Unknown, |entry| Found::Entry(Box::new(entry))))
    }

    /// vsftpd lists a folder that it can read, and otherwise takes the argument for a pattern.
    async fn look_up_by_status(&mut self, name: &[u8]) -> Result<Option<Found>> {
        let is_plain = is_plain(name);
        let Some(status) = self.ask_status(if is_plain { name } else { b"." }).await? else { return Ok(None) };
        Ok(Some(match (is_plain, status.is_folder) {
            (true, true) => Found::Entry(Box::new(Entry::builder(name, EntryKind::Dir).build())),
            (false, false) => Found::Unknown,
            _ => find(status.listing, name, false),
        }))
    }
}

fn find(listing: Listing, name: &[u8], may_be_hidden: bool) -> Found {
    let is_whole = listing.unreadable().is_empty() && !may_be_hidden;
    match listing.into_iter().find(|entry| entry.name_bytes() == name) {
        Some(entry) => Found::Entry(Box::new(entry)),
        None if is_whole => Found::Missing,
        None => Found::Unknown,
    }
}
