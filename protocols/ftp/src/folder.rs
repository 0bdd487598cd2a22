//! Gets a connection into the URL's folder with as few commands as it can.

use std::time::Duration;

use haulyard_core::{Error, ErrorKind, Result, printable};
use tokio::time::Instant;

use crate::FtpStep;
use crate::command::Timing;
use crate::operation::Action;
use crate::path::{literal, push, steps};
use crate::reply::Reply;
use crate::session::{Reconnect, Session};

impl Session<'_> {
    /// Does what comes before any request's own work, and ends in the URL's folder.
    pub(crate) async fn enter_url_folder(&mut self) -> Result<()> {
        let op = self.op;
        self.connection.read_prefetch(op.cx).await?;
        if op.options.commands.iter().any(|command| command.timing == Timing::Start) {
            self.enter(b"").await?;
            self.run_commands(Timing::Start).await?;
        }
        self.enter(&op.path.folder).await
    }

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

    async fn go_to(&mut self, folder: &[u8]) -> Result<()> {
        if self.connection.cwd.is_in(b"") {
            self.working_folder().await?;
        }
        let cwd = &mut self.connection.cwd;
        let (start, rest) = match (folder.strip_prefix(b"/"), cwd.path_below(folder), &cwd.home) {
            (Some(rest), ..) => (b"/".to_vec(), rest),
            (None, Some(rest), _) => (Vec::new(), rest),
            (None, None, Some(home)) => (home.clone(), folder),
            (None, None, None) => return Err(self.cannot_return_home()),
        };
        let before = cwd.current.take();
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
                    self.connection.cwd.current = before.filter(|_| index == 0);
                    return Err(self.not_entered(step, &refusal));
                }
            }
        }
        let cwd = &mut self.connection.cwd;
        (cwd.current, cwd.entered) = (Some(folder.to_vec()), Instant::now());
        Ok(())
    }

    async fn step_into(&mut self, step: &[u8], goal: &[u8]) -> Result<Result<(), Reply>> {
        let name = &literal(step);
        let mut reply = self.ask("CWD", name).await?;
        // A path that starts with `~ann`, where there is no such folder, means her home.
        if !reply.is_success() && goal.starts_with(b"~") && steps(goal).next() == Some(step) {
            reply = self.ask("CWD", step).await?;
        }
        let may_create = self.op.options.create_dirs && self.op.action != Action::ListEntries;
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
        let is_missing = self.op.action == Action::ListEntries && refusal.code == 550 && !refusal.says_forbidden();
        let kind = if is_missing { ErrorKind::NotFound } else { ErrorKind::AccessDenied };
        FtpStep::Folder.refused(kind, format!("cannot enter the folder \"{}\"", printable(name)), refusal)
    }

    /// A new connection starts in the login folder.
    fn cannot_return_home(&mut self) -> Error {
        self.reconnect = Reconnect::Wanted;
        FtpStep::Folder.failed(
            ErrorKind::AccessDenied,
            "cannot return to the login folder",
            "the server does not name it",
        )
    }
}

const TRUSTED_FOR: Duration = Duration::from_secs(30);
