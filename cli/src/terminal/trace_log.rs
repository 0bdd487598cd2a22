//! Writes a transfer's events for `--verbose`, `--trace` and `--trace-ascii`.

use std::fmt::Write;
use std::path::PathBuf;
use std::sync::Mutex;

use haulyard::Event;
use haulyard_core::sync::lock;

use super::stream::Stream;
use super::{Console, escape_lines, system};
use crate::failure::{Failure, Result};

#[derive(Default)]
pub(crate) struct TraceOptions {
    pub(crate) format: Option<TraceFormat>,
    /// Without one, the trace goes where the messages go.
    pub(crate) file: Option<PathBuf>,
    pub(crate) shows_time: bool,
    pub(crate) shows_ids: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum TraceFormat {
    Verbose,
    Hex,
    Ascii,
}

#[derive(Clone, Copy)]
pub(crate) enum Direction {
    Sent,
    Received,
}

/// The trace of a whole run.
pub(crate) struct TraceLog {
    console: &'static Console,
    format: TraceFormat,
    file: Option<(PathBuf, Stream)>,
    shows_time: bool,
    shows_ids: bool,
    first_failure: Mutex<Option<Failure>>,
}

impl TraceLog {
    /// `None` if no trace was asked for.
    pub(crate) fn open(options: &TraceOptions, console: &'static Console) -> Result<Option<Self>> {
        let Some(format) = options.format else { return Ok(None) };
        let mut file = None;
        if let Some(path) = options.file.as_ref().filter(|path| *path != "%") {
            match Stream::create(path) {
                Ok(stream) => file = Some((path.clone(), stream)),
                Err(cause) => return console.mistake(Failure::unwritable(path, cause)).map(|()| None),
            }
        }
        Ok(Some(Self {
            console,
            format,
            file,
            shows_time: options.shows_time,
            shows_ids: options.shows_ids,
            first_failure: Mutex::default(),
        }))
    }

    pub(crate) fn write(&self, transfer_id: u64, event: Event<'_>) {
        self.write_text(&self.describe(&self.prefix(transfer_id), event));
    }

    pub(crate) fn shows_bodies(&self) -> bool {
        self.format != TraceFormat::Verbose
    }

    pub(crate) fn write_body(&self, transfer_id: u64, direction: Direction, chunk: &[u8]) {
        let title = match direction {
            Direction::Sent => "=> Send data",
            Direction::Received => "<= Recv data",
        };
        self.write_text(&self.dump(&self.prefix(transfer_id), title, chunk));
    }

    fn write_text(&self, text: &str) {
        let Some((path, stream)) = &self.file else { return self.console.write(text.as_bytes()) };
        if let Err(cause) = stream.write(text.as_bytes()) {
            lock(&self.first_failure).get_or_insert(Failure::unwritable(path, cause));
        }
    }

    /// Fails if any of the trace could not be saved.
    pub(crate) fn finish(&self) -> Result<()> {
        if let Some(failure) = lock(&self.first_failure).take() {
            return Err(failure);
        }
        let Some((path, stream)) = &self.file else { return Ok(()) };
        stream.check_close().map_err(|cause| Failure::unwritable(path, cause))
    }

    fn prefix(&self, transfer_id: u64) -> String {
        let mut prefix = String::new();
        if self.shows_time {
            let now = jiff::Timestamp::now();
            let local = system::utc_offset(now).to_datetime(now);
            let _ = write!(prefix, "{} ", local.strftime("%T%.6f"));
        }
        if self.shows_ids {
            // curl puts the connection's number after the dash, or x where it is not known.
            let _ = write!(prefix, "[{transfer_id}-x] ");
        }
        prefix
    }

    fn describe(&self, prefix: &str, event: Event<'_>) -> String {
        let is_verbose = self.format == TraceFormat::Verbose;
        match event {
            Event::Note(text) => format!("{prefix}* {text}\n"),
            Event::Redirect { url, .. } => format!("{prefix}* following the redirect to {url}\n"),
            Event::Retry { wait, .. } => format!("{prefix}* trying again in {} s\n", wait.as_secs_f64()),
            Event::Sent(text) if is_verbose => escape_lines(&format!("{prefix}> "), text),
            Event::Sent(text) => self.dump(prefix, "=> Send header", text),
            Event::Received(text) => {
                let lines = text.split_inclusive(|byte| *byte == b'\n').map(mask_cookie);
                if is_verbose {
                    escape_lines(&format!("{prefix}< "), &lines.collect::<Vec<_>>().concat())
                } else {
                    lines.map(|line| self.dump(prefix, "<= Recv header", &line)).collect()
                }
            }
            _ => String::new(),
        }
    }

    fn dump(&self, prefix: &str, title: &str, data: &[u8]) -> String {
        let rows = if self.format == TraceFormat::Hex { hex_rows(data) } else { text_rows(data) };
        format!("{prefix}{title}, {length} bytes ({length:#x})\n{rows}", length = data.len())
    }
}

fn hex_rows(data: &[u8]) -> String {
    let mut rows = String::new();
    for (index, row) in data.chunks(16).enumerate() {
        let hex: String = row.iter().map(|byte| format!("{byte:02x} ")).collect();
        let _ = writeln!(rows, "{:04x}: {hex:48}{}", index * 16, visible(row));
    }
    rows
}

/// A row ends after 64 bytes, or at a CRLF, which is not shown.
fn text_rows(data: &[u8]) -> String {
    let mut rows = String::new();
    let mut offset = 0;
    while offset < data.len() {
        let rest = &data[offset..];
        let line_end = rest.windows(2).take(65).position(|pair| pair == b"\r\n");
        let length = line_end.unwrap_or(rest.len().min(64));
        let _ = writeln!(rows, "{offset:04x}: {}", visible(&rest[..length]));
        offset += length + if line_end.is_some() { 2 } else { 0 };
    }
    rows
}

fn visible(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| if (b' '..=b'~').contains(byte) { char::from(*byte) } else { '.' }).collect()
}

/// The library masks the secrets that it sends, but not the ones that a server hands out.
fn mask_cookie(line: &[u8]) -> Vec<u8> {
    let is_cookie = line.get(..11).is_some_and(|name| name.eq_ignore_ascii_case(b"set-cookie:"));
    let Some(equals) = line.iter().position(|byte| *byte == b'=').filter(|_| is_cookie) else { return line.to_vec() };
    let (name, rest) = line.split_at(equals + 1);
    let value_length = rest.iter().take_while(|byte| !b";\r\n".contains(byte)).count();
    [name, b"***", &rest[value_length..]].concat()
}
