//! Gets a connection into the URL's folder with as few commands as it can.

use std::time::Duration;

use haulyard_core::{Error, ErrorKind, Result, printable};
use tokio::time::Instant;

use crate::FtpStep;
use crate::control::require_one_line;
use crate::job::Action;
use crate::path::{literal, push, steps};
use crate::reply::Reply;
use crate::session::{SecondTry, Session};
use crate::words::split_once;

/// Where a connection is.
pub(crate) struct Place {
    /// As a URL would name it, so empty for the login folder. `None` if that is not known.
    current: Option<Vec<u8>>,
    entered: Instant,
    /// What [`Quirks::folder_changes`](crate::quirks::Quirks::folder_changes) was at the last request.
    changes_seen: u32,
    /// The login folder as the server names it. It is asked for before the first move.
    home: Option<Vec<u8>>,
}

impl Place {
    pub(crate) fn new() -> Self {
        Self { current: Some(Vec::new()), entered: Instant::now(), changes_seen: 0, home: None }
    }

    pub(crate) fn is_in(&self, folder: &[u8]) -> bool {
        self.current.as_deref() == Some(folder)
    }

    pub(crate) fn knows_way_home(&self) -> bool {
        self.home.is_some() || self.is_in(b"")
    }

    /// The rest of the way, if `folder` lies below the current one.
    fn way_down<'a>(&self, folder: &'a [u8]) -> Option<&'a [u8]> {
        match self.current.as_deref()? {
            [] => Some(folder),
            current => folder.strip_prefix(current)?.strip_prefix(b"/"),
        }
    }
}

impl Session<'_> {
    pub(crate) async fn enter(&mut self, folder: &[u8]) -> Result<()> {
        let changes = self.connection.quirks.folder_changes();
        let place = &mut self.connection.place;
        let has_changed = std::mem::replace(&mut place.changes_seen, changes) != changes;
        // By now the name may lead elsewhere, as when a link to the latest release has moved.
        let is_old = self.job.request.listed().is_none() && place.entered.elapsed() > TRUSTED_FOR;
        if (is_old || has_changed) && place.home.is_some() && !place.is_in(b"") {
            place.current = None;
        }
        if place.is_in(folder) { Ok(()) } else { Box::pin(self.go_to(folder)).await }
    }

    /// Where the server says that the connection is.
    pub(crate) async fn working_folder(&mut self) -> Result<Option<Vec<u8>>> {
        let is_home = self.connection.place.is_in(b"");
        if is_home && self.connection.place.home.is_some() {
            return Ok(self.connection.place.home.clone());
        }
        let reply = self.ask("PWD", b"").await?;
        let path = reply.lines().find_map(quoted_path).filter(|_| reply.is_success());
        if is_home {
            self.connection.place.home.clone_from(&path);
        }
        Ok(path)
    }

    async fn go_to(&mut self, folder: &[u8]) -> Result<()> {
        if self.connection.place.is_in(b"") {
            self.working_folder().await?;
        }
        let place = &mut self.connection.place;
        let (start, rest) = match (folder.strip_prefix(b"/"), place.way_down(folder), &place.home) {
            (Some(rest), ..) => (b"/".to_vec(), rest),
            (None, Some(rest), _) => (Vec::new(), rest),
            (None, None, Some(home)) => (home.clone(), folder),
            (None, None, None) => return Err(self.lost_way()),
        };
        let before = place.current.take();
        let is_one_step = usize::from(!start.is_empty()) + steps(rest).count() == 1;
        // The whole path in one command, where the server is likely to read it as a URL does.
        let is_joinable = start.is_empty() || (start.starts_with(b"/") && !rest.starts_with(b"~"));
        let mut whole = start.clone();
        push(&mut whole, rest);
        if is_one_step || !is_joinable || !self.ask("CWD", &literal(&whole)).await?.is_success() {
            for (index, step) in
                Some(&*start).filter(|start| !start.is_empty()).into_iter().chain(steps(rest)).enumerate()
            {
                if let Err(refusal) = self.step_into(step, folder).await? {
                    self.connection.place.current = before.filter(|_| index == 0);
                    return Err(self.not_entered(step, &refusal));
                }
            }
        }
        let place = &mut self.connection.place;
        (place.current, place.entered) = (Some(folder.to_vec()), Instant::now());
        Ok(())
    }

    async fn step_into(&mut self, step: &[u8], goal: &[u8]) -> Result<Result<(), Reply>> {
        let name = &literal(step);
        let mut reply = self.ask("CWD", name).await?;
        // A path that starts with `~ann`, where there is no such folder, means her home.
        if !reply.is_success() && goal.starts_with(b"~") && steps(goal).next() == Some(step) {
            reply = self.ask("CWD", step).await?;
        }
        let may_create = self.job.options.create_dirs && self.job.action != Action::ListEntries;
        if !reply.is_success() && may_create {
            // Another connection may have just made it, so only CWD can tell.
            let made = self.ask("MKD", name).await?;
            reply = self.ask("CWD", name).await?;
            if !reply.is_success() && !made.is_success() {
                reply = made;
            }
        }
        Ok(if reply.is_success() { Ok(()) } else { Err(reply) })
    }

    fn not_entered(&self, name: &[u8], refusal: &Reply) -> Error {
        let is_missing = self.job.action == Action::ListEntries && refusal.code == 550 && !refusal.says_forbidden();
        let kind = if is_missing { ErrorKind::NotFound } else { ErrorKind::AccessDenied };
        FtpStep::Folder.refused(kind, format!("cannot enter the folder \"{}\"", printable(name)), refusal)
    }

    /// A new connection starts in the login folder.
    fn lost_way(&mut self) -> Error {
        self.second_try = SecondTry::Wanted;
        FtpStep::Folder.failed(
            ErrorKind::AccessDenied,
            "cannot return to the login folder",
            "the server does not name it",
        )
    }
}

/// Reads `"/a ""b"" c" is current`, where a quote in the path is doubled (RFC 959, appendix II).
pub(crate) fn quoted_path(line: &[u8]) -> Option<Vec<u8>> {
    let (mut rest, mut path) = (split_once(line, b"\"")?.1, Vec::new());
    loop {
        let (part, after) = split_once(rest, b"\"")?;
        path.extend_from_slice(part);
        match after.strip_prefix(b"\"") {
            Some(after) => rest = after,
            // Some servers do not double it.
            None if after.first().is_some_and(|next| *next != b' ') && after.contains(&b'"') => rest = after,
            None => return (!path.is_empty() && require_one_line("", &path).is_ok()).then_some(path),
        }
        path.push(b'"');
    }
}

const TRUSTED_FOR: Duration = Duration::from_secs(30);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn path_is_read_from_between_the_quotes() {
        for (line, expected) in [
            (r#""/home/ann" is the current directory"#, Some("/home/ann")),
            (r#""/a ""b"" c" is "current""#, Some(r#"/a "b" c"#)),
            (r#""/5"disks" is current"#, Some(r#"/5"disks"#)),
            (r#"Working directory is "'ANN.'"."#, Some("'ANN.'")),
            ("\"/a\rDELE b\"", None),
            (r#""/unfinished"#, None),
            (r#""" is nothing"#, None),
        ] {
            assert_eq!(quoted_path(line.as_bytes()).as_deref(), expected.map(str::as_bytes), "{line}");
        }
    }
}
