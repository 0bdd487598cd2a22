//! Progress bars: one for each running file, and one for the total.

use std::io::{self, Write};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use haulyard::printable;
use haulyard_core::sync::lock;
use indicatif::{HumanBytes, MultiProgress, ProgressBar, ProgressDrawTarget, ProgressStyle};

/// Transfers only count here. The drawing is done on a timer, so a quick transfer never gets a bar.
pub(crate) struct Board {
    screen: MultiProgress,
    started: Instant,
    state: Arc<Mutex<State>>,
}

#[derive(Default)]
struct State {
    is_mid_line: bool,
    is_lent: bool,
    rows: Vec<Row>,
    next_id: u64,
    total: Option<ProgressBar>,
    expected: u64,
    ended: u64,
    whole: u64,
    skipped: u64,
    /// Of the files that have ended.
    bytes: u64,
}

struct Row {
    id: u64,
    name: String,
    offset: u64,
    moved: u64,
    size: Option<u64>,
    bar: Option<ProgressBar>,
}

/// One running file. Dropping it takes its bar away.
pub(crate) struct Meter {
    id: u64,
    state: Arc<Mutex<State>>,
}

impl Board {
    pub(super) fn new() -> Self {
        Self { screen: MultiProgress::new(), started: Instant::now(), state: Arc::default() }
    }

    /// Says how many files are yet to start.
    pub(crate) fn expect(&self, count: u64) {
        let mut state = lock(&self.state);
        state.expected = count.saturating_add(state.next_id);
    }

    pub(crate) fn begin(&self, name: &[u8], size: Option<u64>) -> Meter {
        let mut state = lock(&self.state);
        let id = state.next_id;
        state.next_id += 1;
        state.rows.push(Row { id, name: shorten(&printable(name)), offset: 0, moved: 0, size, bar: None });
        Meter { id, state: self.state.clone() }
    }

    /// Redraws until it is dropped.
    pub(crate) async fn animate(&self) -> ! {
        loop {
            tokio::time::sleep(Duration::from_millis(150)).await;
            self.draw(&mut lock(&self.state));
        }
    }

    /// Clears the bars, and returns one line to leave in their place if any file arrived.
    pub(crate) fn finish(&self) -> Option<String> {
        self.hide();
        let state = lock(&self.state);
        let seconds = self.started.elapsed().as_secs_f64().max(0.001);
        let (bytes, rate) = (HumanBytes(state.bytes), HumanBytes((state.bytes as f64 / seconds) as u64));
        let files = match (state.whole, state.ended - state.skipped) {
            (0, _) => return None,
            (1, 1) => "1 file".to_owned(),
            (whole, ended) if whole == ended => format!("{whole} files"),
            (whole, ended) => format!("{whole} of {ended} files"),
        };
        Some(format!("{files}, {bytes} in {seconds:.1} s ({rate}/s)"))
    }

    /// Takes the bars away while `print` puts `text` on the screen.
    pub(super) fn suspend<T>(&self, text: &[u8], print: impl FnOnce() -> T) -> T {
        let mut state = lock(&self.state);
        state.is_mid_line = text.last().map_or(state.is_mid_line, |last| *last != b'\n');
        if state.is_mid_line || state.rows.is_empty() {
            // The next drawing brings them back, on a line of their own.
            self.hide();
        }
        self.screen.suspend(print)
    }

    /// Ends the line that a body or `--write-out` has left open.
    pub(super) fn start_line(&self) {
        lock(&self.state).start_line();
    }

    /// Keeps the bars away while a prompt is open, or lets them return.
    pub(super) fn lend(&self, is_lent: bool) {
        let mut state = lock(&self.state);
        state.is_lent = is_lent;
        self.hide();
        state.start_line();
    }

    /// Leaves the bars as they are. The terminal's echo of Ctrl-C has moved the cursor, so they cannot be erased.
    pub(crate) fn freeze(&self) {
        self.screen.set_draw_target(ProgressDrawTarget::hidden());
        lock(&self.state).is_mid_line = true;
    }

    fn hide(&self) {
        let _ = self.screen.clear();
        self.screen.set_draw_target(ProgressDrawTarget::hidden());
    }

    fn draw(&self, state: &mut State) {
        if state.rows.is_empty() || state.is_lent {
            return;
        }
        if self.screen.is_hidden() {
            state.start_line();
            self.screen.set_draw_target(ProgressDrawTarget::stderr());
        }
        for row in state.rows.iter_mut().take(MAX_BARS) {
            let position = row.offset.saturating_add(row.moved);
            let bar = row.bar.get_or_insert_with(|| {
                let bar = new_bar(position).with_prefix(row.name.clone());
                self.screen.insert_from_back(usize::from(state.total.is_some()), bar)
            });
            update(bar, position, row.size.map(|size| size.saturating_add(row.offset)));
        }
        let files = state.expected.max(state.next_id);
        if files > 1 {
            let moved = state.rows.iter().fold(state.bytes, |sum, row| sum.saturating_add(row.moved));
            // Files that have not started are taken to be as large as the others.
            let known = state.rows.iter().try_fold(state.bytes, |sum, row| sum.checked_add(row.size?));
            let size = known.map(|known| (known as f64 * files as f64 / state.next_id as f64) as u64);
            let bar = state.total.get_or_insert_with(|| self.screen.add(new_bar(moved)));
            bar.set_prefix(format!("{} of {files} files", state.ended));
            update(bar, moved, size);
        }
    }
}

impl State {
    fn start_line(&mut self) {
        if std::mem::take(&mut self.is_mid_line) {
            let _ = io::stderr().write_all(b"\n");
        }
    }
}

impl Meter {
    pub(crate) fn set(&self, moved: u64, size: Option<u64>) {
        if let Some(row) = lock(&self.state).rows.iter_mut().find(|row| row.id == self.id) {
            (row.moved, row.size) = (moved, size.or(row.size));
        }
    }

    /// Says how much of a resumed file is there already.
    pub(crate) fn start_at(&self, offset: u64) {
        if let Some(row) = lock(&self.state).rows.iter_mut().find(|row| row.id == self.id) {
            row.offset = offset;
        }
    }

    /// Leaves the file out of the counts, since it needed no transfer or is no file.
    pub(crate) fn skip(&self) {
        self.end(false);
        lock(&self.state).skipped += 1;
    }

    /// Takes the bar away, though the transfer's callbacks may still hold the meter.
    pub(crate) fn end(&self, is_whole: bool) {
        let mut state = lock(&self.state);
        if let Some(index) = state.rows.iter().position(|row| row.id == self.id) {
            let row = state.rows.remove(index);
            if let Some(bar) = &row.bar {
                bar.finish_and_clear();
            }
            state.whole += u64::from(is_whole);
            (state.ended, state.bytes) = (state.ended + 1, state.bytes.saturating_add(row.moved));
        }
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        self.end(false);
    }
}

/// What had arrived before the bar was made must not count towards its rate.
fn new_bar(position: u64) -> ProgressBar {
    let bar = ProgressBar::hidden();
    bar.update(|state| state.set_pos(position));
    bar.reset_eta();
    bar
}

fn update(bar: &ProgressBar, moved: u64, size: Option<u64>) {
    let template = match size {
        Some(_) => "{prefix:24} [{wide_bar}] {percent:>3}% {bytes:>11} {bytes_per_sec:>13} {eta:>4}",
        None => "{prefix:24} {spinner} {wide_msg} {bytes:>11} {bytes_per_sec:>13}     ",
    };
    if let Ok(style) = ProgressStyle::with_template(template) {
        bar.set_style(style.progress_chars("=> ").tick_chars("-\\|/ "));
    }
    bar.update(|state| {
        state.set_pos(moved);
        state.set_len(size.unwrap_or(u64::MAX));
    });
}

/// Keeps the end of a name, which tells files apart.
fn shorten(name: &str) -> String {
    match name.chars().count() {
        ..=24 => name.to_owned(),
        length => "...".chars().chain(name.chars().skip(length - 21)).collect(),
    }
}

const MAX_BARS: usize = 12;
