//! One request on one connection, in wire order.

use haulyard_core::{Error, ErrorKind, Phase, Response, Result, StatusCode};

use crate::FtpStep;
use crate::command::Moment;
use crate::connection::Lease;
use crate::download::Download;
use crate::job::{Action, Job};
use crate::login::{self, Login};
use crate::reply::Reply;

pub(crate) struct Session<'a> {
    pub(crate) job: &'a Job<'a>,
    pub(crate) connection: Lease,
    pub(crate) is_reused: bool,
    pub(crate) second_try: SecondTry,
    /// Whether there is reason to think that the server will accept the transfer's command.
    pub(crate) expects_data: bool,
    is_second_try: bool,
}

/// Whether a failure is worth repeating at once on a new connection.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum SecondTry {
    /// Only if this one came from the pool and turns out closed.
    IfStale,
    /// Yes: a short cut failed, or the TLS session is spent.
    Wanted,
    /// No: data has begun to move.
    TooLate,
}

/// A response, and its body if one is on the way.
pub(crate) type Answer = (Response, Option<Box<Download>>);

impl<'a> Session<'a> {
    /// Takes a connection from the pool, or logs in.
    pub(crate) async fn open(job: &'a Job<'a>) -> Result<Self> {
        Self::connect(job, false).await
    }

    /// Returns a session on a new connection if that is safe and may get past `error`, or else the error.
    pub(crate) async fn replace(mut self, error: Error) -> Result<Self> {
        if !self.may_repeat() || !(self.second_try == SecondTry::Wanted || self.is_stale()) {
            return Err(error);
        }
        let job = self.job;
        job.cx.note(format_args!("trying again on a new connection: {error}"));
        self.connection.is_tainted = true;
        drop(self);
        Self::connect(job, true).await
    }

    pub(crate) async fn transfer(&mut self) -> Result<Answer> {
        self.arrive().await?;
        let Job { request, options, action, .. } = *self.job;
        let modified = match request.listed() {
            Some(entry) => entry.modified(),
            None if request.condition().is_some() || action == Action::Describe => self.modified().await?,
            None if options.ask_time && action == Action::Download => self.modified().await?,
            None => None,
        };
        let refusal = request.condition().zip(modified).and_then(|(condition, time)| condition.refusal(time));
        let (head, body) = match (refusal, action) {
            (Some(status), _) => (Response::new(status), None),
            (None, Action::Download) => self.download().await?,
            (None, Action::Upload) => return Ok((Box::pin(self.upload()).await?, None)),
            (None, Action::Describe) => (Box::pin(self.describe(modified)).await?, None),
            (None, Action::DeleteFile) => (Box::pin(self.delete("DELE")).await?, None),
            (None, Action::DeleteFolder) => (Box::pin(self.delete("RMD")).await?, None),
            (None, Action::ShowFolder | Action::ShowNames | Action::ListEntries) => Box::pin(self.show()).await?,
        };
        if body.is_none() && refusal.is_none() {
            self.run_commands(Moment::AfterTransfer).await?;
        }
        Ok((head.with_modified(modified), body))
    }

    /// Does what comes before any request's own work, and ends in the URL's folder.
    pub(crate) async fn arrive(&mut self) -> Result<()> {
        let job = self.job;
        self.connection.hear_ahead(job.cx).await?;
        if job.options.commands.iter().any(|command| command.moment == Moment::Start) {
            self.enter(b"").await?;
            self.run_commands(Moment::Start).await?;
        }
        self.enter(&job.path.folder).await
    }

    /// Does what comes just before the request's own command.
    pub(crate) async fn get_ready(&mut self) -> Result<()> {
        self.run_commands(Moment::BeforeTransfer).await?;
        self.job.cx.mark(Phase::Ready);
        Ok(())
    }

    pub(crate) async fn run_commands(&mut self, moment: Moment) -> Result<()> {
        self.connection.run_commands(&self.job.options.commands, moment, self.job.cx).await
    }

    pub(crate) async fn ask(&mut self, verb: &str, argument: &[u8]) -> Result<Reply> {
        self.connection.control.ask(verb, argument, self.job.cx).await
    }

    pub(crate) fn may_repeat(&self) -> bool {
        !self.is_second_try && self.job.cx.is_repeatable() && self.job.request.body().is_intact()
    }

    async fn connect(job: &'a Job<'a>, is_second_try: bool) -> Result<Self> {
        let Login { connection, is_reused } = login::obtain(job, !is_second_try).await?;
        Ok(Self { job, connection, is_reused, second_try: SecondTry::IfStale, expects_data: false, is_second_try })
    }

    fn is_stale(&self) -> bool {
        self.second_try == SecondTry::IfStale && self.is_reused && self.connection.control.is_lost()
    }

    async fn delete(&mut self, verb: &str) -> Result<Response> {
        self.get_ready().await?;
        let reply = self.ask(verb, &self.job.path.name).await?;
        if self.job.action == Action::DeleteFolder {
            self.connection.quirks.note_folder_change();
        }
        let kind = match reply.code {
            200..300 => return Ok(Response::new(StatusCode::OK)),
            550 if reply.says_missing() => ErrorKind::NotFound,
            550 if reply.says_forbidden() => ErrorKind::AccessDenied,
            _ => ErrorKind::Command,
        };
        Err(FtpStep::Delete.refused(kind, "the server did not delete it", &reply))
    }
}
