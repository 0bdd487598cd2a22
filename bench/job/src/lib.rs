//! The work that the benchmark gives a library, and the loops that all libraries share.

use std::path::PathBuf;
use std::sync::Arc;

use tokio::sync::{Barrier, Semaphore};
use tokio::task::JoinSet;

/// A client's command line: `KIND URL COUNT EXPECTED_FILE CA_FILE`.
pub struct Job {
    pub kind: String,
    pub url: String,
    pub count: usize,
    pub ca_file: PathBuf,
    expected: Vec<u8>,
}

impl Job {
    pub fn from_arguments() -> Self {
        let arguments: Vec<String> = std::env::args().skip(1).collect();
        let [kind, url, count, expected, ca_file] =
            arguments.try_into().expect("usage: KIND URL COUNT EXPECTED_FILE CA_FILE");
        let expected = std::fs::read(expected).expect("read the expected body");
        Self { kind, url, count: count.parse().expect("a count"), ca_file: ca_file.into(), expected }
    }

    pub fn check(&self, body: &[u8]) {
        assert!(body == self.expected, "the body is not the expected one");
    }

    /// Whether `response` ends in the expected body.
    pub fn ends(&self, response: &[u8]) -> bool {
        response.ends_with(&self.expected)
    }

    /// Tells the runner that every body was checked.
    pub fn finish(&self) {
        println!("{}", self.count);
    }

    /// Starts every request, and reads no body until all the heads are in, so all are in flight at once.
    pub async fn crowd<Head, Body>(
        self: &Arc<Self>,
        send: impl Fn() -> Head,
        read: impl Fn(Head::Output) -> Body + Copy + Send + 'static,
    ) where
        Head: Future<Output: Send> + Send + 'static,
        Body: Future<Output: AsRef<[u8]>> + Send,
    {
        let all_in = Arc::new(Barrier::new(self.count));
        // More connections at once than the server's queue holds would be reset.
        let door = Arc::new(Semaphore::new(1000));
        let mut transfers = JoinSet::new();
        for _ in 0..self.count {
            let (job, all_in, door, head) = (self.clone(), all_in.clone(), door.clone(), Box::pin(send()));
            transfers.spawn(async move {
                let entering = door.acquire().await;
                let response = head.await;
                drop(entering);
                all_in.wait().await;
                job.check(read(response).await.as_ref());
            });
        }
        transfers.join_all().await;
    }
}

/// Runs `work` as a task on one thread, which costs any of the libraries the least CPU.
pub fn run_async(work: impl Future<Output = ()> + Send + 'static) {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().expect("start a runtime");
    runtime.block_on(runtime.spawn(work)).expect("the work succeeds");
}
