//! Decides when the window of a connection's streams grows (RFC 9113, section 5.2). No I/O.
//!
//! A stream moves at most one window in each round trip. If the application reads a whole window
//! in about that time, the window is what limits it. A slow link or a slow reader takes longer, and
//! so costs no more memory.

use std::time::Duration;

use tokio::time::Instant;

/// Measures how quickly one response is read.
pub(super) struct WindowMeter {
    /// The wait for the response's head, which is at least one round trip.
    round_trip: Duration,
    since: Instant,
    bytes_read: usize,
}

impl WindowMeter {
    pub(super) fn new(request_sent: Instant, head_received: Instant) -> Self {
        Self { round_trip: head_received - request_sent, since: head_received, bytes_read: 0 }
    }

    /// Counts bytes that the application has read, and returns a larger window if one would help.
    pub(super) fn record(&mut self, count: usize, window: u32, now: impl FnOnce() -> Instant) -> Option<u32> {
        self.bytes_read += count;
        if self.bytes_read < window as usize {
            return None;
        }
        let now = now();
        let elapsed = now - self.since;
        self.since = now;
        self.bytes_read = 0;
        (window < MAX_WINDOW && elapsed < self.round_trip * 3).then(|| (window * 4).min(MAX_WINDOW))
    }
}

/// How many streams fit the connection's window. With no more than these, unread responses never
/// hold up the others.
pub(super) fn max_streams(window: u32) -> usize {
    (CONNECTION_WINDOW / window) as usize
}

/// The window is also the most that an unread response holds in memory.
pub(super) const INITIAL_WINDOW: u32 = 4 << 20;
/// Enough for 2.5 Gbit/s at a round trip of 100 ms.
const MAX_WINDOW: u32 = 32 << 20;
pub(super) const CONNECTION_WINDOW: u32 = 1 << 30;

#[cfg(test)]
mod tests {
    use super::*;

    /// The window after 100 windows have been read, each in the time that `duration` gives for its size.
    fn final_window(duration: impl Fn(u32) -> Duration) -> u32 {
        let sent = Instant::now();
        let mut now = sent + Duration::from_millis(100);
        let mut meter = WindowMeter::new(sent, now);
        let mut window = INITIAL_WINDOW;
        for _ in 0..200 {
            now += duration(window) / 2;
            window = meter.record(window as usize / 2, window, || now).unwrap_or(window);
        }
        window
    }

    #[test]
    fn window_grows_only_while_it_is_the_limit() {
        let at_rate =
            |bytes_per_ms: u32| final_window(|size| Duration::from_millis((size / bytes_per_ms).max(100).into()));
        assert_eq!(at_rate(1_000), INITIAL_WINDOW);
        assert_eq!(at_rate(50_000), 16 << 20);
        assert_eq!(at_rate(1_000_000), MAX_WINDOW);
    }
}
