//! What a transfer does with its response: checks the status, writes the heads and the body, and finishes the file.

use haulyard::header::{CONTENT_DISPOSITION, ETAG, LOCATION};
use haulyard::{Error, ErrorKind, Response, StatusCode, Url};

use super::Transfer;
use super::status::{has_error_status, status_failure, status_text};
use crate::failure::{CANNOT_RESUME, RECEIVE, Result};
use crate::options::Options;
use crate::options::output::Target;
use crate::program;
use crate::run::body::{self, Display};
use crate::run::{metadata, remote_name};

impl Transfer<'_> {
    pub(super) async fn receive(&mut self, response: &mut Response) -> Result<()> {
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
        // Writing takes as long as receiving, so a second core nearly doubles the top speed.
        let gains_from_thread = response.content_length() >= Some(BULK_BODY) && !self.output.discards();
        let body_trace = self.trace.as_deref().filter(|trace| trace.shows_bodies());
        let written = if self.output.is_terminal() {
            let display = self.display(response);
            Box::pin(body::show(response, &mut self.output, self.run.console, display, body_trace)).await
        } else if let Some(trace) = body_trace {
            Box::pin(body::write_traced(response, &mut self.output, trace)).await
        } else if would_block_others || would_hide_signals || gains_from_thread {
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
    pub(super) fn write_heads(&mut self, described: Vec<u8>) -> Result<()> {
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
    pub(super) fn finish(&mut self, response: &Response, syncs: bool) -> Result<()> {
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
}

fn is_folder(url: &Url) -> bool {
    url.path().is_empty() || url.path().ends_with('/') || url.path().to_ascii_lowercase().ends_with(";type=d")
}

/// A body that is written sooner than it could be handed to another thread.
const SMALL_BODY: u64 = 64 << 10;
const BULK_BODY: u64 = 8 << 20;
