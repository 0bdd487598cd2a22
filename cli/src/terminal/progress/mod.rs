//! Progress bars: one for each running file, and one for the total.

mod line;

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use haulyard::printable;
use haulyard_core::sync::lock;
use indicatif::{HumanBytes, MultiProgress, ProgressBar, ProgressDrawTarget, ProgressStyle};

use self::line::{Line, Pace, Speedometer};
use super::stream::Stream;

/// Transfers only count here. The drawing is done on a timer, so a quick transfer never gets a bar.
pub(crate) struct Board {
    screen: MultiProgress,
    started: Instant,
    state: Arc<Mutex<State>>,
}

#[derive(Default)]
struct State {
    stream: Stream,
    /// With `--progress-bar`, the line that was last drawn.
    simple_bar: Option<String>,
    is_mid_line: bool,
    is_lent: bool,
    rows: Vec<Row>,
    next_id: u64,
    total: Option<(ProgressBar, Speedometer)>,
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
    speedometer: Speedometer,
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

    /// One line for all the running files. It needs no terminal.
    pub(super) fn simple(stream: Stream) -> Self {
        let state = State { stream, simple_bar: Some(String::new()), ..State::default() };
        Self { state: Arc::new(Mutex::new(state)), ..Self::new() }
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
        let speedometer = Speedometer::new(Instant::now());
        state.rows.push(Row {
            id,
            name: printable(name).into_owned(),
            offset: 0,
            moved: 0,
            size,
            speedometer,
            bar: None,
        });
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
        let bytes = HumanBytes(state.bytes);
        let rate = HumanBytes((state.bytes as f64 / seconds) as u64);
        let files = match (state.whole, state.ended - state.skipped) {
            _ if state.simple_bar.is_some() => return None,
            (0, _) => return None,
            (1, 1) => "1 file".to_owned(),
            (whole, ended) if whole == ended => format!("{whole} files"),
            (whole, ended) => format!("{whole} of {ended} files"),
        };
        let summary = format!("{files}, {bytes} in {seconds:.1} s");
        let with_rate = format!("{summary} ({rate}/s)");
        Some(if with_rate.len() < state.width() { with_rate } else { summary })
    }

    /// Takes the bars away while `print` puts `text` on the screen.
    pub(super) fn suspend<T>(&self, text: &[u8], print: impl FnOnce() -> T) -> T {
        let mut state = lock(&self.state);
        if !text.is_empty() && state.simple_bar.as_mut().is_some_and(|drawn| !std::mem::take(drawn).is_empty()) {
            state.start_line();
        }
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
        if state.simple_bar.is_some() {
            return state.draw_simple_bar();
        }
        if self.screen.is_hidden() {
            state.start_line();
            self.screen.set_draw_target(ProgressDrawTarget::stderr());
        }
        let now = Instant::now();
        let width = state.width();
        for row in state.rows.iter_mut().take(MAX_BARS) {
            let pace = row.speedometer.measure(now, row.moved);
            let text = Line { name: &row.name, position: row.position(), size: row.whole_size(), pace }.render(width);
            let above_total = usize::from(state.total.is_some());
            row.bar.get_or_insert_with(|| self.screen.insert_from_back(above_total, new_bar())).set_message(text);
        }
        let files = state.expected.max(state.next_id);
        if files > 1 {
            let position = state.rows.iter().fold(state.bytes, |sum, row| sum.saturating_add(row.moved));
            // Files that have not started are taken to be as large as the others.
            let known = state.rows.iter().try_fold(state.bytes, |sum, row| sum.checked_add(row.size?));
            let size = known.map(|known| (known as f64 * files as f64 / state.next_id as f64) as u64);
            let name = format!("{} of {files} files", state.ended);
            let (bar, speedometer) =
                state.total.get_or_insert_with(|| (self.screen.add(new_bar()), Speedometer::new(self.started)));
            bar.set_message(
                Line { name: &name, position, size, pace: speedometer.measure(now, position) }.render(width),
            );
        }
    }
}

impl State {
    fn start_line(&mut self) {
        if std::mem::take(&mut self.is_mid_line) {
            let _ = self.stream.write(b"\n");
        }
    }

    fn width(&self) -> usize {
        let columns = console::Term::stderr().size_checked().filter(|_| self.stream.is_terminal());
        columns.map_or(80, |(_, columns)| columns.into())
    }

    /// Draws only a change, so that a log does not grow while nothing happens.
    fn draw_simple_bar(&mut self) {
        let position = self.rows.iter().fold(0, |sum: u64, row| sum.saturating_add(row.position()));
        let size = self.rows.iter().try_fold(0, |sum: u64, row| sum.checked_add(row.whole_size()?));
        let text = Line { name: "", position, size, pace: Pace::Moving(0) }.render_simple(self.width());
        if self.simple_bar.as_ref() == Some(&text) {
            return;
        }
        if self.simple_bar.as_ref().is_some_and(String::is_empty) {
            self.start_line();
        }
        let _ = self.stream.write(format!("\r{text}").as_bytes());
        self.simple_bar = Some(text);
        self.is_mid_line = true;
    }

    /// Leaves the simple bar as it is at the end of the only running file.
    fn end_simple_bar(&mut self, is_whole: bool) {
        let ([row], Some(drawn)) = (&mut self.rows[..], &self.simple_bar) else { return };
        if is_whole {
            row.size = Some(row.moved);
        } else if drawn.is_empty() {
            return;
        }
        self.draw_simple_bar();
        self.simple_bar = Some(String::new());
        self.start_line();
    }
}

impl Row {
    fn position(&self) -> u64 {
        self.offset.saturating_add(self.moved)
    }

    fn whole_size(&self) -> Option<u64> {
        self.size.map(|size| size.saturating_add(self.offset))
    }
}

impl Meter {
    pub(crate) fn set(&self, moved: u64, size: Option<u64>) {
        if let Some(row) = lock(&self.state).rows.iter_mut().find(|row| row.id == self.id) {
            row.moved = moved;
            row.size = size.or(row.size);
        }
    }

    /// Says how much of a resumed file is there already.
    pub(crate) fn start_at(&self, offset: u64) {
        if let Some(row) = lock(&self.state).rows.iter_mut().find(|row| row.id == self.id) {
            row.offset = offset;
        }
    }

    /// Goes on from a finished upload to the download of its answer.
    pub(crate) fn start_download(&self, name: &[u8]) {
        let mut state = lock(&self.state);
        let Some(row) = state.rows.iter_mut().find(|row| row.id == self.id) else { return };
        let uploaded = std::mem::take(&mut row.moved);
        row.name = printable(name).into_owned();
        row.offset = 0;
        row.size = None;
        state.bytes = state.bytes.saturating_add(uploaded);
    }

    /// Ends a transfer that is no file, and so is left out of the summary.
    pub(crate) fn end_uncounted(&self, is_whole: bool) {
        lock(&self.state).end_simple_bar(is_whole);
        self.skip();
    }

    /// Leaves the file out of the counts, since it needed no transfer.
    pub(crate) fn skip(&self) {
        self.end(false);
        lock(&self.state).skipped += 1;
    }

    /// Takes the bar away, though the transfer's callbacks may still hold the meter.
    pub(crate) fn end(&self, is_whole: bool) {
        let mut state = lock(&self.state);
        if let Some(index) = state.rows.iter().position(|row| row.id == self.id) {
            state.end_simple_bar(is_whole);
            let row = state.rows.remove(index);
            if let Some(bar) = &row.bar {
                bar.finish_and_clear();
            }
            state.whole += u64::from(is_whole);
            state.ended += 1;
            state.bytes = state.bytes.saturating_add(row.moved);
        }
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        self.end(false);
    }
}

/// indicatif places and redraws the lines, whose text is made here.
fn new_bar() -> ProgressBar {
    let bar = ProgressBar::hidden();
    if let Ok(style) = ProgressStyle::with_template("{msg}") {
        bar.set_style(style);
    }
    bar
}

const MAX_BARS: usize = 12;
