//! One download or upload, with its retries.

mod receive;
mod status;

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use haulyard::{Body, Error, ErrorKind, IntoUrl, Phase, RequestBuilder, Response};

use self::status::{has_error_status, status_failure};
use super::meter::TransferMeter;
use super::output::Output;
use super::retry::Retries;
use super::task::Task;
use super::trace::Trace;
use super::{Run, address, request};
use crate::failure::{Failure, NOT_FOUND, Result, UNREADABLE_FILE_URL};
use crate::options::Options;
use crate::options::request::Resume;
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
        // The output also counts the heads of `-i`.
        facts.delivered = self.output.delivered().min(facts.stats.progress().downloaded());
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

/// Whether a connection to an `https` URL failed, to which no redirect had led.
fn is_first_https_connection(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Connect | ErrorKind::Tls)
        && error.url().is_some_and(|url| url.scheme() == "https")
        && error.stats().is_some_and(|stats| stats.redirects() == 0)
}
