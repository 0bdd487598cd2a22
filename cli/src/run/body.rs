//! Moves a response's body to its output.

use futures_util::FutureExt;
use haulyard::{Response, Sink};

use super::output::Output;
use crate::failure::{Failure, Result, WRITE};
use crate::terminal::{Console, escape_lines};

/// Writes on this thread, which costs no copy and no hop. Small chunks that are ready together share one write.
pub(super) async fn write_inline(response: &mut Response, output: &mut Output<'_>, gathers: bool) -> Result<()> {
    let (mut batch, mut size) = (Vec::new(), 0);
    loop {
        let ready = if batch.is_empty() { Some(response.chunk().await) } else { response.chunk().now_or_never() };
        match ready {
            Some(Ok(Some(chunk))) => {
                size += chunk.len();
                batch.push(chunk);
                if gathers && size < BATCH_SIZE && batch.len() < BATCH_CHUNKS {
                    continue;
                }
            }
            Some(end) => return output.drain(&mut batch).and(end.map(drop).map_err(Failure::from)),
            None => {}
        }
        output.drain(&mut batch)?;
        size = 0;
    }
}

/// Writes on another thread, so that a slow disk or a full pipe holds nothing else up.
pub(super) async fn write_aside(response: &mut Response, output: &mut Output<'_>) -> Result<()> {
    let Some(first) = response.chunk().await? else { return Ok(()) };
    let file = output.open()?;
    let mut writer = file.clone();
    let written = tokio::task::spawn_blocking(move || std::io::Write::write_all(&mut writer, &first)).await;
    written.unwrap_or_else(|cause| Err(cause.into())).map_err(|cause| output.unwritable(cause))?;
    response.write_to(Sink::writer(file)).await?;
    Ok(())
}

/// How a body may be shown on a terminal.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Showing {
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
    how: Showing,
) -> Result<()> {
    let (mut unchecked, mut line) = (2000, Vec::new());
    while let Some(chunk) = response.chunk().await? {
        if how == Showing::Text && chunk.iter().take(unchecked).any(|byte| *byte == 0) {
            let refusal = Failure::new(WRITE, "the body is binary, and would garble the terminal");
            return Err(refusal.with_fix("save it with -o FILE, or show it with -o -"));
        }
        unchecked = unchecked.saturating_sub(chunk.len());
        if how != Showing::Names {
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
