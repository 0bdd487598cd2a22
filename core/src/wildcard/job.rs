//! Builds a wildcard job.

use std::fmt;
use std::path::{Path, PathBuf};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{self, Poll};

use futures_core::Stream;
use futures_util::{StreamExt, stream};
use http::Method;

use super::address::Address;
use super::callbacks::Callbacks;
use super::endpoint::Endpoint;
use super::options::Options;
use super::run::Run;
use super::walk::Walk;
use super::{IntoFlow, Match, Outcome, Report, RunError, Step};
use crate::client::Shared;
use crate::settings::{Draft, transfer_setters};
use crate::sync::Exclusive;
use crate::{Client, Entry, Progress, RequestBuilder, Result};

/// A job that transfers all that matches a [pattern](super#patterns), for a [`Client`] or its
/// blocking twin. A mistake surfaces when it is run.
///
/// A run first lists every folder, and then begins the matches in order: folder by folder, the
/// shallowest first, and within one as it was listed. Logins, options, limits and retries apply to
/// each listing and each file.
///
/// Callbacks are called one at a time on the task that drives the run, so they should be quick.
/// A panic in one stops the run with an error. When a run is stopped, no more matches begin, and
/// those under way finish. A clone is a job of its own, with its own copies of the callbacks.
#[derive(Clone)]
#[must_use = "nothing happens until the job is run"]
pub struct Wildcard<C = Client> {
    client: C,
    shared: Arc<Shared>,
    draft: Draft,
    text: String,
    options: Options,
    callbacks: Exclusive<Callbacks>,
}

impl<C> Wildcard<C> {
    pub(crate) fn new(client: C, shared: &Arc<Shared>, text: &str) -> Self {
        let options = Options { connections: 4, updates: false, follows_links: false, fails_early: false };
        let (draft, callbacks) = (Draft::inheriting(&shared.settings), Exclusive::new(Callbacks::default()));
        Self { client, shared: shared.clone(), draft, text: text.to_owned(), options, callbacks }
    }

    /// Sets the most connections to use at once, from 1 to 1,024. Default: 4.
    ///
    /// The run makes do with fewer if the server refuses more. With 1, each match ends before the next begins.
    pub fn connections(mut self, max: usize) -> Self {
        self.options.connections = max.clamp(1, 1024);
        self
    }

    /// Fetches only files that the folder lacks, or whose size or time differs. Default: false.
    ///
    /// A listed time that is the local one cut to its minute or its day counts as the same.
    pub fn update(mut self, updates: bool) -> Self {
        self.options.updates = updates;
        self
    }

    /// Saves what a link to a file points at, under the link's name, and lets `**` enter links to
    /// folders. Default: false.
    pub fn follow_links(mut self, follows: bool) -> Self {
        self.options.follows_links = follows;
        self
    }

    /// Stops the run at the first file or folder that fails. Default: false.
    pub fn fail_early(mut self, fails: bool) -> Self {
        self.options.fails_early = fails;
        self
    }

    /// Replaces the built-in matching of the path's last part. `matcher` gets that part as it was
    /// written, and each entry. An error stops the run.
    pub fn matcher(mut self, matcher: impl FnMut(&str, &Entry) -> Result<bool> + Clone + Send + 'static) -> Self {
        self.callbacks.get().matcher = Some(Box::new(matcher));
        self
    }

    /// Calls `callback` once with all the matches, before the first begins.
    pub fn on_listed(mut self, callback: impl FnMut(&[Match]) + Clone + Send + 'static) -> Self {
        self.callbacks.get().on_listed = Some(Box::new(callback));
        self
    }

    /// Asks `callback` what to do with each match. It also gets how many remain, this one included.
    pub fn on_begin(mut self, callback: impl FnMut(&Match, usize) -> Step + Clone + Send + 'static) -> Self {
        self.callbacks.get().on_begin = Some(Box::new(callback));
        self
    }

    /// Calls `callback` each time bytes of a file arrive. The counts are of the whole file: they
    /// include a part that is resumed, and go back if the file has to start again.
    pub fn on_file_progress(mut self, callback: impl FnMut(&Match, Progress) + Clone + Send + 'static) -> Self {
        self.callbacks.get().on_progress = Some(Box::new(callback));
        self
    }

    /// Tells `callback` how each match that began has ended. It may return
    /// [`ControlFlow::Break`](std::ops::ControlFlow::Break) to stop the run.
    pub fn on_end<F: IntoFlow>(
        mut self,
        mut callback: impl FnMut(&Match, &Outcome) -> F + Clone + Send + 'static,
    ) -> Self {
        let callback = move |found: &Match, outcome: &Outcome| callback(found, outcome).into_flow();
        self.callbacks.get().on_end = Some(Box::new(callback));
        self
    }

    transfer_setters!();

    #[cfg(feature = "blocking")]
    pub(crate) fn client(&self) -> &C {
        &self.client
    }

    pub(crate) async fn execute(self, folder: Option<PathBuf>) -> Result<Report, RunError> {
        let (walk, run) = self.prepare().map_err(RunError::before_start)?;
        run.complete(walk, folder).await
    }

    pub(crate) fn into_matches(self) -> Matches {
        Matches(Exclusive::new(match self.prepare() {
            Ok((walk, _)) => Box::pin(stream::unfold(walk, Walk::into_next).fuse()),
            Err(error) => Box::pin(stream::iter([Err(error)])),
        }))
    }

    fn prepare(mut self) -> Result<(Walk, Run)> {
        let matcher = self.callbacks.get().matcher.take();
        let Address { folder, segments, pattern } = Address::parse(&self.text, matcher.is_some())?;
        let (_, request) = RequestBuilder::from_draft(self.client, self.draft, Method::GET, Ok(folder)).finish()?;
        let server = Arc::new(Endpoint::new(self.shared, request, self.options.connections));
        let walk = Walk::new(server.clone(), segments, matcher, self.options);
        Ok((walk, Run::new(server, pattern, self.options, std::mem::take(self.callbacks.get()))))
    }
}

impl Wildcard {
    /// Runs the job, and saves each file in `folder` at its [path](Match::path), with its listed time.
    ///
    /// A file gets its name only when it is whole, and one that was interrupted resumes if its source
    /// is unchanged. One failure does not stop the other files, but it does make the result an error,
    /// which holds the report. Dropping the future cancels the run.
    pub async fn save_to(self, folder: impl AsRef<Path>) -> Result<Report, RunError> {
        let folder = folder.as_ref().to_owned();
        self.execute(Some(folder)).await
    }

    /// Runs the job with no folder: [`Wildcard::on_begin`] must give each file a sink, or skip it.
    pub async fn run(self) -> Result<Report, RunError> {
        self.execute(None).await
    }

    /// Lists the matches, and fetches nothing. Of the job's own callbacks only the matcher is called.
    pub fn matches(self) -> Matches {
        self.into_matches()
    }
}

impl<C> fmt::Debug for Wildcard<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // The text stays out, since it can hold a password.
        f.debug_struct("Wildcard").field("options", &self.options).finish_non_exhaustive()
    }
}

/// The matches of a job, as a [`Stream`]. Folders are listed as it is read.
///
/// A folder that cannot be listed, or that has unreadable lines, yields an error, and the stream
/// goes on if it can. When nothing matches it is just empty.
#[must_use = "nothing is listed until this is read"]
pub struct Matches(Exclusive<Pin<Box<dyn Stream<Item = Result<Match>> + Send>>>);

impl Matches {
    /// Returns the next match, or `None` at the end. Cancel-safe.
    pub async fn next(&mut self) -> Option<Result<Match>> {
        self.0.get().next().await
    }
}

impl Stream for Matches {
    type Item = Result<Match>;

    fn poll_next(mut self: Pin<&mut Self>, cx: &mut task::Context<'_>) -> Poll<Option<Self::Item>> {
        self.0.get().as_mut().poll_next(cx)
    }
}

impl fmt::Debug for Matches {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Matches").finish_non_exhaustive()
    }
}
