//! A transfer's permit to run, under the client's caps.

use super::Context;
use crate::Request;

impl Context {
    /// Awaits something that does not depend on the server, such as a prompt or another transfer's
    /// login. Meanwhile no time limit runs, and the transfer does not count against the client's caps.
    pub async fn aside<T>(&self, wait: impl Future<Output = T>) -> T {
        let _paused = self.pause();
        let permit = self.state().permit.take();
        let queues = permit.map(|permit| permit.release());
        let output = wait.await;
        if let Some(queues) = queues {
            let permit = queues.acquire().await;
            self.state().permit = Some(permit);
        }
        output
    }

    /// Waits until the client's caps let a transfer to the request's host run.
    pub(crate) async fn acquire_permit(&self, request: &Request) {
        if request.needs_permit
            && let Some(queues) = self.client().permits.queues(request)
        {
            let _paused = self.pause();
            self.state().permit = None;
            let permit = queues.acquire().await;
            self.state().permit = Some(permit);
        }
    }
}
