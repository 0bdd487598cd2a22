//! Listens to a transfer's events, for the traces, `--include`, `--dump-header` and some of `--write-out`.

use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use haulyard::net::OnCertificates;
use haulyard::{Event, printable};
use haulyard_core::sync::lock;

use super::Run;
use super::group::Group;
use super::header_dump::HeaderDump;
use crate::failure::{Failure, Result};
use crate::program;
use crate::terminal::Console;
use crate::terminal::trace_log::{Direction, TraceLog};
use crate::write_out::{Observed, header_values};

pub(super) struct Trace {
    console: &'static Console,
    log: Option<Arc<TraceLog>>,
    transfer_id: u64,
    shows_heads: bool,
    hides_connect_heads: bool,
    keeps_all_heads: bool,
    dump: Option<Arc<HeaderDump>>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// When the current attempt began.
    started: Option<Instant>,
    /// The heads that `--include` has yet to write.
    heads: Vec<u8>,
    observed: Observed,
    last_sent: Sent,
    /// The `Content-Disposition` of the last redirect that had one.
    disposition: Option<Vec<u8>>,
    dump_failure: Option<Failure>,
}

/// What the next reply answers.
#[derive(Clone, Copy, Default, PartialEq)]
enum Sent {
    Connect,
    HttpRequest,
    Pwd,
    #[default]
    Other,
}

impl Trace {
    /// `None` if no option needs the events, which spares the library preparing them.
    pub(super) fn new(run: &Run, group: &Group) -> Option<Arc<Self>> {
        let output = &group.options.output;
        let transfer_id = run.transfer_count.fetch_add(1, Ordering::Relaxed);
        let is_needed = run.trace_log.is_some()
            || output.shows_headers
            || group.dump.is_some()
            || output.write_out.is_some()
            || output.header_name;
        is_needed.then(|| {
            Arc::new(Self {
                console: run.console,
                log: run.trace_log.clone(),
                transfer_id,
                shows_heads: output.shows_headers,
                hides_connect_heads: output.hides_connect_headers,
                keeps_all_heads: !group.options.jobs.wildcard
                    && output.write_out.as_ref().is_some_and(|template| template.needs_all_heads()),
                dump: group.dump.clone(),
                state: Mutex::default(),
            })
        })
    }

    pub(super) fn listener(self: &Arc<Self>) -> impl Fn(Event<'_>) + Send + Sync + 'static {
        let trace = self.clone();
        move |event| {
            match event {
                Event::Sent(text) => trace.record_sent(text),
                Event::Received(text) => trace.record_received(text),
                _ => {}
            }
            if let Some(log) = &trace.log {
                log.write(trace.transfer_id, event);
            }
        }
    }

    pub(super) fn certificate_listener(self: &Arc<Self>) -> OnCertificates {
        let trace = self.clone();
        OnCertificates::new(move |chain| {
            lock(&trace.state).observed.certificates = chain.iter().map(|link| link.der().to_vec()).collect();
        })
    }

    /// Whether `--trace` or `--trace-ascii` wants the bodies.
    pub(super) fn shows_bodies(&self) -> bool {
        self.log.as_ref().is_some_and(|log| log.shows_bodies())
    }

    pub(super) fn write_body(&self, direction: Direction, chunk: &[u8]) {
        if let Some(log) = &self.log {
            log.write_body(self.transfer_id, direction, chunk);
        }
    }

    pub(super) fn start_attempt(&self) {
        lock(&self.state).started = Some(Instant::now());
    }

    /// Notes that bytes have just gone out.
    pub(super) fn mark_sent(&self) {
        let mut state = lock(&self.state);
        state.observed.last_sent = state.started.map(|started| started.elapsed()).unwrap_or_default();
    }

    /// Takes the HTTP heads that have arrived, those of redirects and challenges too.
    pub(super) fn take_heads(&self) -> Vec<u8> {
        std::mem::take(&mut lock(&self.state).heads)
    }

    pub(super) fn take_disposition(&self) -> Option<Vec<u8>> {
        lock(&self.state).disposition.take()
    }

    pub(super) fn take_observed(&self) -> Observed {
        Observed { transfer_id: self.transfer_id, ..std::mem::take(&mut lock(&self.state).observed) }
    }

    /// Fails if the headers could not be saved.
    pub(super) fn check(&self) -> Result<()> {
        lock(&self.state).dump_failure.take().map_or(Ok(()), Err)
    }

    fn record_sent(&self, text: &[u8]) {
        self.mark_sent();
        let mut state = lock(&self.state);
        state.observed.sent += text.len() as u64;
        state.last_sent = match word(text, 0) {
            Some("CONNECT") => Sent::Connect,
            _ if text.ends_with(b"\r\n\r\n") => Sent::HttpRequest,
            Some("PWD") => Sent::Pwd,
            _ => Sent::Other,
        };
        if state.last_sent == Sent::HttpRequest {
            state.observed.method = word(text, 0).map(str::to_owned);
            state.observed.referer = header_values(text, "referer").next().map(|value| printable(value).into_owned());
        }
    }

    fn record_received(&self, text: &[u8]) {
        let mut state = lock(&self.state);
        state.observed.received += text.len() as u64;
        let is_head = text.starts_with(b"HTTP/");
        match state.last_sent {
            Sent::Connect if is_head => {
                state.observed.tunnel_status = word(text, 1).and_then(|status| status.parse().ok()).unwrap_or(0);
                if self.hides_connect_heads {
                    return;
                }
            }
            Sent::HttpRequest if is_head => {
                state.observed.location = header_values(text, "location").next().map(Vec::from);
                if word(text, 1).is_some_and(|status| status.starts_with('3'))
                    && let Some(disposition) = header_values(text, "content-disposition").next()
                {
                    state.disposition = Some(disposition.to_vec());
                }
                if self.keeps_all_heads {
                    state.observed.heads.extend(text);
                }
            }
            Sent::Pwd if state.observed.ftp_entry_path.is_none() => state.observed.ftp_entry_path = quoted_path(text),
            _ => {}
        }
        let is_shown_trailer = program::is_curl() && state.last_sent == Sent::HttpRequest;
        if self.shows_heads && (is_head || is_shown_trailer) {
            state.heads.extend(text);
        }
        if let Some(Err(failure)) = self.dump.as_ref().map(|dump| dump.write(text, self.console)) {
            state.dump_failure = Some(failure);
        }
    }
}

fn word(text: &[u8], index: usize) -> Option<&str> {
    str::from_utf8(text.split(u8::is_ascii_whitespace).nth(index)?).ok()
}

/// Reads `257 "/home/ann" is your folder`, in which a quote inside the path is doubled.
fn quoted_path(reply: &[u8]) -> Option<String> {
    let text = printable(reply.strip_prefix(b"257")?.trim_ascii());
    let (_, rest) = text.split_once('"')?;
    let (path, _) = rest.rsplit_once('"')?;
    Some(path.replace("\"\"", "\""))
}
