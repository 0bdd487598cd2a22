//! What a person sees on standard error: messages, progress bars and prompts, kept out of each other's way.

pub(crate) mod progress;
pub(crate) mod prompt;
mod ssh_prompt;
pub(crate) mod stdout;
pub(crate) mod stream;
pub(crate) mod system;
pub(crate) mod trace_log;

use std::env;
use std::fmt::Display;
use std::path::PathBuf;
use std::sync::Mutex;

use haulyard::printable;
use haulyard_core::sync::lock;

use self::progress::Board;
use self::stream::Stream;
use crate::failure::Failure;
use crate::program;

/// Standard error, or what `--stderr` puts in its place.
#[derive(Default)]
pub(crate) struct Console {
    stream: Stream,
    hides_errors: bool,
    hides_warnings: bool,
    uses_bold: bool,
    pub(crate) board: Option<Board>,
    /// The messages that wait while a prompt is open.
    held: Mutex<Option<Vec<u8>>>,
}

/// What the user wants to see, and where.
#[derive(Default)]
pub(crate) struct ConsoleOptions {
    pub(crate) silent: bool,
    pub(crate) show_error: bool,
    pub(crate) hides_progress: bool,
    pub(crate) uses_simple_bar: bool,
    pub(crate) is_unstyled: bool,
    pub(crate) file: Option<PathBuf>,
}

impl Console {
    /// If the file for messages cannot be written, they go to standard error, and the failure is returned too.
    pub(crate) fn new(options: &ConsoleOptions) -> (Self, Option<Failure>) {
        let opened =
            options.file.as_deref().map(|path| Stream::create(path).map_err(|cause| Failure::unwritable(path, cause)));
        let (stream, failure) = match opened {
            Some(Ok(stream)) => (stream, None),
            Some(Err(failure)) => (Stream::Stderr, Some(failure)),
            None => (Stream::Stderr, None),
        };
        let board = if options.silent || options.hides_progress {
            None
        } else if options.uses_simple_bar {
            Some(Board::simple(stream.clone()))
        } else {
            (options.file.is_none() && stream.is_terminal()).then(Board::new)
        };
        let refuses_style = env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty())
            || env::var_os("TERM").is_some_and(|name| name == "dumb");
        let console = Self {
            stream,
            hides_errors: options.silent && !options.show_error,
            hides_warnings: options.silent,
            uses_bold: cfg!(unix) && !options.is_unstyled && !refuses_style,
            board,
            held: Mutex::default(),
        };
        (console, failure)
    }

    pub(crate) fn error(&self, failure: &Failure) {
        if !self.hides_errors && !failure.is_closed_pipe {
            self.write_line(&format!("{}: ({}) {}", program::name(), failure.code, failure.message));
        }
    }

    pub(crate) fn warn(&self, text: impl Display) {
        if !self.hides_warnings {
            let prefix = if program::is_curl() { "Warning:" } else { "haul: warning:" };
            self.write_line(&format!("{prefix} {text:#}"));
        }
    }

    /// A failure that is an error for `haul`. curl passes over it, so under that name it is a warning.
    pub(crate) fn mistake(&self, failure: Failure) -> Result<(), Failure> {
        if !program::is_curl() || failure.is_closed_pipe {
            return Err(failure);
        }
        self.warn(failure.message);
        Ok(())
    }

    pub(crate) fn is_terminal(&self) -> bool {
        self.stream.is_terminal()
    }

    /// A failure here has nowhere to be reported.
    pub(crate) fn write(&self, text: &[u8]) {
        match &mut *lock(&self.held) {
            Some(held) => held.extend(text),
            None => _ = self.above_bars(text, || self.stream.write(text)),
        }
    }

    /// Makes response heads safe to show on a terminal, with the names of the headers in bold.
    pub(crate) fn style_heads(&self, heads: &[u8]) -> String {
        let style = |line: &str| match line.split_once(':') {
            Some((name, value)) if self.uses_bold && !name.contains(' ') => format!("\x1b[1m{name}\x1b[0m:{value}"),
            _ => line.to_owned(),
        };
        escape_lines("", heads).split_inclusive('\n').map(style).collect()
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
            Some(summary) => self.write_line(&summary),
            None => {}
        }
    }

    fn write_line(&self, line: &str) {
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
