//! The relay cuts, resets or stalls the exchange before, within and after each chunk of a recording.

use std::pin::pin;
use std::time::Duration;

use haulyard::{ErrorKind, Result, Retry};
use haulyard_test_servers::{Direction, Fault, Harm};
use tokio::time::{self, sleep, timeout};

use crate::scene::{Inbox, Scene, Task, Trial};

pub(crate) async fn try_all(scene: &Scene) -> usize {
    let mut struck = 0;
    for fault in record(scene).await {
        scene.relay.restart(Some(fault));
        try_one(scene, fault).await;
        struck += usize::from(scene.relay.has_struck());
        if scene.is_mended_by_retry && fault.harm != Harm::Stall && !is_forged_end(scene, fault) {
            scene.relay.restart(Some(fault));
            let retry = Retry::times(1).backoff(Duration::ZERO, Duration::ZERO);
            let trial = scene.trial_with(format!("{fault:?} with a retry"), scene.logging_in().retry(retry), 1);
            trial.must_work(scene.inbox()).await;
            trial.end().await;
        }
    }
    struck
}

async fn record(scene: &Scene) -> Vec<Fault> {
    let trial = scene.trial("the recording".into(), 1);
    trial.must_work(scene.inbox()).await;
    let (chunks, mut faults) = (scene.relay.chunks(), Vec::new());
    trial.end().await;
    for (chunk, harm) in chunks.iter().flat_map(|chunk| Harm::ALL.map(|harm| (chunk, harm))) {
        for fault in [chunk.fault_before(harm), chunk.fault_within(harm), chunk.fault_after(harm)] {
            if !faults.contains(&fault) {
                faults.push(fault);
            }
        }
    }
    // Plain HTTP comes in few chunks, whose heads and ends hold all the framing.
    for chunk in chunks.iter().filter(|chunk| scene.url.starts_with("http:") && chunk.direction == Direction::ToClient)
    {
        let places = (1..chunk.length).filter(|place| chunk.length - place <= 12 || *place < 200 && place % 16 == 0);
        faults.extend(places.map(|place| Fault { after: chunk.offset + place, ..chunk.fault_before(Harm::Cut) }));
    }
    faults
}

async fn try_one(scene: &Scene, fault: Fault) {
    let trial = scene.trial(format!("{fault:?}"), 1);
    // A fault at the end of one transfer is met by the next, on the connection that was kept.
    for _ in 0..2 {
        let (inbox, was_closed) = (scene.inbox(), scene.relay.has_struck() && fault.harm != Harm::Stall);
        if was_closed {
            trial.must_work(inbox).await;
            break;
        }
        let outcome = match fault.harm {
            Harm::Stall => outwait(scene, &trial, &inbox).await,
            _ => trial.in_time(trial.transfer(&inbox)).await,
        };
        match outcome {
            Ok(()) if is_forged_end(scene, fault) => trial.check_remains(&inbox).await,
            Ok(()) => trial.check_success(&inbox),
            Err(error) => {
                assert!(scene.relay.has_struck(), "{}: {error:?} came before the fault", trial.case);
                let may_mislead = is_forged_end(scene, fault) && matches!(scene.task, Task::Wildcard | Task::Job(_));
                assert!(error.is_retryable() || may_mislead, "{}: a retry would help {error:?}", trial.case);
                assert_ne!(error.kind(), ErrorKind::Aborted, "{}: {error:#}", trial.case);
                trial.check_failure(&inbox, &error).await;
                trial.must_work(inbox).await;
                break;
            }
        }
    }
    trial.end().await;
}

fn is_forged_end(scene: &Scene, fault: Fault) -> bool {
    // Each later connection of a job has an upload too.
    let is_job = matches!(scene.task, Task::Job(_));
    let is_unframed =
        scene.unframed.is_some_and(|first| fault.connection == first || is_job && fault.connection > first);
    fault.harm == Harm::Cut && is_unframed
}

/// Lets time fly once the stall has begun and all is quiet, so that the default time limits run out.
async fn outwait(scene: &Scene, trial: &Trial<'_>, inbox: &Inbox) -> Result<()> {
    let mut transfer = pin!(trial.transfer(inbox));
    let quiet = async {
        let mut seen = None;
        while !scene.relay.has_struck() || seen.replace(scene.relay.chunks().len()) != Some(scene.relay.chunks().len())
        {
            sleep(Duration::from_millis(2)).await;
        }
    };
    tokio::select! {
        outcome = &mut transfer => return outcome,
        () = trial.in_time(quiet) => time::pause(),
    }
    let outcome = timeout(Duration::from_secs(3600), transfer).await;
    time::resume();
    outcome.unwrap_or_else(|_| panic!("{}: the transfer hangs", trial.case))
}
