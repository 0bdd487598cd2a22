//! Builds a wildcard job.

use std::fmt;
use std::path::Path;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{self, Poll};

use futures_core::Stream;
use futures_util::{StreamExt, stream};

use super::callbacks::Callbacks;
use super::options::Options;
use super::run::Run;
use super::setup::{Goal, Job, SourcePattern, Spec};
use super::walk::Walk;
use super::{IntoFlow, Match, Outcome, Plan, Report, RunError, Step};
use crate::client::Shared;
use crate::settings::{Config, transfer_setters};
use crate::sync::Exclusive;
use crate::{Client, Entry, IntoUrl, Progress, Result};

/// A job that copies all files that match a [pattern](super#patterns), for an async or a blocking [`Client`].
/// An invalid pattern or setting is reported when it is run.
///
/// ```standalone_crate
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/doc/setup.rs"));
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> haulyard::Result<()> {
/// # let _folder = enter_temp_dir();
/// # let client = haulyard::Client::new()?;
/// let report = client.wildcard("ftp://example.com/pub/*.csv").save_to("inbox").await?;
/// assert_eq!(report.saved().len(), 1);
/// # Ok(())
/// # }
/// ```
///
/// A job can also move files, and upload them:
///
/// ```no_run
/// # use std::time::{Duration, SystemTime};
/// # async fn exchange(client: haulyard_core::Client) -> haulyard_core::Result<()> {
/// // Fetch the finished files, and archive them on the server.
/// client
///     .wildcard("ftp://example.com/out/*.csv")
///     .older_than(SystemTime::now() - Duration::from_secs(300))
///     .move_source_to("../done")
///     .save_to("inbox")
///     .await?;
/// // Send ours. Each gets its name only when it is whole.
/// client.wildcard_local("outbox/*.xml").remove_source(true).copy_to("ftp://example.com/in/").await?;
/// # Ok(()) }
/// ```
///
/// By default a job uses [a few connections](Self::connections), copies every match, removes nothing and never retries.
///
/// A run first lists every folder and makes its [`Plan`]. It then begins the matches in order: folder by folder, the
/// shallowest first, and within one as it was listed. Logins, options, limits and retries apply to
/// each listing and each file.
///
/// Callbacks are called one at a time on the task that drives the run, so they should be quick.
/// A panic in one stops the run with an error. When a run is stopped, no more matches begin, and
/// those under way finish. A clone is a job of its own, with its own copies of the callbacks.
///
/// Dropping a run's future cancels it. Each file is then still whole in the source, in the target or
/// in both, and the next run resumes or replaces what is unfinished.
///
/// # Errors
///
/// One failure does not stop the other files, but it makes the result a [`RunError`], which holds the
/// report. No match is an error too. An option that a protocol cannot serve fails with
/// [`ErrorKind::Unsupported`](crate::ErrorKind::Unsupported) before any request.
#[derive(Clone)]
#[must_use = "nothing happens until the job is run"]
pub struct Wildcard<C = Client> {
    #[cfg_attr(not(feature = "blocking"), expect(dead_code, reason = "only a blocking job needs its client"))]
    client: C,
    shared: Arc<Shared>,
    config: Config,
    pattern: SourcePattern,
    pub(super) options: Options,
    callbacks: Exclusive<Callbacks>,
}

impl<C> Wildcard<C> {
    pub(crate) fn new(client: C, shared: &Arc<Shared>, url: &str) -> Self {
        Self::with_pattern(client, shared, SourcePattern::Url(url.to_owned()))
    }

    pub(crate) fn local(client: C, shared: &Arc<Shared>, path: &Path) -> Self {
        Self::with_pattern(client, shared, SourcePattern::Path(path.to_owned()))
    }

    fn with_pattern(client: C, shared: &Arc<Shared>, pattern: SourcePattern) -> Self {
        Self {
            client,
            shared: shared.clone(),
            config: Config::from_settings(&shared.settings),
            pattern,
            options: Options::default(),
            callbacks: Exclusive::new(Callbacks::default()),
        }
    }

    /// Replaces the built-in matching of the path's last part. `matcher` gets that part as it was
    /// written, and each entry, the target's too if that is listed. An error stops the run.
    pub fn matcher(mut self, matcher: impl FnMut(&str, &Entry) -> Result<bool> + Clone + Send + 'static) -> Self {
        self.callbacks.get().matcher = Some(Box::new(matcher));
        self
    }

    /// Calls `callback` once with all the matches, before the first begins.
    pub fn on_listed(mut self, callback: impl FnMut(&[Match]) + Clone + Send + 'static) -> Self {
        self.callbacks.get().on_listed = Some(Box::new(callback));
        self
    }

    /// Shows `callback` the plan, before any file is copied. It may return
    /// [`ControlFlow::Break`](std::ops::ControlFlow::Break) to stop the run.
    pub fn on_plan<F: IntoFlow>(mut self, mut callback: impl FnMut(&Plan) -> F + Clone + Send + 'static) -> Self {
        self.callbacks.get().on_plan = Some(Box::new(move |plan: &Plan| callback(plan).into_flow()));
        self
    }

    /// Asks `callback` what to do with each match. It also gets how many remain, this one included.
    pub fn on_begin(mut self, callback: impl FnMut(&Match, usize) -> Step + Clone + Send + 'static) -> Self {
        self.callbacks.get().on_begin = Some(Box::new(callback));
        self
    }

    /// Calls `callback` each time bytes of a file move. The counts are of the whole file: they
    /// include a part that is resumed, and go back if the file has to start again. They are those of
    /// an upload if the target is a server, and otherwise those of a download.
    pub fn on_file_progress(mut self, callback: impl FnMut(&Match, Progress) + Clone + Send + 'static) -> Self {
        self.callbacks.get().on_progress = Some(Box::new(callback));
        self
    }

    /// Tells `callback` how each match that began has ended, and of each file that is left out for its
    /// age or deleted. It may return [`ControlFlow::Break`](std::ops::ControlFlow::Break) to stop the run.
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

    pub(crate) fn execute(self, goal: Goal) -> impl Future<Output = Result<Report, RunError>> + use<C> {
        let (spec, mut callbacks) = self.into_parts();
        async move {
            let job = Job::set_up(spec, goal, callbacks.on_progress.take()).await.map_err(RunError::before_start)?;
            Run::new(&job, callbacks).complete().await
        }
    }

    pub(crate) fn into_matches(self) -> Matches {
        let (spec, callbacks) = self.into_parts();
        let walk = async move {
            match Job::set_up(spec, Goal::Listing, None).await {
                Ok(job) => stream::unfold(Walk::new(job.route, callbacks.matcher), Walk::into_next).left_stream(),
                Err(error) => stream::iter([Err(error)]).right_stream(),
            }
        };
        Matches(Exclusive::new(Box::pin(stream::once(walk).flatten().fuse())))
    }

    fn into_parts(mut self) -> (Spec, Callbacks) {
        let callbacks = std::mem::take(self.callbacks.get());
        let has_matcher = callbacks.matcher.is_some();
        let spec = Spec {
            client: self.shared,
            config: self.config,
            pattern: self.pattern,
            options: self.options,
            has_matcher,
        };
        (spec, callbacks)
    }
}

impl Client {
    /// Starts a job for the local files that match a [pattern](super#patterns), such as `outbox/**/*.csv`.
    ///
    /// The pattern is a path, so `%` is an ordinary character. On Windows `\` separates folders.
    #[doc(alias = "upload_folder")]
    pub fn wildcard_local(&self, pattern: impl AsRef<Path>) -> Wildcard {
        Wildcard::local(self.clone(), self.shared(), pattern.as_ref())
    }
}

impl Wildcard {
    /// Runs the job, and saves each file in `folder` at its [path](Match::path), with its listed time.
    ///
    /// A file gets its name only when it is whole, and one that was interrupted resumes if its source
    /// is unchanged. One failure does not stop the other files, but it does make the result an error,
    /// which holds the report. Dropping the future cancels the run.
    pub async fn save_to(self, folder: impl AsRef<Path>) -> Result<Report, RunError> {
        let goal = Goal::Folder(folder.as_ref().to_owned());
        self.execute(goal).await
    }

    /// Runs the job, and uploads each file to the folder at `url`, at its [path](Match::path). It creates
    /// folders, and keeps each file's time where the server allows.
    ///
    /// A file has a [temporary name](Self::temp_name) until it is whole. Between two servers it is
    /// streamed, and the job's login and headers go only to the source: see [`Self::target_auth`].
    /// A target that is the source is refused.
    #[doc(alias = "upload", alias = "mirror", alias = "sync")]
    pub async fn copy_to(self, url: impl IntoUrl) -> Result<Report, RunError> {
        let goal = Goal::Url(url.into_url().map_err(RunError::before_start)?);
        self.execute(goal).await
    }

    /// Runs the job with no folder: [`Wildcard::on_begin`] must give each file a sink, or skip it.
    pub async fn run(self) -> Result<Report, RunError> {
        self.execute(Goal::Sinks).await
    }

    /// Lists the matches, and fetches nothing. Of the job's own callbacks only the matcher is called.
    pub fn matches(self) -> Matches {
        self.into_matches()
    }
}

impl<C> fmt::Debug for Wildcard<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // The pattern stays out, since it can hold a password.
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
