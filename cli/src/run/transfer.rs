//! One download or upload, with its retries.

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use haulyard::header::{CONTENT_DISPOSITION, ETAG, LOCATION};
use haulyard::{Body, Error, ErrorKind, IntoUrl, Phase, RequestBuilder, Response, StatusCode, Url};

use super::body::{self, Display};
use super::meter::TransferMeter;
use super::output::Output;
use super::retry::Retries;
use super::task::Task;
use super::trace::Trace;
use super::{Run, address, metadata, remote_name, request};
use crate::failure::{CANNOT_RESUME, Failure, NOT_FOUND, RECEIVE, Result, UNREADABLE_FILE_URL};
use crate::options::Options;
use crate::options::output::Target;
use crate::options::request::Resume;
use crate::program;
use crate::write_out::Facts;

pub(super) async fn perform(run: &Run, task: &Task<'_>, facts: &mut Facts) -> Result<()> {
    let mut transfer = Transfer::new(run, task);
    let outcome = if transfer.output.is_skipped() { Ok(()) } else { transfer.run_with_retries(facts).await };
    transfer.end_meter(outcome.is_ok());
    if transfer.options.output.write_out.is_some() {
        transfer.add_facts(facts);
    }
    outcome.map_err(|failure| transfer.add_advice(failure))
}

struct Transfer<'a> {
    run: &'a Run,
    task: &'a Task<'a>,
    options: &'a Options,
    url: String,
    output: Output<'a>,
    /// The bytes that the receiving side has already.
    offset: u64,
    trace: Option<Arc<Trace>>,
    meter: Option<Arc<TransferMeter>>,
    /// Whether the body went to an ordinary file.
    has_saved_file: bool,
    /// Says so, if the last response was an error page or a redirect, and not the file that was asked for.
    status_warning: Option<String>,
}

/// How one attempt ended. A failure may come before the response, or while its body is read.
struct Attempt {
    response: Option<Response>,
    outcome: Result<()>,
}

impl<'a> Transfer<'a> {
    fn new(run: &'a Run, task: &'a Task<'a>) -> Self {
        let options = &task.group.options;
        let is_download = task.upload.is_none();
        let mut output = Output::plan(run, task);
        let offset = match options.request.resume {
            Some(Resume::At(offset)) => offset,
            Some(Resume::Auto) if is_download => output.existing_size(),
            _ => 0,
        };
        if offset > 0 && is_download {
            output.append();
        }
        Self {
            run,
            task,
            options,
            url: address::complete(&task.url.text, task.upload.as_deref(), task.group.query.as_deref()),
            trace: Trace::new(run, task.group),
            meter: TransferMeter::new(run, task, &output),
            output,
            offset,
            has_saved_file: false,
            status_warning: None,
        }
    }

    async fn run_with_retries(&mut self, facts: &mut Facts) -> Result<()> {
        let body = request::body(self.task)?;
        let mut retries = Retries::new(self.options);
        loop {
            let attempt = self.attempt(body.clone(), facts).await;
            let Some(wait) = self.prepare_retry(&retries, &attempt, body.as_ref())? else {
                attempt.outcome?;
                return attempt.response.map_or(Ok(()), |response| self.finish(&response, false));
            };
            retries.count += 1;
            facts.retries = retries.count;
            let limit = self.options.flow.retries.unwrap_or(0);
            let reason = attempt.into_reason();
            self.run.console.warn(format_args!(
                "{reason}; retry {} of {limit} in {} s",
                retries.count,
                wait.as_secs_f64()
            ));
            tokio::time::sleep(wait).await;
        }
    }

    /// If there is to be another attempt, readies the output for it and returns the wait.
    fn prepare_retry(
        &mut self,
        retries: &Retries<'_>,
        attempt: &Attempt,
        body: Option<&Body>,
    ) -> Result<Option<Duration>> {
        let response = attempt.response.as_ref();
        let failure = attempt.outcome.as_ref().err();
        let Some(wait) = retries.next_wait(response, failure.and_then(|failure| failure.cause.as_ref())) else {
            return Ok(None);
        };
        if body.is_some_and(|body| !body.is_intact()) || failure.is_some_and(|failure| failure.is_closed_pipe) {
            return Ok(None);
        }
        if self.can_resume_after(response) {
            self.offset = self.output.existing_size();
            self.output.append();
            return Ok(Some(wait));
        }
        // Half a body in a pipe cannot be taken back, and a whole one after it would pass for the file. An error
        // page there is no part of the file.
        let is_rewound = self.output.rewind()?;
        Ok((is_rewound || response.is_some_and(has_error_status)).then_some(wait))
    }

    /// With `-C -`, what a broken download has brought is kept, and the next attempt asks for the rest.
    fn can_resume_after(&self, response: Option<&Response>) -> bool {
        let is_download = self.task.upload.is_none() && self.task.group.body.is_none();
        let holds_only_body = !self.options.output.shows_headers && !self.options.request.compressed;
        matches!(self.options.request.resume, Some(Resume::Auto))
            && is_download
            && holds_only_body
            && response.is_some_and(|response| response.status().is_success())
            && self.output.is_own_file()
    }

    async fn attempt(&mut self, body: Option<Body>, facts: &mut Facts) -> Attempt {
        let started = Instant::now();
        let request = match self.request(body) {
            Ok(request) => request,
            Err(failure) => return Attempt { response: None, outcome: Err(failure) },
        };
        let attempt = match request.send().await {
            Ok(mut response) => {
                let outcome = self.receive(&mut response).await;
                if self.options.output.write_out.is_some() {
                    facts.add_response(&response);
                }
                Attempt { response: Some(response), outcome }
            }
            Err(error) => {
                facts.last_url = error.url().cloned();
                facts.stats = error.stats().cloned().unwrap_or_default();
                // The heads of earlier redirects are still shown, but the transfer's own failure is the one to report.
                let _ = self.write_heads(Vec::new());
                Attempt { response: None, outcome: Err(error.into()) }
            }
        };
        facts.elapsed = started.elapsed();
        attempt
    }

    fn request(&self, body: Option<Body>) -> Result<RequestBuilder> {
        let has_body = body.is_some();
        let body_trace = self.trace.clone().filter(|trace| trace.shows_bodies());
        let mut request =
            request::build(self.task, &self.url, body, body_trace, self.run.console)?.resume_from(self.offset);
        if let Some(trace) = &self.trace {
            trace.start_attempt();
            request = request.on_event(trace.listener()).option(trace.certificate_listener());
        }
        if let Some(meter) = &self.meter {
            meter.start_attempt(self.offset);
        }
        let meter = self.meter.clone();
        let upload_timer = self.trace.clone().filter(|_| has_body && self.options.output.write_out.is_some());
        if meter.is_none() && upload_timer.is_none() {
            return Ok(request);
        }
        let uploaded = AtomicU64::new(0);
        Ok(request.on_progress(move |progress| {
            if let Some(meter) = &meter {
                meter.update(progress);
            }
            if let Some(trace) = &upload_timer
                && uploaded.swap(progress.uploaded(), Ordering::Relaxed) != progress.uploaded()
            {
                trace.mark_sent();
            }
            ControlFlow::Continue(())
        }))
    }

    async fn receive(&mut self, response: &mut Response) -> Result<()> {
        let Options { flow, request, .. } = self.options;
        let is_unchanged = self.is_unchanged(response);
        let is_refusal = has_error_status(response) && !is_unchanged;
        // An error page that may be retried does not name the file.
        if !is_refusal || flow.retries.is_none() {
            self.output.choose_name(self.suggested_name(response));
        }
        if self.output.is_skipped() {
            return Ok(());
        }
        let is_resumed = self.offset > 0 && self.task.upload.is_none();
        if is_resumed && !response.status().is_success() && !is_unchanged {
            // An error page must not be added to the part that is already here.
            let failure = status_failure(response);
            return Err(if is_refusal && flow.fails {
                failure
            } else {
                failure.with_code(CANNOT_RESUME).with_fix("it cannot resume")
            });
        }
        self.write_heads(if request.head { metadata::describe(response) } else { Vec::new() })?;

        let has_follow_up = response.defer_follow_up();
        let wants_body = !(is_unchanged || request.head || (is_refusal && flow.fails));
        if wants_body {
            self.write_body(response).await?;
            // Trailers.
            self.write_heads(Vec::new())?;
        } else if request.head || response.content_length().is_some_and(|length| length <= SMALL_BODY) {
            body::discard_ready(response);
        }
        if is_refusal && (flow.fails || flow.fails_with_body) {
            return Err(status_failure(response));
        }
        if let Some(trace) = &self.trace {
            trace.check()?;
        }
        if has_follow_up {
            // A command such as `-Q '-DELE FILE'` goes out only once the file is safe on the disk.
            self.finish(response, true)?;
            response.follow_up().await?;
        }
        Ok(())
    }

    /// The name that the server gives the file, for `-J`.
    fn suggested_name(&self, response: &Response) -> Option<Vec<u8>> {
        let trace = self.trace.as_ref().filter(|_| self.options.output.header_name)?;
        let earlier = trace.take_disposition();
        let last = response.headers().get(CONTENT_DISPOSITION).map(|value| value.as_bytes());
        if let Some(name) = last.or(earlier.as_deref()).and_then(remote_name::of_header) {
            return Some(name);
        }
        let uses_last_url = program::is_curl() && response.stats().redirects() > 0;
        let name = remote_name::of_url(response.url().as_str()).filter(|name| uses_last_url && !name.starts_with(b"."));
        name.map(Vec::from)
    }

    async fn write_body(&mut self, response: &mut Response) -> Result<()> {
        let is_large = response.content_length().is_none_or(|size| size > SMALL_BODY);
        let would_block_others = self.run.options.parallel && is_large && !self.output.discards();
        // A write to a full pipe would keep this thread from noticing Ctrl-C.
        let would_hide_signals = self.run.catches_signals && self.output.is_stdout();
        let body_trace = self.trace.as_deref().filter(|trace| trace.shows_bodies());
        let written = if self.output.is_terminal() {
            let display = self.display(response);
            Box::pin(body::show(response, &mut self.output, self.run.console, display, body_trace)).await
        } else if let Some(trace) = body_trace {
            Box::pin(body::write_traced(response, &mut self.output, trace)).await
        } else if would_block_others || would_hide_signals {
            Box::pin(body::write_on_thread(response, &mut self.output)).await
        } else {
            body::write_inline(response, &mut self.output, !self.options.output.unbuffered).await
        };
        written.map_err(|failure| match failure.cause.as_ref().map(Error::kind) {
            // curl counts a malformed chunk as a failure to receive.
            Some(ErrorKind::Protocol) if response.version().is_some() => failure.with_code(RECEIVE),
            _ => failure,
        })
    }

    fn display(&self, response: &Response) -> Display {
        let is_listing = response.version().is_none() && (self.options.ftp.list_only || is_folder(response.url()));
        match self.task.target {
            _ if is_listing => Display::Names,
            Target::Named(_) => Display::Raw,
            _ => Display::Text,
        }
    }

    /// Writes the HTTP heads for `-i`, and then `described`, which stands in for them in other protocols.
    fn write_heads(&mut self, described: Vec<u8>) -> Result<()> {
        let Some(trace) = &self.trace else { return Ok(()) };
        let console = self.run.console;
        if let Some(dump) = self.task.group.dump.as_ref().filter(|_| !described.is_empty()) {
            dump.write(&described, console)?;
        }
        let heads = [trace.take_heads(), described].concat();
        if heads.is_empty() {
            Ok(())
        } else if self.output.is_terminal() {
            console.above_bars(&heads, || self.output.write(&[console.style_heads(&heads)]))
        } else {
            self.output.write(&[heads])
        }
    }

    /// Whether a condition held the body back, in which case the local file must stay as it is.
    fn is_unchanged(&self, response: &Response) -> bool {
        match response.status() {
            StatusCode::NOT_MODIFIED => true,
            StatusCode::PRECONDITION_FAILED => self.options.request.condition.is_some() && !self.options.flow.fails,
            _ => false,
        }
    }

    /// Ends a transfer that succeeded, unless that has been done. With `syncs`, its file is then on the disk.
    fn finish(&mut self, response: &Response, syncs: bool) -> Result<()> {
        if self.output.is_finished() {
            return Ok(());
        }
        let Options { output: output_options, request, .. } = self.options;
        let is_unchanged = self.is_unchanged(response);
        // An empty body still makes a file.
        if !is_unchanged && !self.output.is_skipped() {
            self.output.open()?;
        }
        if let Some(time) = output_options.remote_time.then(|| response.modified()).flatten() {
            self.output.set_modified(time)?;
        }
        if output_options.sets_attributes
            && let Err(cause) = metadata::set_attributes(&self.output, response, &self.task.group.headers)
        {
            self.run.console.warn(format_args!("--xattr: cannot set the file's attributes: {cause}"));
        }
        self.has_saved_file = self.output.is_own_file();
        if self.meter.is_some() && self.run.console.is_terminal() && !is_unchanged {
            self.status_warning = self.describe_status(response);
        }
        self.output.finish(syncs)?;

        // The tag is saved only now, or a download that broke off would count as current next time.
        let keeps_old_tag = has_error_status(response) || (is_unchanged && !response.headers().contains_key(ETAG));
        match &request.etag_save {
            Some(path) if !keeps_old_tag => metadata::save_etag(response, path, output_options.create_dirs),
            _ => Ok(()),
        }
    }

    /// Without `-f` and `-L`, an error page or a redirect is a success, which a person would not expect.
    fn describe_status(&self, response: &Response) -> Option<String> {
        let fix = if has_error_status(response) {
            "-f makes that a failure"
        } else if response.status().is_redirection() && response.headers().contains_key(LOCATION) {
            "-L follows it"
        } else {
            return None;
        };
        let status = status_text(response.status());
        match (&self.task.upload, self.output.path()) {
            (Some(file), _) => Some(format!("the upload of {} was answered with {status}; {fix}", file.display())),
            (None, Some(path)) if self.has_saved_file && !self.options.request.head => {
                Some(format!("{} holds the server's answer {status}, not the file; {fix}", path.display()))
            }
            _ => None,
        }
    }

    fn end_meter(&mut self, is_success: bool) {
        let Some(TransferMeter { meter, .. }) = self.meter.as_deref() else { return };
        if let Some(warning) = self.status_warning.take() {
            meter.end(false);
            self.run.console.warn(warning);
        } else if self.task.upload.is_some() || self.has_saved_file || self.output.is_own_file() {
            meter.end(is_success);
        } else {
            // Whatever reads the output may share the screen, so no summary is printed over it.
            meter.end_uncounted(is_success);
        }
    }

    fn add_facts(&self, facts: &mut Facts) {
        facts.first_url = self.url.as_str().into_url().ok().or_else(|| facts.last_url.clone());
        facts.zone = address::zone(&self.url).map(str::to_owned);
        facts.uses_proxy = facts.last_url.as_ref().is_some_and(|url| self.task.group.proxy.is_used_for(url));
        facts.file = self.output.path().map(Path::to_owned);
        facts.delivered = self.output.delivered();
        facts.queued = facts.elapsed.saturating_sub(facts.stats.time(Phase::Done).unwrap_or(facts.elapsed));
        facts.connection_id = self.run.connection_id(&facts.stats);
        if let Some(trace) = &self.trace {
            facts.observed = trace.take_observed();
        }
    }

    fn add_advice(&self, failure: Failure) -> Failure {
        if matches!(failure.code, NOT_FOUND | UNREADABLE_FILE_URL) && self.task.url.text.contains(['*', '?']) {
            return failure.with_fix("to match a pattern, add --wildcard");
        }
        if address::has_scheme_among(&self.url, &["http"])
            && failure.cause.as_ref().is_some_and(is_first_https_connection)
        {
            return failure.with_fix("HSTS turned http into https for this host");
        }
        failure
    }
}

impl Attempt {
    /// Why it is retried.
    fn into_reason(self) -> String {
        let failure = self.outcome.err().or_else(|| self.response.as_ref().map(status_failure));
        failure.map(|failure| failure.message).unwrap_or_default()
    }
}

fn has_error_status(response: &Response) -> bool {
    response.status().as_u16() >= 400
}

fn status_failure(response: &Response) -> Failure {
    let message = format!("the server answered {}", status_text(response.status()));
    let mut failure = Failure::from(Error::new(ErrorKind::Status, message).with_url(response.url()));
    if program::is_curl() {
        // Scripts read the status from the end of this line.
        failure.message = format!("The requested URL returned error: {}", response.status().as_u16());
    }
    failure
}

fn status_text(status: StatusCode) -> String {
    format!("{} {}", status.as_u16(), status.canonical_reason().unwrap_or("")).trim_end().to_owned()
}

/// Whether a connection to an `https` URL failed, to which no redirect had led.
fn is_first_https_connection(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Connect | ErrorKind::Tls)
        && error.url().is_some_and(|url| url.scheme() == "https")
        && error.stats().is_some_and(|stats| stats.redirects() == 0)
}

fn is_folder(url: &Url) -> bool {
    url.path().is_empty() || url.path().ends_with('/') || url.path().to_ascii_lowercase().ends_with(";type=d")
}

/// A body that is written sooner than it could be handed to another thread.
const SMALL_BODY: u64 = 64 << 10;
