//! What a person sees on standard error: messages, progress bars and prompts, kept out of each other's way.

pub(crate) mod progress;
pub(crate) mod prompt;
pub(crate) mod stdout;
pub(crate) mod system;

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::sync::Mutex;

use haulyard::printable;
use haulyard_core::sync::lock;

use self::progress::Board;
use crate::failure::Failure;

/// Standard error.
#[derive(Default)]
pub(crate) struct Console {
    hides_errors: bool,
    hides_warnings: bool,
    pub(crate) board: Option<Board>,
    /// The messages that wait while a prompt is open.
    held: Mutex<Option<Vec<u8>>>,
}

/// What the user asked not to see.
#[derive(Default)]
pub(crate) struct ConsoleOptions {
    pub(crate) silent: bool,
    pub(crate) show_error: bool,
    pub(crate) hides_progress: bool,
}

impl Console {
    pub(crate) fn new(options: &ConsoleOptions) -> Self {
        let shows_progress = !options.silent && !options.hides_progress && io::stderr().is_terminal();
        Self {
            hides_errors: options.silent && !options.show_error,
            hides_warnings: options.silent,
            board: shows_progress.then(Board::new),
            held: Mutex::default(),
        }
    }

    pub(crate) fn error(&self, failure: &Failure) {
        if !self.hides_errors && !failure.is_closed_pipe {
            self.say(&format!("haul: ({}) {}", failure.code, failure.message));
        }
    }

    pub(crate) fn warn(&self, text: impl Display) {
        if !self.hides_warnings {
            self.say(&format!("haul: warning: {text}"));
        }
    }

    /// A failure here has nowhere to be reported.
    pub(crate) fn write(&self, text: &[u8]) {
        match &mut *lock(&self.held) {
            Some(held) => held.extend(text),
            None => _ = self.above_bars(text, || io::stderr().write_all(text)),
        }
    }

    /// Takes the bars off the screen while `print` puts `text` on it.
    pub(crate) fn above_bars<T>(&self, text: &[u8], print: impl FnOnce() -> T) -> T {
        match &self.board {
            Some(board) => board.suspend(text, print),
            None => print(),
        }
    }

    /// Clears the bars, and sums the run up unless it was interrupted.
    pub(crate) fn finish(&self, is_interrupted: bool) {
        self.reclaim();
        let Some(board) = &self.board else { return };
        match board.finish() {
            _ if is_interrupted => board.start_line(),
            Some(summary) => self.say(&summary),
            None => {}
        }
    }

    fn say(&self, line: &str) {
        if let Some(board) = &self.board {
            board.start_line();
        }
        self.write(format!("{}\n", printable(line.as_bytes())).as_bytes());
    }

    /// Leaves the screen to a prompt, without holding up the transfers that have something to say.
    fn lend(&self) {
        lock(&self.held).get_or_insert_default();
        if let Some(board) = &self.board {
            board.lend(true);
        }
    }

    /// Takes the screen back from a prompt, if one has it.
    fn reclaim(&self) {
        let Some(held) = lock(&self.held).take() else { return };
        self.write(&held);
        if let Some(board) = &self.board {
            board.lend(false);
        }
    }
}

/// Shows the library's warnings, such as a line of an HSTS file that cannot be read.
impl log::Log for Console {
    fn enabled(&self, metadata: &log::Metadata<'_>) -> bool {
        metadata.level() <= log::Level::Warn && metadata.target().starts_with("haulyard")
    }

    fn log(&self, record: &log::Record<'_>) {
        if self.enabled(record.metadata()) {
            self.warn(record.args());
        }
    }

    fn flush(&self) {}
}

/// Makes a server's lines safe to show, each after `prefix`.
pub(crate) fn escape_lines(prefix: &str, text: &[u8]) -> String {
    let line = |line: &[u8]| {
        let end = if line.ends_with(b"\n") { "\n" } else { "" };
        let line = line.strip_suffix(b"\n").unwrap_or(line);
        [prefix, &printable(line.strip_suffix(b"\r").unwrap_or(line)), end].concat()
    };
    text.split_inclusive(|byte| *byte == b'\n').map(line).collect()
}
