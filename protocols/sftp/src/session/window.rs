//! How much one transfer may have in flight.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::Instant;

/// Grows while replies are prompt, to fill a long link. It shrinks on a slow link, where a deep queue would only
/// keep other transfers waiting.
pub(crate) struct Window {
    budget: Arc<Semaphore>,
    max_requests: usize,
    size: u32,
    bytes: u32,
    requests: usize,
}

/// What one request takes of the window, until it is given to [`Window::release`].
pub(crate) struct Share {
    bytes: u32,
    taken: Instant,
    _permit: Option<OwnedSemaphorePermit>,
}

pub(super) fn new_budget() -> Arc<Semaphore> {
    Arc::new(Semaphore::new(SESSION_BUDGET))
}

impl Window {
    pub(super) fn new(budget: Arc<Semaphore>, max_requests: usize) -> Self {
        Self { budget, max_requests, size: MIN_SIZE, bytes: 0, requests: 0 }
    }

    /// Takes room for a request of `bytes`, if there is any.
    ///
    /// A transfer may always have one request in flight, so none can block another by holding the budget.
    pub(crate) fn reserve(&mut self, bytes: u32) -> Option<Share> {
        if self.requests == 0 {
            return Some(self.take(bytes, None));
        }
        if !self.allows_another_request() || self.bytes + bytes > self.size {
            return None;
        }
        let permit = self.budget.clone().try_acquire_many_owned(bytes).ok()?;
        Some(self.take(bytes, Some(permit)))
    }

    pub(crate) fn allows_another_request(&self) -> bool {
        self.requests < self.max_requests
    }

    pub(crate) fn release(&mut self, share: Share) {
        self.requests -= 1;
        self.bytes -= share.bytes;
        let is_prompt = share.taken.elapsed() < PROMPT;
        let size = if is_prompt { self.size + share.bytes } else { self.size.saturating_sub(share.bytes / 2) };
        self.size = size.clamp(MIN_SIZE, MAX_SIZE);
    }

    fn take(&mut self, bytes: u32, permit: Option<OwnedSemaphorePermit>) -> Share {
        self.requests += 1;
        self.bytes += bytes;
        Share { bytes, taken: Instant::now(), _permit: permit }
    }
}

const MIN_SIZE: u32 = 1 << 20;
const MAX_SIZE: u32 = 16 << 20;
const SESSION_BUDGET: usize = 24 << 20;
const PROMPT: Duration = Duration::from_secs(2);

#[cfg(test)]
mod tests {
    use super::*;

    const READ: u32 = 256 << 10;

    fn fill(window: &mut Window) -> Vec<Share> {
        std::iter::from_fn(|| window.reserve(READ)).collect()
    }

    fn empty(window: &mut Window, shares: Vec<Share>) -> usize {
        let count = shares.len();
        shares.into_iter().for_each(|share| window.release(share));
        count
    }

    #[tokio::test(start_paused = true)]
    async fn doubles_each_round_trip_and_halves_when_replies_are_late() {
        let mut window = Window::new(new_budget(), 512);
        let mut counts = Vec::new();
        for seconds in [0, 0, 0, 0, 0, 3, 3, 3] {
            let shares = fill(&mut window);
            tokio::time::advance(Duration::from_secs(seconds)).await;
            counts.push(empty(&mut window, shares));
        }
        assert_eq!(counts, [4, 8, 16, 32, 64, 64, 32, 16]);
    }

    #[test]
    fn transfers_share_a_budget_but_each_may_have_one_request() {
        let budget = new_budget();
        let mut windows: Vec<_> = (0..64).map(|_| Window::new(budget.clone(), 512)).collect();
        let shares: Vec<_> = windows.iter_mut().map(fill).collect();
        assert!(shares.iter().all(|shares| !shares.is_empty()));
        assert_eq!(shares.iter().map(Vec::len).sum::<usize>(), SESSION_BUDGET / READ as usize + 64);
    }
}
