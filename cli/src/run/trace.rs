//! Listens to a transfer's events, for `--verbose`, `--include`, `--dump-header` and some of `--write-out`.

use std::fs::{File, OpenOptions};
use std::io::{IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use haulyard::{Event, printable};
use haulyard_core::sync::lock;

use super::group::Group;
use super::{Run, output};
use crate::failure::{Failure, Result};
use crate::terminal::{Console, escape_lines, stdout};
use crate::write_out::Tally;

pub(super) struct Trace {
    console: &'static Console,
    is_verbose: bool,
    keeps_heads: bool,
    dump: Option<Arc<HeaderDump>>,
    heard: Mutex<Heard>,
}

#[derive(Default)]
struct Heard {
    heads: Vec<u8>,
    tally: Tally,
    awaits_tunnel: bool,
    /// The `Content-Disposition` of the last redirect that had one.
    disposition: Option<Vec<u8>>,
    failure: Option<Failure>,
}

impl Trace {
    /// `None` if no option needs the events, which spares the library preparing them.
    pub(super) fn new(run: &Run, group: &Group) -> Option<Arc<Self>> {
        let output = &group.options.output;
        let (is_verbose, keeps_heads, dump) = (run.options.verbose, output.shows_headers, group.dump.clone());
        let is_needed = is_verbose || keeps_heads || dump.is_some() || output.write_out.is_some() || output.header_name;
        is_needed
            .then(|| Arc::new(Self { console: run.console, is_verbose, keeps_heads, dump, heard: Mutex::default() }))
    }

    pub(super) fn listener(self: &Arc<Self>) -> impl Fn(Event<'_>) + Send + Sync + 'static {
        let trace = self.clone();
        move |event| {
            trace.record(event);
            if trace.is_verbose {
                trace.console.write(describe(event).as_bytes());
            }
        }
    }

    /// Takes the HTTP heads that have arrived, those of redirects and challenges too.
    pub(super) fn take_heads(&self) -> Vec<u8> {
        std::mem::take(&mut lock(&self.heard).heads)
    }

    pub(super) fn take_disposition(&self) -> Option<Vec<u8>> {
        lock(&self.heard).disposition.take()
    }

    pub(super) fn take_tally(&self) -> Tally {
        std::mem::take(&mut lock(&self.heard).tally)
    }

    /// Fails if the headers could not be saved.
    pub(super) fn check(&self) -> Result<()> {
        lock(&self.heard).failure.take().map_or(Ok(()), Err)
    }

    fn record(&self, event: Event<'_>) {
        let mut heard = lock(&self.heard);
        match event {
            Event::Sent(text) => {
                heard.tally.sent += text.len() as u64;
                heard.awaits_tunnel = text.starts_with(b"CONNECT ");
                if text.ends_with(b"\r\n\r\n") && !heard.awaits_tunnel {
                    heard.tally.method = word(text, 0).map(str::to_owned);
                    heard.tally.referer = header(text, "referer").map(|value| printable(value).into_owned());
                }
            }
            Event::Received(text) => {
                heard.tally.received += text.len() as u64;
                if heard.awaits_tunnel {
                    heard.tally.tunnel_status = word(text, 1).and_then(|status| status.parse().ok()).unwrap_or(0);
                }
                if word(text, 1).is_some_and(|status| status.starts_with('3'))
                    && let Some(disposition) = header(text, "content-disposition")
                {
                    heard.disposition = Some(disposition.to_vec());
                }
                if self.keeps_heads && text.starts_with(b"HTTP/") {
                    heard.heads.extend(text);
                }
                if let Some(Err(failure)) = self.dump.as_ref().map(|dump| dump.write(text, self.console)) {
                    heard.failure = Some(failure);
                }
            }
            _ => {}
        }
    }
}

fn word(text: &[u8], index: usize) -> Option<&str> {
    str::from_utf8(text.split(u8::is_ascii_whitespace).nth(index)?).ok()
}

/// The first value of a header in a head as it crossed the wire.
fn header<'a>(head: &'a [u8], name: &str) -> Option<&'a [u8]> {
    let mut fields = head.split(|byte| *byte == b'\n').filter_map(|line| line.split_at_checked(name.len()));
    let value = fields
        .find_map(|(start, rest)| rest.strip_prefix(b":").filter(|_| start.eq_ignore_ascii_case(name.as_bytes())));
    value.map(<[u8]>::trim_ascii)
}

fn describe(event: Event<'_>) -> String {
    match event {
        Event::Note(text) => format!("* {text}\n"),
        Event::Sent(text) => escape_lines("> ", text),
        Event::Received(text) => escape_lines("< ", text).split_inclusive('\n').map(mask_cookie).collect(),
        Event::Redirect { url, .. } => format!("* following the redirect to {url}\n"),
        Event::Retry { wait, .. } => format!("* trying again in {} s\n", wait.as_secs_f64()),
        _ => String::new(),
    }
}

/// The library masks the secrets that it sends, but not the ones that a server hands out.
fn mask_cookie(line: &str) -> String {
    match line.split_once('=').filter(|(start, _)| start.to_ascii_lowercase().starts_with("< set-cookie:")) {
        Some((start, rest)) => format!("{start}=***{}", rest.trim_start_matches(|next| next != ';' && next != '\n')),
        None => line.to_owned(),
    }
}

/// The file of `--dump-header`, which all the URLs of a group add to.
pub(super) struct HeaderDump {
    path: PathBuf,
    /// An ordinary file is opened for each write, or thousands of groups would use up the descriptors.
    stream: Option<Arc<File>>,
}

impl HeaderDump {
    pub(super) fn create(path: &Path, creates_folder: bool) -> Result<Self> {
        let open = || {
            if path == "-" {
                return stdout::file().map(Some);
            }
            if creates_folder {
                output::create_folder_of(path)?;
            }
            let file = File::create(path)?;
            Ok((!file.metadata()?.is_file()).then(|| Arc::new(file)))
        };
        Ok(Self { path: path.to_owned(), stream: open().map_err(|cause| Failure::unwritable(path, cause))? })
    }

    pub(super) fn write(&self, text: &[u8], console: &Console) -> Result<()> {
        let written = match self.stream.as_deref() {
            Some(mut terminal) if terminal.is_terminal() => {
                console.above_bars(text, || terminal.write_all(escape_lines("", text).as_bytes()))
            }
            Some(mut stream) => stream.write_all(text),
            None => OpenOptions::new().append(true).open(&self.path).and_then(|mut file| file.write_all(text)),
        };
        written.map_err(|cause| Failure::unwritable(&self.path, cause))
    }
}
