//! Runs a command line: its tasks in series or in parallel, and the saving at the end.

mod address;
mod body;
mod clients;
mod cookies;
mod group;
mod list;
mod output;
mod remote_name;
mod request;
mod task;
mod trace;
mod transfer;
mod wildcard;

use std::io::{self, IsTerminal};
use std::time::Duration;

use futures_util::{StreamExt, stream};

use self::clients::Clients;
use self::cookies::Jars;
use self::group::Group;
use self::task::Task;
use crate::failure::{Failure, Result};
use crate::options::{Invocation, RunOptions};
use crate::terminal::system::{self, Signals};
use crate::terminal::{Console, stdout};
use crate::write_out::{Facts, Template};

/// What all the tasks share.
struct Run {
    options: RunOptions,
    console: &'static Console,
    clients: Clients,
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
    let console: &'static Console = Box::leak(Box::new(Console::new(&invocation.run.console)));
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
        let Invocation { run: options, groups } = invocation;
        let (mut clients, mut jars) = (Clients::new(&options, console)?, Jars::default());
        let prepare = |group| Group::prepare(group, &options, &mut clients, &mut jars, console);
        let groups: Vec<_> = groups.into_iter().map(prepare).collect::<Result<_>>()?;
        let catches_signals =
            !options.hsts.is_empty() || options.ask || console.board.is_some() || groups.iter().any(Group::cleans_up);
        Ok(Self { options, console, clients, groups, catches_signals })
    }

    async fn until_stopped(&self) -> io::Result<End> {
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
        // The bars freeze before the tasks are dropped, which would redraw them.
        let interruption = async {
            let end = signal().await;
            if let Some(board) = &self.console.board {
                board.freeze();
            }
            end
        };
        let end = tokio::select! {
            biased;
            code = self.all_tasks() => End::Exit(code),
            end = interruption => end,
            end = animation => end,
        };
        self.console.finish(matches!(end, End::Signal(_)));
        let cookies = cookies::save(&self.groups);
        let closed = tokio::select! {
            biased;
            closed = self.clients.close() => closed,
            impatient = signal() => return Ok(impatient),
        };
        // A store that could not be saved tries again when it is dropped, and would log the same failure.
        log::set_max_level(log::LevelFilter::Off);
        let failures: Vec<_> = cookies.into_iter().chain(closed.err()).collect();
        failures.iter().for_each(|failure| self.console.error(failure));
        Ok(match (end, failures.first()) {
            (End::Exit(0), Some(failure)) => End::Exit(failure.code),
            (end, _) => end,
        })
    }

    /// As in curl, a series ends with the code of its last task, and a parallel run with that of its first failure.
    async fn all_tasks(&self) -> u8 {
        if let Some(board) = &self.console.board {
            board.expect(self.groups.iter().map(Group::file_count).fold(0, u64::saturating_add));
        }
        let at_once = if self.options.parallel { self.options.parallel_max.unwrap_or(50) } else { 1 };
        let tasks = stream::iter(task::all(&self.groups));
        let mut outcomes = std::pin::pin!(tasks.map(|task| self.one_task(task)).buffer_unordered(at_once));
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
    async fn one_task(&self, task: Task<'_>) -> Result<()> {
        let options = &task.group.options;
        if options.jobs.is_job() {
            return Box::pin(wildcard::save(self, &task)).await;
        }
        let mut facts = Facts { url_number: task.url_number, is_insecure: options.tls.insecure, ..Facts::default() };
        let outcome = match options.jobs.list_json {
            true => Box::pin(list::print(self, &task, &mut facts)).await,
            false => transfer::perform(self, &task, &mut facts).await,
        };
        facts.url = task.url.text;
        conclude(self.console, options.output.write_out.as_deref(), facts, outcome)
    }
}

/// Reports a failure, and prints `--write-out`.
fn conclude(console: &Console, template: Option<&Template>, mut facts: Facts, outcome: Result<()>) -> Result<()> {
    if let Err(failure) = &outcome {
        console.error(failure);
    }
    let Some(template) = template else { return outcome };
    facts.failure = outcome.clone().err();
    let [out, err] = template.fill(&facts, || [io::stdout().is_terminal(), io::stderr().is_terminal()]);
    let printed = match console.board {
        Some(_) if io::stdout().is_terminal() => console.above_bars(&out, || stdout::print(&out)),
        _ => stdout::print(&out),
    };
    if !err.is_empty() {
        console.write(&err);
    }
    outcome.and_then(|()| printed.inspect_err(|failure| console.error(failure)))
}
