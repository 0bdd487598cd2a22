//! Runs a command line: its tasks in series or in parallel, and the saving at the end.

mod address;
mod body;
mod clients;
mod cookies;
mod group;
mod header_dump;
mod list;
mod metadata;
mod meter;
mod output;
mod output_file;
mod remote_name;
mod report;
mod request;
mod retry;
mod task;
mod trace;
mod transfer;
mod unsupported;
mod wildcard;

use std::collections::HashMap;
use std::io;
use std::net::SocketAddr;
use std::sync::atomic::AtomicU64;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use futures_util::{StreamExt, stream};
use haulyard::Stats;
use haulyard_core::sync::lock;

use self::clients::Clients;
use self::cookies::Jars;
use self::group::Group;
use self::report::conclude;
use self::task::Task;
use crate::failure::{Failure, LOGIN_DENIED, Result};
use crate::options::{Invocation, RunOptions};
use crate::terminal::system::{self, Signals};
use crate::terminal::trace_log::TraceLog;
use crate::terminal::{Console, stdout};
use crate::write_out::Facts;

/// What all the tasks share.
struct Run {
    options: RunOptions,
    console: &'static Console,
    trace_log: Option<Arc<TraceLog>>,
    clients: Clients,
    groups: Vec<Group>,
    /// Whether Ctrl-C leaves something to do. If not, it is left to end the process by itself.
    catches_signals: bool,
    transfer_count: AtomicU64,
    /// By the addresses of both ends, for `--write-out`.
    connection_ids: Mutex<HashMap<(SocketAddr, SocketAddr), usize>>,
    /// When the latest task began, for `--rate`.
    last_start: Mutex<Option<Instant>>,
}

enum End {
    Exit(u8),
    Signal(i32),
}

/// Returns the exit code, having reported each failure.
pub(crate) fn run(invocation: Invocation) -> u8 {
    let (console, unwritable) = Console::new(&invocation.run.console);
    let console: &'static Console = Box::leak(Box::new(console));
    if log::set_logger(console).is_ok() {
        log::set_max_level(log::LevelFilter::Warn);
    }
    invocation.run.warnings.all().iter().for_each(|warning| console.warn(warning));
    let cannot_start = |cause| Failure::usage(format_args!("cannot start: {cause}"));
    let opened = unwritable.map_or(Ok(()), |failure| console.mistake(failure));
    let end = opened.and_then(|()| Run::prepare(invocation, console)).and_then(|run| {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(cannot_start)?;
        let end = runtime.block_on(run.until_stopped());
        // Lets a write that is under way end, but does not wait for a name lookup or for standard input.
        runtime.shutdown_timeout(Duration::from_millis(250));
        end.map_err(cannot_start)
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
        let trace_log = TraceLog::open(&options.trace, console)?.map(Arc::new);
        let mut clients = Clients::new(&options, console)?;
        let mut jars = Jars::default();
        let prepare = |group| Group::prepare(group, &options, &mut clients, &mut jars, console);
        let groups: Vec<_> = groups.into_iter().map(prepare).collect::<Result<_>>()?;
        let catches_signals = !options.hsts.is_empty()
            || options.ask
            || console.board.is_some()
            || groups.iter().any(|group| group.cleans_up() || group.may_replace_a_file());
        Ok(Self {
            options,
            console,
            trace_log,
            clients,
            groups,
            catches_signals,
            transfer_count: AtomicU64::new(0),
            connection_ids: Mutex::default(),
            last_start: Mutex::default(),
        })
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
            code = self.run_tasks() => End::Exit(code),
            end = interruption => end,
            end = animation => end,
        };
        self.console.finish(matches!(end, End::Signal(_)));
        let cookies = cookies::save(&self.groups);
        let closed = tokio::select! {
            biased;
            closed = self.clients.close() => closed,
            second_signal = signal() => return Ok(second_signal),
        };
        // A store that could not be saved tries again when it is dropped, and would log the same failure.
        log::set_max_level(log::LevelFilter::Off);
        let trace = self.trace_log.as_ref().and_then(|log| log.finish().err());
        let unsaved = cookies.into_iter().chain(closed.err()).chain(trace);
        let mut failures: Vec<_> = unsaved.filter_map(|failure| self.console.mistake(failure).err()).collect();
        if matches!(end, End::Exit(0)) {
            failures.extend(stdout::check_close().err());
        }
        failures.iter().for_each(|failure| self.console.error(failure));
        Ok(match (end, failures.first()) {
            (End::Exit(0), Some(failure)) => End::Exit(failure.code),
            (end, _) => end,
        })
    }

    /// As in curl, a series ends with the code of its last task, and a parallel run with that of its first failure.
    async fn run_tasks(&self) -> u8 {
        if let Some(board) = &self.console.board {
            board.expect(self.groups.iter().map(Group::file_count).fold(0, u64::saturating_add));
        }
        let at_once = if self.options.parallel { self.options.parallel_max.unwrap_or(50) } else { 1 };
        let tasks = stream::iter(task::all(&self.groups));
        let mut outcomes = std::pin::pin!(tasks.map(|task| self.run_task(task)).buffer_unordered(at_once));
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
    async fn run_task(&self, task: Task<'_>) -> Result<()> {
        self.wait_for_rate().await;
        let options = &task.group.options;
        let mut facts = Facts {
            url_number: task.url_number,
            is_insecure: options.tls.insecure,
            is_proxy_insecure: options.proxy_tls.insecure,
            ..Facts::default()
        };
        let mut urls = std::iter::once(&task.url.text).chain(&options.jobs.to);
        let outcome = if options.request.refuses_login_in_url && urls.any(|url| address::has_login(url)) {
            Err(Failure::new(LOGIN_DENIED, "the URL holds a login, which --disallow-username-in-url forbids"))
        } else if options.jobs.is_job() {
            return Box::pin(wildcard::save(self, &task)).await;
        } else if options.jobs.list_json {
            Box::pin(list::print(self, &task, &mut facts)).await
        } else {
            transfer::perform(self, &task, &mut facts).await
        };
        facts.url = task.url.text;
        conclude(self.console, options.output.write_out.as_deref(), facts, outcome)
    }

    async fn wait_for_rate(&self) {
        let Some(interval) = self.options.start_interval.filter(|_| !self.options.parallel) else { return };
        let last_start = *lock(&self.last_start);
        if let Some(last_start) = last_start {
            tokio::time::sleep(interval.saturating_sub(last_start.elapsed())).await;
        }
        *lock(&self.last_start) = Some(Instant::now());
    }

    /// Numbers the connections from 0, in the order that their first transfers end.
    fn connection_id(&self, stats: &Stats) -> Option<usize> {
        let mut ids = lock(&self.connection_ids);
        let next = ids.len();
        Some(*ids.entry(stats.local_address().zip(stats.peer_address())?).or_insert(next))
    }
}
