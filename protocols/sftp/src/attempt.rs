//! Lets one transfer at a time connect to a server, and tells the others how far it has come.

use tokio::sync::watch;

/// How far the one transfer that may connect to a server has come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Stage {
    #[default]
    Idle,
    Connecting,
    /// It waits for a provider or a callback, so the time limits of those who wait for it must stop too.
    Prompting,
}

/// The right to connect, which ends when this is dropped.
pub(crate) struct Attempt<'a>(&'a watch::Sender<Stage>);

impl<'a> Attempt<'a> {
    /// `None` if another transfer is connecting.
    pub(crate) fn begin(stage: &'a watch::Sender<Stage>) -> Option<Self> {
        let has_begun = stage.send_if_modified(|stage| {
            let is_idle = *stage == Stage::Idle;
            if is_idle {
                *stage = Stage::Connecting;
            }
            is_idle
        });
        has_begun.then(|| Self(stage))
    }

    /// Awaits something that may call the application.
    pub(crate) async fn prompt<T>(&self, question: impl Future<Output = T>) -> T {
        self.0.send_replace(Stage::Prompting);
        let answer = question.await;
        self.0.send_replace(Stage::Connecting);
        answer
    }
}

impl Drop for Attempt<'_> {
    fn drop(&mut self) {
        self.0.send_replace(Stage::Idle);
    }
}
