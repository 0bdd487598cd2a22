//! One download or upload, with its retries.

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use haulyard::header::{CONTENT_DISPOSITION, ETAG};
use haulyard::{Body, Error, ErrorKind, RequestBuilder, Response, StatusCode, Url};

use super::body::{self, Showing};
use super::output::Output;
use super::task::Task;
use super::trace::Trace;
use super::{Run, address, request};
use crate::failure::{Failure, NOT_FOUND, RECEIVE, Result};
use crate::options::ftp::FtpOptions;
use crate::options::output::Target;
use crate::options::request::Resume;
use crate::terminal::progress::Meter;
use crate::terminal::{escape_lines, stdout};
use crate::write_out::Facts;

pub(super) async fn perform(run: &Run, task: &Task<'_>, facts: &mut Facts) -> Result<()> {
    let url = address::complete(&task.url.text, task.upload.as_deref(), task.group.query.as_deref())?;
    let mut transfer = Transfer::new(run, task, url)?;
    let outcome = if transfer.output.is_skipped() { Ok(()) } else { transfer.with_retries(facts).await };
    match &transfer.meter {
        // Whatever reads the output may share the screen, so no summary is printed over it.
        Some(meter) if task.upload.is_none() && !transfer.output.is_own_file() => meter.skip(),
        Some(meter) => meter.end(outcome.is_ok()),
        None => {}
    }
    if let Some(trace) = &transfer.trace {
        (facts.tally, facts.file) = (trace.take_tally(), transfer.output.path().map(Path::to_owned));
    }
    outcome.map_err(|failure| match failure.code {
        NOT_FOUND | 37 if task.url.text.contains(['*', '?']) => failure.with_fix("to match a pattern, add --wildcard"),
        _ if was_upgraded(&transfer.url, &failure) => failure.with_fix("HSTS turned http into https for this host"),
        _ => failure,
    })
}

/// Whether a connection failed that the URL did not ask for.
fn was_upgraded(asked: &Url, failure: &Failure) -> bool {
    let Some(error) = &failure.cause else { return false };
    matches!(error.kind(), ErrorKind::Connect | ErrorKind::Tls)
        && asked.scheme() == "http"
        && error.url().is_some_and(|url| url.scheme() == "https")
        && error.stats().is_some_and(|stats| stats.redirects() == 0)
}

struct Transfer<'a> {
    run: &'a Run,
    task: &'a Task<'a>,
    url: Url,
    output: Output<'a>,
    /// The bytes that the receiving side has already.
    offset: u64,
    trace: Option<Arc<Trace>>,
    meter: Option<Arc<Meter>>,
}

impl<'a> Transfer<'a> {
    fn new(run: &'a Run, task: &'a Task<'a>, url: Url) -> Result<Self> {
        let mut output = Output::plan(task)?;
        let offset = match task.group.options.request.resume {
            Some(Resume::At(offset)) => offset,
            Some(Resume::Auto) if task.upload.is_none() => output.existing_size(),
            _ => 0,
        };
        if offset > 0 && task.upload.is_none() {
            output.append();
        }
        let board = run.console.board.as_ref().filter(|_| !output.is_terminal() || task.upload.is_some());
        let meter = board.map(|board| {
            let file =
                task.upload.as_deref().or(output.path()).and_then(Path::file_name).filter(|name| *name != "null");
            let remote = || url.path().rsplit('/').find(|name| !name.is_empty()).or(url.host_str()).unwrap_or("");
            Arc::new(board.begin(file.map_or_else(|| remote().as_bytes(), |name| name.as_encoded_bytes()), None))
        });
        Ok(Self { run, task, url, output, offset, trace: Trace::new(run, task.group), meter })
    }

    async fn with_retries(&mut self, facts: &mut Facts) -> Result<()> {
        let flow = &self.task.group.options.flow;
        let (body, started) = (request::body(self.task)?, Instant::now());
        loop {
            let began = Instant::now();
            let (response, outcome) = self.attempt(body.clone(), facts).await;
            facts.elapsed = began.elapsed();
            let (retries, policy) = (facts.retries, flow.retry());
            let for_status =
                response.as_ref().and_then(|response| policy.next_wait(retries, started.elapsed(), Ok(response)));
            let cause = outcome.as_ref().err().and_then(|failure| failure.cause.clone());
            let is_barred = |cause: &Error| FtpOptions::acts_once(&self.task.group.options) && !cause.is_retryable();
            let is_covered = |cause: &Error| is_passing(cause, flow.retry_refused) && !is_barred(cause);
            let cause = cause.map(|cause| cause.clone().with_retryable(is_covered(&cause)));
            let wait = for_status.or_else(|| policy.next_wait(retries, started.elapsed(), Err(cause.as_ref()?)));
            // Half a body in a pipe cannot be taken back, and a whole one after it would pass for the file.
            let is_refusal = response.as_ref().is_some_and(|response| response.status().as_u16() >= 400);
            let may_repeat =
                body.as_ref().is_none_or(Body::is_intact) && !outcome.as_ref().is_err_and(|f| f.is_closed_pipe);
            let wait = match wait {
                Some(wait)
                    if may_repeat && (self.resumes(response.as_ref()) || self.output.rewind()? || is_refusal) =>
                {
                    wait
                }
                _ => return outcome.and_then(|()| response.map_or(Ok(()), |response| self.keep(&response))),
            };
            let why = outcome.err().map(|failure| failure.message);
            let why = why.or_else(|| response.map(|response| answered(&response).to_string())).unwrap_or_default();
            facts.retries += 1;
            let (seconds, count) = (wait.as_secs_f64(), flow.retries.unwrap_or(0));
            self.run.console.warn(format_args!("{why}; retry {} of {count} in {seconds} s", facts.retries));
            tokio::time::sleep(wait).await;
        }
    }

    /// With `-C -`, keeps what a broken download has brought, so that the next try asks for the rest.
    fn resumes(&mut self, response: Option<&Response>) -> bool {
        let options = &self.task.group.options;
        let is_download = self.task.upload.is_none() && self.task.group.body.is_none();
        let holds_only_body = !options.output.shows_headers && !options.request.compressed;
        let resumes = matches!(options.request.resume, Some(Resume::Auto))
            && is_download
            && holds_only_body
            && response.is_some_and(|response| response.status().is_success())
            && self.output.is_own_file();
        if resumes {
            self.offset = self.output.existing_size();
            self.output.append();
        }
        resumes
    }

    async fn attempt(&mut self, body: Option<Body>, facts: &mut Facts) -> (Option<Response>, Result<()>) {
        let sent = match self.request(body) {
            Ok(request) => request.send().await,
            Err(failure) => return (None, Err(failure)),
        };
        match sent {
            Ok(mut response) => {
                let outcome = self.receive(&mut response).await;
                if self.task.group.options.output.write_out.is_some() {
                    facts.learn(&response);
                }
                (Some(response), outcome.and_then(|()| self.trace.as_ref().map_or(Ok(()), |trace| trace.check())))
            }
            Err(error) => {
                (facts.last_url, facts.stats) = (error.url().cloned(), error.stats().cloned().unwrap_or_default());
                // The heads of earlier redirects are still shown, but the transfer's own failure is the one to report.
                let _ = self.write_heads(Vec::new());
                (None, Err(error.into()))
            }
        }
    }

    fn request(&self, body: Option<Body>) -> Result<RequestBuilder> {
        let mut request = request::build(self.task, &self.url, body)?.resume_from(self.offset);
        if let Some(trace) = &self.trace {
            request = request.on_event(trace.listener());
        }
        if let Some(meter) = self.meter.clone() {
            let is_upload = self.task.upload.is_some();
            meter.start_at(self.offset);
            request = request.on_progress(move |progress| {
                match is_upload || progress.downloaded() == 0 {
                    true => meter.set(progress.uploaded(), progress.upload_size()),
                    false => meter.set(progress.downloaded(), progress.download_size()),
                }
                ControlFlow::Continue(())
            });
        }
        Ok(request)
    }

    async fn receive(&mut self, response: &mut Response) -> Result<()> {
        let options = &self.task.group.options;
        let is_unchanged = self.is_unchanged(response);
        let is_refusal = response.status().as_u16() >= 400 && !is_unchanged;
        let drops_body = is_refusal && options.flow.fails;
        if !is_refusal || options.flow.retries.is_none() {
            let earlier = self.trace.as_ref().and_then(|trace| trace.take_disposition());
            let last = response.headers().get(CONTENT_DISPOSITION).map(|value| value.as_bytes());
            self.output.name_from(last.or(earlier.as_deref()))?;
        }
        if self.output.is_skipped() && !self.output.is_open() {
            return Ok(());
        }
        if self.offset > 0 && self.task.upload.is_none() && !response.status().is_success() && !is_unchanged {
            // An error page must not be added to the part that is already here.
            let failure = Failure::from(answered(response));
            return Err(if drops_body {
                failure
            } else {
                Failure { code: 33, ..failure.with_fix("it cannot resume") }
            });
        }
        self.write_heads(if options.request.head { describe(response) } else { Vec::new() })?;
        if !drops_body && !is_unchanged && !options.request.head {
            self.write_body(response).await.map_err(|failure| match failure.cause.as_ref().map(Error::kind) {
                // curl counts a malformed chunk as a failure to receive.
                Some(ErrorKind::Protocol) if response.version().is_some() => Failure { code: RECEIVE, ..failure },
                _ => failure,
            })?;
        } else if response.content_length().is_some_and(|length| length <= SMALL) || options.request.head {
            // Reading the little that is left frees the connection for the next URL.
            while let Some(Ok(Some(_))) = futures_util::FutureExt::now_or_never(response.chunk()) {}
        }
        if is_refusal && (drops_body || options.flow.fails_with_body) { Err(answered(response).into()) } else { Ok(()) }
    }

    async fn write_body(&mut self, response: &mut Response) -> Result<()> {
        let options = &self.task.group.options;
        if self.output.is_terminal() {
            let is_listing = response.version().is_none() && (options.ftp.list_only || is_folder(response.url()));
            let how = match self.task.target {
                _ if is_listing => Showing::Names,
                Target::Named(_) => Showing::Raw,
                _ => Showing::Text,
            };
            return Box::pin(body::show(response, &mut self.output, self.run.console, how)).await;
        }
        let holds_others_up = self.run.options.parallel && response.content_length().is_none_or(|size| size > SMALL);
        // A write to a full pipe would keep this thread from noticing Ctrl-C.
        let hides_signals = self.run.catches_signals && self.output.is_stdout();
        // Only a sink waits with `-Q '-DELE FILE'` until the bytes are written.
        if holds_others_up || hides_signals || options.ftp.has_commands() {
            return Box::pin(body::write_aside(response, &mut self.output)).await;
        }
        body::write_inline(response, &mut self.output, !options.output.unbuffered).await
    }

    /// Writes the HTTP heads for `-i`, and then `described`, which stands in for them in other protocols.
    fn write_heads(&mut self, described: Vec<u8>) -> Result<()> {
        let Some(trace) = &self.trace else { return Ok(()) };
        if let Some(dump) = self.task.group.dump.as_ref().filter(|_| !described.is_empty()) {
            dump.write(&described, self.run.console)?;
        }
        match [trace.take_heads(), described].concat() {
            heads if heads.is_empty() => Ok(()),
            heads if self.output.is_terminal() => {
                self.run.console.above_bars(&heads, || self.output.write(&[escape_lines("", &heads)]))
            }
            heads => self.output.write(&[heads]),
        }
    }

    /// Whether a condition held the body back, in which case the local file must stay as it is.
    fn is_unchanged(&self, response: &Response) -> bool {
        let condition = self.task.group.options.request.condition;
        match response.status() {
            StatusCode::NOT_MODIFIED => true,
            StatusCode::PRECONDITION_FAILED => condition.is_some() && !self.task.group.options.flow.fails,
            _ => false,
        }
    }

    /// Ends a transfer that succeeded. An empty body still makes a file.
    fn keep(&mut self, response: &Response) -> Result<()> {
        if !self.is_unchanged(response) && !self.output.is_skipped() {
            self.output.open()?;
        }
        self.output.keep(self.task.group.options.output.remote_time.then(|| response.modified()).flatten())?;
        // The tag is saved only now, or a download that broke off would count as current next time.
        let Some(path) = &self.task.group.options.request.etag_save else { return Ok(()) };
        let line = response.headers().get(ETAG).map(|tag| [tag.as_bytes(), b"\n"].concat());
        match line {
            _ if response.status().as_u16() >= 400 => Ok(()),
            None if self.is_unchanged(response) => Ok(()),
            line if path == "-" => stdout::print(&line.unwrap_or_default()),
            line => std::fs::write(path, line.unwrap_or_default()).map_err(|cause| Failure::unwritable(path, cause)),
        }
    }
}

/// Whether `--retry` alone covers this error. As in curl that is less than the library would repeat,
/// since it applies to every method.
fn is_passing(error: &Error, covers_refusals: bool) -> bool {
    let is_ftp = error.url().is_some_and(|url| url.scheme().starts_with("ftp"));
    match error.kind() {
        ErrorKind::Timeout | ErrorKind::Resolve | ErrorKind::ResolveProxy => true,
        ErrorKind::Connect => covers_refusals,
        _ => is_ftp && error.code().is_some_and(|code| code / 100 == 4),
    }
}

fn answered(response: &Response) -> Error {
    let status = response.status();
    let message = format!("the server answered {} {}", status.as_u16(), status.canonical_reason().unwrap_or(""));
    Error::new(ErrorKind::Status, message.trim_end().to_owned()).with_url(response.url())
}

fn is_folder(url: &Url) -> bool {
    url.path().is_empty() || url.path().ends_with('/') || url.path().to_ascii_lowercase().ends_with(";type=d")
}

/// What `-I` shows for a protocol that has no headers, in curl's order for each.
fn describe(response: &Response) -> Vec<u8> {
    let time = response.modified().and_then(|time| jiff::Timestamp::try_from(time).ok());
    let time =
        time.map(|time| format!("Last-Modified: {}\r\n", time.strftime("%a, %d %b %Y %T GMT"))).unwrap_or_default();
    let size = response.content_length().map(|size| format!("Content-Length: {size}\r\nAccept-ranges: bytes\r\n"));
    match (response.url().scheme(), size.unwrap_or_default()) {
        ("http" | "https", _) => String::new(),
        ("file", size) => size + &time,
        (_, size) => time + &size,
    }
    .into_bytes()
}

/// A body that is written sooner than it could be handed to another thread.
const SMALL: u64 = 64 << 10;
