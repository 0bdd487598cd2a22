//! Moves a response's body to its output.

use std::fs::File;
use std::io::{self, IoSlice, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use futures_util::FutureExt;
use haulyard::{ErrorKind, Response, Sink};

use super::output::{self, Output};
use super::trace::Trace;
use crate::failure::{Failure, Result, WRITE};
use crate::terminal::trace_log::Direction;
use crate::terminal::{Console, escape_lines};

/// Writes on this thread, which costs no copy and no hop. Small chunks that are ready together share one write.
pub(super) async fn write_inline(response: &mut Response, output: &mut Output<'_>, gathers: bool) -> Result<()> {
    let mut batch = Vec::new();
    while let Some(first) = response.chunk().await? {
        let mut size = first.len();
        batch.push(first);
        let mut failure = None;
        while gathers && size < BATCH_SIZE && batch.len() < BATCH_CHUNKS {
            match response.chunk().now_or_never() {
                Some(Ok(Some(chunk))) => {
                    size += chunk.len();
                    batch.push(chunk);
                }
                Some(Err(error)) => {
                    failure = Some(error);
                    break;
                }
                Some(Ok(None)) | None => break,
            }
        }
        // What arrived before a failure is still written.
        output.write(&batch)?;
        batch.clear();
        if let Some(error) = failure {
            return Err(error.into());
        }
    }
    Ok(())
}

/// Writes on another thread, so that a slow disk or a full pipe holds nothing else up.
pub(super) async fn write_on_thread(response: &mut Response, output: &mut Output<'_>) -> Result<()> {
    let Some(first) = response.chunk().await? else { return Ok(()) };
    let Some(file) = output.open()? else { return write_inline(response, output, true).await };
    let count = Arc::new(AtomicU64::new(0));
    let writer = CountingWriter { file, count: count.clone() };
    let mut first_writer = writer.clone();
    let written = tokio::task::spawn_blocking(move || first_writer.write_all(&first)).await;
    written.unwrap_or_else(|cause| Err(cause.into())).map_err(|cause| output.fail(cause))?;
    let rest = response.write_to(Sink::writer(writer)).await;
    if rest.as_ref().is_err_and(|error| error.kind() == ErrorKind::Write) {
        output.keep_old_file();
    }
    output.add_delivered(count.load(Ordering::Relaxed));
    rest?;
    Ok(())
}

/// Writes as [`Output::write`] does. Its count also covers a transfer that fails.
#[derive(Clone)]
struct CountingWriter {
    file: Arc<File>,
    count: Arc<AtomicU64>,
}

impl Write for CountingWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_vectored(&[IoSlice::new(bytes)])
    }

    fn write_vectored(&mut self, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        let chunks: Vec<&[u8]> = slices.iter().map(|slice| &**slice).collect();
        output::write_all(&self.file, &chunks)?;
        let size = chunks.iter().map(|chunk| chunk.len()).sum();
        self.count.fetch_add(size as u64, Ordering::Relaxed);
        Ok(size)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub(super) async fn write_traced(response: &mut Response, output: &mut Output<'_>, trace: &Trace) -> Result<()> {
    while let Some(chunk) = response.chunk().await? {
        trace.write_body(Direction::Received, &chunk);
        output.write(&[chunk])?;
    }
    Ok(())
}

/// Reads what is ready of a body that is not wanted, which frees the connection for the next URL.
pub(super) fn discard_ready(response: &mut Response) {
    while let Some(Ok(Some(_))) = response.chunk().now_or_never() {}
}

/// How a body may be shown on a terminal.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Display {
    /// As it is, because `-o -` asked for that.
    Raw,
    /// As it is, unless it starts like binary data.
    Text,
    /// It is a server's list of names, so control characters are escaped.
    Names,
}

pub(super) async fn show(
    response: &mut Response,
    output: &mut Output<'_>,
    console: &Console,
    how: Display,
    trace: Option<&Trace>,
) -> Result<()> {
    let mut unchecked = 2000;
    let mut line = Vec::new();
    while let Some(chunk) = response.chunk().await? {
        if let Some(trace) = trace {
            trace.write_body(Direction::Received, &chunk);
        }
        if how == Display::Text && chunk.iter().take(unchecked).any(|byte| *byte == 0) {
            let refusal = Failure::new(WRITE, "the body is binary, and would garble the terminal");
            return Err(refusal.with_fix("save it with -o FILE, or show it with -o -"));
        }
        unchecked = unchecked.saturating_sub(chunk.len());
        if how != Display::Names {
            console.above_bars(&chunk, || output.write(&[&chunk]))?;
            continue;
        }
        // A character, or a CRLF, may be split between chunks, so only whole lines are escaped.
        line.extend(chunk);
        let whole = line.iter().rposition(|byte| *byte == b'\n').map_or(0, |end| end + 1);
        let rest = line.split_off(if line.len() - whole > BATCH_SIZE { line.len() } else { whole });
        console.above_bars(&line, || output.write(&[escape_lines("", &line)]))?;
        line = rest;
    }
    console.above_bars(&line, || output.write(&[escape_lines("", &line)]))
}

const BATCH_SIZE: usize = 256 << 10;
const BATCH_CHUNKS: usize = 64;
