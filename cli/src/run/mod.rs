//! Runs a command line: one client, its jobs in series or in parallel, and the saving at the end.

mod address;
mod body;
mod group;
mod job;
mod list;
pub(crate) mod output;
mod remote_name;
pub(crate) mod trace;
mod transfer;
mod wildcard;

use std::time::Duration;

use futures_util::{StreamExt, stream};
use haulyard::Client;
use haulyard::http::CookieJar;

use self::group::Group;
use self::job::Job;
use crate::failure::{Failure, Result};
use crate::options::{Invocation, RunOptions, auth, tls};
use crate::terminal::Console;
use crate::terminal::system::{self, Signals};
use crate::write_out::{Facts, Template};

/// What all the jobs share.
struct Run {
    options: RunOptions,
    console: &'static Console,
    client: Client,
    jar: CookieJar,
    groups: Vec<Group>,
    /// Whether Ctrl-C leaves something to do. If not, it is left to end the process by itself.
    catches_signals: bool,
}

enum End {
    Exit(u8),
    Signal(i32),
}

/// Returns the exit code, having reported each failure.
pub(crate) fn run(invocation: Invocation) -> u8 {
    let console: &'static Console = Box::leak(Box::new(Console::new(&invocation.run)));
    if log::set_logger(console).is_ok() {
        log::set_max_level(log::LevelFilter::Warn);
    }
    invocation.run.warnings.iter().for_each(|warning| console.warn(warning));
    let unable = |cause| Failure::usage(format_args!("cannot start: {cause}"));
    let end = Run::prepare(invocation, console).and_then(|run| {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(unable)?;
        let end = runtime.block_on(run.until_stopped());
        // Lets a write that is under way end, but does not wait for a name lookup or for standard input.
        runtime.shutdown_timeout(Duration::from_millis(250));
        end.map_err(unable)
    });
    match end {
        Ok(End::Exit(code)) => code,
        Ok(End::Signal(number)) => system::die(number),
        Err(failure) => {
            console.error(&failure);
            failure.code
        }
    }
}

impl Run {
    fn prepare(invocation: Invocation, console: &'static Console) -> Result<Self> {
        let client = auth::add_providers(Client::builder(), &invocation, console);
        let Invocation { run: options, groups } = invocation;
        let (client, jar) = (tls::add_hsts(client, &options)?.build()?, CookieJar::new());
        let groups: Vec<_> =
            groups.into_iter().map(|group| Group::prepare(group, &options, &jar, console)).collect::<Result<_>>()?;
        let catches_signals =
            options.hsts.is_some() || options.ask || console.board.is_some() || groups.iter().any(Group::cleans_up);
        Ok(Self { options, console, client, jar, groups, catches_signals })
    }

    async fn until_stopped(&self) -> std::io::Result<End> {
        let mut signals = self.catches_signals.then(Signals::catch).transpose()?;
        let mut signal = async || match &mut signals {
            Some(signals) => End::Signal(signals.next().await),
            None => std::future::pending().await,
        };
        let animation = async {
            match &self.console.board {
                Some(board) => board.animate().await,
                None => std::future::pending().await,
            }
        };
        let end = tokio::select! {
            biased;
            code = self.all_jobs() => End::Exit(code),
            end = signal() => end,
            end = animation => end,
        };
        self.console.finish(matches!(end, End::Signal(_)));
        let cookies = self.save_cookies();
        let closed = tokio::select! {
            biased;
            closed = self.client.close() => closed.map_err(Failure::from),
            impatient = signal() => return Ok(impatient),
        };
        let failures: Vec<_> = cookies.into_iter().chain(closed.err()).collect();
        failures.iter().for_each(|failure| self.console.error(failure));
        Ok(match (end, failures.first()) {
            (End::Exit(0), Some(failure)) => End::Exit(failure.code),
            (end, _) => end,
        })
    }

    /// As in curl, a series ends with the code of its last job, and a parallel run with that of its first failure.
    async fn all_jobs(&self) -> u8 {
        if let Some(board) = &self.console.board {
            board.expect(self.groups.iter().map(Group::file_count).fold(0, u64::saturating_add));
        }
        let at_once = if self.options.parallel { self.options.parallel_max.unwrap_or(50) } else { 1 };
        let jobs = stream::iter(job::all(&self.groups));
        let mut outcomes = std::pin::pin!(jobs.map(|job| self.one_job(job)).buffer_unordered(at_once));
        let mut code = 0;
        while let Some(outcome) = outcomes.next().await {
            if code == 0 || !self.options.parallel {
                code = outcome.as_ref().map_or_else(|failure| failure.code, |()| 0);
            }
            if outcome.is_err_and(|failure| self.options.fail_early || failure.is_closed_pipe) {
                break;
            }
        }
        code
    }

    /// A failure has been reported by the time that it is returned.
    async fn one_job(&self, job: Job<'_>) -> Result<()> {
        let options = &job.group.options;
        if options.own.wildcard && !options.own.list_json {
            return Box::pin(wildcard::save(self, &job)).await;
        }
        let mut facts = Facts { url_number: job.url_number, ..Facts::default() };
        let outcome = match options.own.list_json {
            true => Box::pin(list::print(self, &job, &mut facts)).await,
            false => transfer::perform(self, &job, &mut facts).await,
        };
        facts.url = job.url.text;
        conclude(self.console, options.output.write_out.as_deref(), facts, outcome)
    }

    fn save_cookies(&self) -> Vec<Failure> {
        let mut paths: Vec<_> =
            self.groups.iter().filter_map(|group| group.options.request.cookie_jar.as_ref()).collect();
        paths.dedup();
        let save = |path: &std::path::PathBuf| match path == "-" {
            true => output::print(&self.jar.to_bytes()),
            false => self.jar.save(path).map_err(Failure::from),
        };
        paths.into_iter().filter_map(|path| save(path).err()).collect()
    }
}

/// Reports a failure, and prints `--write-out`.
fn conclude(console: &Console, template: Option<&Template>, mut facts: Facts, outcome: Result<()>) -> Result<()> {
    outcome.as_ref().err().into_iter().for_each(|failure| console.error(failure));
    let Some(template) = template else { return outcome };
    facts.failure = outcome.clone().err();
    let [out, err] = template.fill(&facts);
    let printed = if out.is_empty() { Ok(()) } else { console.above_bars(|| output::print(&out)) };
    if !err.is_empty() {
        console.write(&err);
    }
    outcome.and_then(|()| printed.inspect_err(|failure| console.error(failure)))
}
