//! Gets a connection into a folder with as few commands as it can.

use std::time::Duration;

use haulyard_core::{EntryKind, Error, ErrorKind, Result, printable};

use crate::lookup::Found;
use crate::operation::Action;
use crate::path::{literal, push, steps};
use crate::reply::Reply;
use crate::session::{Reconnect, Session};
use crate::{CwdMethod, FtpStep};

impl Session<'_> {
    pub(crate) async fn enter(&mut self, folder: &[u8]) -> Result<()> {
        let changes = self.connection.quirks.folder_changes();
        let cwd = &mut self.connection.cwd;
        let has_changed = std::mem::replace(&mut cwd.changes_seen, changes) != changes;
        // By now the name may lead elsewhere, as when a link to the latest release has moved.
        let is_old = self.op.request.listed().is_none() && cwd.entered.elapsed() > TRUSTED_FOR;
        if (is_old || has_changed) && cwd.home.is_some() && !cwd.is_in(b"") {
            cwd.current = None;
        }
        if cwd.is_in(folder) { Ok(()) } else { Box::pin(self.go_to(folder)).await }
    }

    /// Tries to enter the URL's own name as a folder, from its parent, and returns the reply.
    pub(crate) async fn try_file_as_folder(&mut self) -> Result<Reply> {
        if self.connection.cwd.is_in(b"") {
            self.working_folder().await?;
        }
        let before = self.connection.cwd.current.take();
        let reply = self.ask_about_file("CWD").await?;
        match reply.is_success() {
            true => self.connection.cwd.set(&self.op.path.whole()),
            false => self.connection.cwd.current = before,
        }
        Ok(reply)
    }

    async fn go_to(&mut self, folder: &[u8]) -> Result<()> {
        // Learn the way back before leaving.
        if self.connection.cwd.is_in(b"") {
            self.working_folder().await?;
        }
        let cwd = &mut self.connection.cwd;
        // The way is an optional first step to the root or the login folder, and then names.
        let (start, rest) = match (folder.strip_prefix(b"/"), cwd.path_below(folder), &cwd.home) {
            (Some(rest), ..) => (b"/".to_vec(), rest),
            (None, Some(rest), _) => (Vec::new(), rest),
            (None, None, Some(home)) => (home.clone(), folder),
            (None, None, None) => return Err(self.cannot_return_home()),
        };
        let before = cwd.current.take();
        let first = Some(&*start).filter(|start| !start.is_empty());
        let mut way: Vec<&[u8]> = first.into_iter().chain(steps(rest)).collect();

        let mut whole = start.clone();
        push(&mut whole, rest);
        // The whole path can go in one command where the server is likely to read it as a URL does.
        let is_joinable = start.is_empty() || (start.starts_with(b"/") && !rest.starts_with(b"~"));
        match self.op.options.cwd_method {
            CwdMethod::Multi => {}
            CwdMethod::Single if !self.op.may_create_folders() => {
                way = if is_joinable { vec![&whole] } else { vec![&start, rest] };
                way.retain(|step| !step.is_empty());
            }
            _ => {
                if way.len() > 1 && is_joinable && self.ask("CWD", &literal(&whole)).await?.is_success() {
                    way.clear();
                }
            }
        }
        for (index, step) in way.into_iter().enumerate() {
            if let Err(refusal) = self.step_into(step, folder).await? {
                self.connection.cwd.current = before.filter(|_| index == 0);
                return Err(self.not_entered(step, &refusal).await?);
            }
        }
        self.connection.cwd.set(folder);
        Ok(())
    }

    async fn step_into(&mut self, step: &[u8], goal: &[u8]) -> Result<Result<(), Reply>> {
        let name = &literal(step);
        let mut reply = self.ask("CWD", name).await?;
        // A path that starts with `~ann`, where there is no such folder, means her home.
        if !reply.is_success() && goal.starts_with(b"~") && goal.starts_with(step) {
            reply = self.ask("CWD", step).await?;
        }
        if !reply.is_success() && self.op.may_create_folders() {
            // Another connection may have just made it, so only CWD can tell.
            let made = self.ask("MKD", name).await?;
            reply = self.ask("CWD", name).await?;
            if !reply.is_success() && !made.is_success() {
                reply = made;
            }
        }
        Ok(if reply.is_success() { Ok(()) } else { Err(reply) })
    }

    /// The error for a folder that cannot be entered from the current one.
    async fn not_entered(&mut self, name: &[u8], refusal: &Reply) -> Result<Error> {
        let action = self.op.action;
        let reason = refusal.without_name(name);
        // To a transfer any such folder is denied, as it is in curl.
        let tells_apart = action == Action::ListEntries || action.is_file_operation();
        let is_missing = if !tells_apart || refusal.code != 550 || reason.says_forbidden() {
            false
        } else if reason.says_missing() || reason.mentions(&["not a directory"]) || name.contains(&b'/') {
            true
        } else {
            // vsftpd gives one answer whatever the reason.
            !matches!(self.look_up(name).await?, Found::Entry(entry) if entry.kind() == EntryKind::Dir)
        };
        let kind = if is_missing { ErrorKind::NotFound } else { ErrorKind::AccessDenied };
        Ok(FtpStep::Folder.refused(kind, format!("cannot enter the folder \"{}\"", printable(name)), refusal))
    }

    /// A new connection starts in the login folder.
    fn cannot_return_home(&mut self) -> Error {
        self.reconnect = Reconnect::Wanted;
        let message = "cannot return to the login folder";
        FtpStep::Folder.failed(ErrorKind::AccessDenied, message, "the server does not name it")
    }
}

const TRUSTED_FOR: Duration = Duration::from_secs(30);
