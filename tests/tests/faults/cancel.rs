//! The transfer's future is polled once, twice and so on, and then dropped.

use std::future::poll_fn;
use std::pin::pin;
use std::task::Poll;

use crate::scene::{Scene, Trial};

/// What else the client is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Company {
    Nothing,
    /// An earlier transfer has left a connection and a login.
    Earlier,
    /// Another transfer begins just after, and may wait for this one's connection or login.
    Twin,
}

pub(crate) async fn try_all(scene: &Scene) -> usize {
    let mut count = 0;
    // It is dropped as soon as it waits, or else when what it waited for has come.
    for (company, is_woken) in
        [(Company::Nothing, false), (Company::Nothing, true), (Company::Earlier, true), (Company::Twin, false)]
    {
        for polls in 1.. {
            scene.relay.restart(None);
            let case = format!("dropped after {polls} polls, woken: {is_woken}, company: {company:?}");
            let trial = scene.trial(case, if company == Company::Twin { 2 } else { 1 });
            if company == Company::Earlier {
                trial.must_work(scene.inbox()).await;
            }
            let twin = async {
                if company == Company::Twin {
                    trial.must_work(scene.inbox()).await;
                }
            };
            let (was_dropped, ()) = tokio::join!(biased; try_one(scene, &trial, polls, is_woken), twin);
            trial.end().await;
            if !was_dropped {
                break;
            }
            count += 1;
        }
    }
    count
}

/// Returns whether the transfer was dropped before its end.
async fn try_one(scene: &Scene, trial: &Trial<'_>, polls: usize, is_woken: bool) -> bool {
    let inbox = scene.inbox();
    match trial.in_time(poll_times(trial.transfer(&inbox), polls, is_woken)).await {
        Some(outcome) => {
            outcome.unwrap_or_else(|error| panic!("{}: {error:?}", trial.case));
            trial.check_success(&inbox);
            false
        }
        None => {
            trial.check_remains(&inbox).await;
            trial.must_work(inbox).await;
            true
        }
    }
}

async fn poll_times<T>(work: impl Future<Output = T>, mut polls: usize, waits_for_wake: bool) -> Option<T> {
    let mut work = pin!(work);
    poll_fn(|task| {
        if polls == 0 {
            return Poll::Ready(None);
        }
        polls -= 1;
        match work.as_mut().poll(task) {
            Poll::Pending if polls == 0 && !waits_for_wake => Poll::Ready(None),
            polled => polled.map(Some),
        }
    })
    .await
}
