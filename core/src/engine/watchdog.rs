//! The time limits of one transfer: in all, for connecting, and for a stall.

use std::pin::Pin;
use std::task::{self, Poll};
use std::time::Duration;

use tokio::time::{Instant, Sleep};

use crate::protocol::Context;
use crate::settings::Settings;
use crate::{Error, ErrorKind, Result, callback};

/// One timer for all of a transfer's limits. It is moved only when it fires or must fire sooner.
#[derive(Default)]
pub(crate) struct Watchdog(Option<Pin<Box<Sleep>>>);

impl Watchdog {
    /// Awaits `work` unless a limit runs out first, or it panics.
    pub(crate) fn watch<T>(
        &mut self,
        cx: &Context,
        mut work: Pin<&mut impl Future<Output = Result<T>>>,
    ) -> impl Future<Output = Result<T>> {
        std::future::poll_fn(move |task| match callback::guard(callback::PLUGIN, || work.as_mut().poll(task))? {
            Poll::Ready(outcome) => Poll::Ready(cx.check_aborted().and(outcome)),
            Poll::Pending => self.poll_expired(cx, task).map(Err),
        })
    }

    pub(crate) fn poll_expired(&mut self, cx: &Context, task: &mut task::Context<'_>) -> Poll<Error> {
        loop {
            let next = match cx.check_deadlines() {
                Ok(Some(next)) => next,
                Ok(None) => return Poll::Pending,
                Err(error) => return Poll::Ready(error),
            };
            let timer = self.0.get_or_insert_with(|| Box::pin(tokio::time::sleep_until(next)));
            if timer.is_elapsed() || next < timer.deadline() {
                timer.as_mut().reset(next);
            }
            task::ready!(timer.as_mut().poll(task));
        }
    }
}

/// When each limit runs out. The clock is passed in.
pub(crate) struct Deadlines {
    total: Option<Instant>,
    connect: Option<Instant>,
    connects: u32,
    /// When the server last made enough progress, moved forward by any time in which it was not being waited for.
    quiet_since: Instant,
    bytes_since: u64,
    /// Stops every limit.
    pause: Pause,
    /// Stops the stall limit.
    stall_pause: Pause,
    awaits_server: bool,
}

/// Which time limit ran out: the [detail](Error::detail) of an [`ErrorKind::Timeout`] from the engine.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TimeLimit {
    /// [`timeout`](crate::ClientBuilder::timeout).
    Total,
    /// [`connect_timeout`](crate::ClientBuilder::connect_timeout).
    Connect,
    /// [`stall_timeout`](crate::ClientBuilder::stall_timeout), with [`min_speed`](crate::ClientBuilder::min_speed).
    Stall,
}

impl Deadlines {
    pub(crate) fn new(settings: &Settings, now: Instant) -> Self {
        Self {
            total: after(now, settings.timeout),
            connect: None,
            connects: 0,
            quiet_since: now,
            bytes_since: 0,
            pause: Pause::default(),
            stall_pause: Pause::default(),
            awaits_server: true,
        }
    }

    pub(crate) fn begin_connect(&mut self, settings: &Settings, now: Instant) {
        self.connects += 1;
        if self.connects == 1 {
            self.connect = after(now, settings.connect_timeout);
        }
    }

    pub(crate) fn end_connect(&mut self, now: Instant) {
        self.connects -= 1;
        if self.connects == 0 {
            self.connect = None;
            self.alive(now);
        }
    }

    pub(crate) fn alive(&mut self, now: Instant) {
        self.quiet_since = now;
        self.bytes_since = 0;
    }

    pub(crate) fn moved(&mut self, bytes: u64, settings: &Settings, now: Instant) {
        self.bytes_since += bytes;
        let period = settings.stall_timeout.unwrap_or_default();
        if self.bytes_since as f64 >= settings.min_speed as f64 * period.as_secs_f64() {
            self.alive(now);
        }
    }

    pub(crate) fn pause(&mut self, now: Instant) {
        self.pause.begin(now);
        self.pause_stall(true, now);
    }

    pub(crate) fn resume(&mut self, now: Instant) {
        if let Some(since) = self.pause.end() {
            self.total = self.total.and_then(|deadline| deadline.checked_add(now - since));
            self.connect = self.connect.and_then(|deadline| deadline.checked_add(now - since));
        }
        self.pause_stall(false, now);
    }

    pub(crate) fn await_server(&mut self, is_waiting: bool, now: Instant) {
        if std::mem::replace(&mut self.awaits_server, is_waiting) != is_waiting {
            self.pause_stall(!is_waiting, now);
        }
    }

    pub(crate) fn pause_stall(&mut self, begins: bool, now: Instant) {
        if begins {
            self.stall_pause.begin(now);
        } else if let Some(since) = self.stall_pause.end() {
            self.quiet_since = now.min(self.quiet_since + (now - since));
        }
    }

    pub(crate) fn is_overdue(&self, now: Instant) -> bool {
        !self.pause.is_on() && self.total.is_some_and(|deadline| deadline <= now)
    }

    /// Returns the limit that has run out, or else when to look again.
    pub(crate) fn check(&self, settings: &Settings, now: Instant) -> Result<Option<Instant>, TimeLimit> {
        // A pause can end on another task, which does not wake this one: so keep looking.
        let stall_from = if self.stall_pause.is_on() || self.connect.is_some() { now } else { self.quiet_since };
        let paused_for = self.pause.since.map_or(Duration::ZERO, |since| now - since);
        let limits = [
            (TimeLimit::Total, self.total.and_then(|deadline| deadline.checked_add(paused_for))),
            (TimeLimit::Connect, self.connect.and_then(|deadline| deadline.checked_add(paused_for))),
            (TimeLimit::Stall, after(stall_from, settings.stall_timeout)),
        ];
        let first = limits.into_iter().filter_map(|(limit, at)| Some((limit, at?))).min_by_key(|(_, at)| *at);
        match first {
            Some((_, at)) if self.pause.is_on() => Ok(Some(at.max(now + Duration::from_secs(1)))),
            Some((limit, at)) if at <= now => Err(limit),
            first => Ok(first.map(|(_, at)| at)),
        }
    }
}

impl TimeLimit {
    pub(crate) fn error(self, settings: &Settings) -> Error {
        let seconds = |limit: Option<Duration>| limit.unwrap_or_default().as_secs_f64();
        let message = match (self, settings.min_speed) {
            (Self::Total, _) => format!("the transfer took more than {} s", seconds(settings.timeout)),
            (Self::Connect, _) => format!("connecting took more than {} s", seconds(settings.connect_timeout)),
            (Self::Stall, 0 | 1) => format!("the transfer stalled for {} s", seconds(settings.stall_timeout)),
            (Self::Stall, speed) => {
                format!("the transfer was slower than {speed} bytes a second for {} s", seconds(settings.stall_timeout))
            }
        };
        Error::new(ErrorKind::Timeout, message).with_detail(self)
    }
}

/// A pause that lasts until each of its holders has ended it.
#[derive(Default)]
struct Pause {
    holders: u32,
    since: Option<Instant>,
}

impl Pause {
    fn begin(&mut self, now: Instant) {
        self.holders += 1;
        self.since.get_or_insert(now);
    }

    /// Returns when the pause began, if this was its last holder.
    fn end(&mut self) -> Option<Instant> {
        self.holders -= 1;
        self.since.take_if(|_| self.holders == 0)
    }

    fn is_on(&self) -> bool {
        self.holders > 0
    }
}

/// A limit of more than 34 years counts as no limit, so that later sums cannot overflow.
fn after(start: Instant, limit: Option<Duration>) -> Option<Instant> {
    limit.filter(|limit| limit.as_secs() < 1 << 30).and_then(|limit| start.checked_add(limit))
}
