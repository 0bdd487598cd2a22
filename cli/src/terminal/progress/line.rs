//! The text of one progress line, for any width of terminal.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use console::{Alignment, measure_text_width, pad_str};
use indicatif::HumanBytes;

/// The recent speed of a transfer.
pub(super) struct Speedometer {
    /// Times and positions, the oldest first.
    samples: VecDeque<(Instant, u64)>,
    last_change: Instant,
}

/// What one line shows.
pub(super) struct Line<'a> {
    pub(super) name: &'a str,
    pub(super) position: u64,
    pub(super) size: Option<u64>,
    pub(super) pace: Pace,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Pace {
    /// In bytes a second.
    Moving(u64),
    /// Nothing has moved for this long.
    Stalled(Duration),
}

impl Speedometer {
    pub(super) fn new(now: Instant) -> Self {
        Self { samples: VecDeque::from([(now, 0)]), last_change: now }
    }

    pub(super) fn measure(&mut self, now: Instant, moved: u64) -> Pace {
        if self.samples.back().is_some_and(|(_, before)| *before != moved) {
            self.last_change = now;
        }
        // A retry starts again from nothing.
        self.samples.retain(|(time, before)| *before <= moved && now - *time <= SPEED_WINDOW);
        self.samples.push_back((now, moved));
        if now - self.last_change >= STALL_AFTER {
            return Pace::Stalled(now - self.last_change);
        }
        let (since, before) = self.samples[0];
        Pace::Moving(((moved - before) as f64 / (now - since).as_secs_f64().max(0.001)) as u64)
    }
}

impl Line<'_> {
    /// As the terminal gets narrower the bar goes, then the count of bytes, then the time left.
    pub(super) fn render(&self, width: usize) -> String {
        let fraction = self.size.map(|size| fraction(self.position, size));
        let mut figures = String::new();
        if let Some(fraction) = fraction {
            figures += &format!(" {:>3}%", (fraction * 100.0) as u32);
        }
        if fraction.is_none() || width >= 60 {
            figures += &format!(" {:>11}", HumanBytes(self.position).to_string());
        }
        figures += &format!(" {:>13}", self.describe_pace());
        if fraction.is_some() && width >= 40 {
            figures += &format!(" {:>3}", self.time_left().map(short_duration).unwrap_or_default());
        }
        // The last column stays free, since some terminals wrap as soon as it is filled.
        let room = width.saturating_sub(figures.len() + 1);
        let name_width = room.min(NAME_WIDTH);
        let name = shorten(self.name, name_width);
        let bar = match (fraction, room - name_width) {
            (Some(fraction), bar_width @ 9..) => format!(" [{}]", fill('=', fraction, bar_width - 3)),
            (_, unused) => " ".repeat(unused),
        };
        format!("{}{bar}{figures}", pad_str(&name, name_width, Alignment::Left, None))
    }

    /// The line of `--progress-bar`.
    pub(super) fn render_simple(&self, width: usize) -> String {
        match self.size.map(|size| fraction(self.position, size)) {
            Some(fraction) => format!("{} {:5.1}%", fill('#', fraction, width.saturating_sub(8)), fraction * 100.0),
            None => format!("# {:<11}", HumanBytes(self.position).to_string()),
        }
    }

    fn describe_pace(&self) -> String {
        match self.pace {
            Pace::Moving(speed) => format!("{}/s", HumanBytes(speed)),
            Pace::Stalled(time) if self.position == 0 => format!("waiting {}", short_duration(time.as_secs())),
            Pace::Stalled(time) => format!("stalled {}", short_duration(time.as_secs())),
        }
    }

    fn time_left(&self) -> Option<u64> {
        let Pace::Moving(speed @ 1..) = self.pace else { return None };
        Some(self.size?.saturating_sub(self.position).div_ceil(speed))
    }
}

fn fraction(position: u64, size: u64) -> f64 {
    if position >= size { 1.0 } else { position as f64 / size as f64 }
}

fn fill(mark: char, fraction: f64, width: usize) -> String {
    format!("{:width$}", mark.to_string().repeat((width as f64 * fraction) as usize))
}

/// At most three characters.
fn short_duration(seconds: u64) -> String {
    match seconds {
        ..100 => format!("{seconds}s"),
        100..6000 => format!("{}m", seconds / 60),
        6000..360_000 => format!("{}h", seconds / 3600),
        _ => format!("{}d", (seconds / 86_400).min(99)),
    }
}

/// Keeps the end of a name, which tells files apart.
fn shorten(name: &str, width: usize) -> String {
    if measure_text_width(name) <= width {
        return name.to_owned();
    }
    let mut shortened = name.char_indices().map(|(start, _)| format!("...{}", &name[start..]));
    shortened.find(|text| measure_text_width(text) <= width).unwrap_or_default()
}

const NAME_WIDTH: usize = 24;
const SPEED_WINDOW: Duration = Duration::from_secs(5);
const STALL_AFTER: Duration = Duration::from_secs(3);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_fits_any_usable_width() {
        for width in 27..200 {
            for name in ["a", "a-name-that-is-much-too-long-for-its-column.csv", "潮汐表潮汐表潮汐表潮汐表潮汐表.csv"]
            {
                for size in [None, Some(0), Some(1023 << 20), Some(u64::MAX)] {
                    let line = Line { name, position: 1022 << 20, size, pace: Pace::Moving(1023 << 10) };
                    assert_eq!(measure_text_width(&line.render(width)), width - 1, "{}", line.render(width));
                    assert!(line.render_simple(width).len() < width);
                }
            }
        }
    }

    #[test]
    fn a_stall_is_shown_until_bytes_move_again() {
        let start = Instant::now();
        let mut speedometer = Speedometer::new(start);
        let mut at = |seconds, moved| speedometer.measure(start + Duration::from_secs(seconds), moved);
        assert_eq!(at(1, 100), Pace::Moving(100));
        assert_eq!(at(5, 100), Pace::Stalled(Duration::from_secs(4)));
        assert_eq!(at(6, 600), Pace::Moving(100));
        assert_eq!(at(7, 0), Pace::Moving(0));
    }
}
