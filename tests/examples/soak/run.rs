//! Runs the transfers in rounds, and takes a reading after each.

use std::collections::BTreeMap;
use std::future::poll_fn;
use std::ops::Range;
use std::pin::pin;
use std::sync::Arc;
use std::task::Poll;
use std::time::{Duration, Instant};

use futures_util::{StreamExt, stream};
use haulyard::Client;
use tokio::time::{sleep, timeout};

use crate::Result;
use crate::gauge::{self, Reading};
use crate::mix::{Kind, Servers};

const ROUNDS: u64 = 20;
const AT_ONCE: usize = 8;
const LONGEST_RUN: Duration = Duration::from_secs(30 * 60);
const LONGEST_TRANSFER: Duration = Duration::from_secs(60);

/// How many transfers of each kind ended, and how many were cancelled.
type Tally = BTreeMap<Kind, [u64; 2]>;

#[tokio::main(worker_threads = 2)]
pub(crate) async fn run(count: u64) -> Result {
    let servers = Arc::new(Servers::start().ok_or("the run needs nginx, Apache, vsftpd, OpenSSH and MinIO")?);
    let (before, start) = (Reading::take()?, Instant::now());
    let (client, mut tally, mut readings) = (servers.client()?, Tally::new(), Vec::new());
    println!("transfers  seconds  memory (KiB)  descriptors  tasks");
    for round in 0..ROUNDS {
        let numbers = count * round / ROUNDS..count * (round + 1) / ROUNDS;
        let (done, left) = (numbers.end, LONGEST_RUN.saturating_sub(start.elapsed()));
        timeout(left, run_round(&servers, &client, numbers, &mut tally)).await.map_err(|_| "the time is up")??;
        let reading @ Reading { memory, descriptors, tasks } = Reading::take()?;
        println!("{done:9}  {:7}  {memory:12}  {descriptors:11}  {tasks:5}", start.elapsed().as_secs());
        readings.push(reading);
    }
    for (kind, [checked, cancelled]) in tally {
        println!("{kind:?}: {checked} checked, {cancelled} cancelled");
    }
    gauge::check_level(&readings)?;
    drop(client);
    await_return(before).await
}

async fn run_round(servers: &Arc<Servers>, client: &Client, numbers: Range<u64>, tally: &mut Tally) -> Result {
    let spawn = |number| tokio::spawn(run_one(servers.clone(), client.clone(), number));
    let mut running = stream::iter(numbers).map(spawn).buffer_unordered(AT_ONCE);
    while let Some(ended) = running.next().await {
        let (kind, was_cancelled) = ended??;
        tally.entry(kind).or_default()[usize::from(was_cancelled)] += 1;
    }
    Ok(())
}

/// The number decides what is done, so that each run does the same.
async fn run_one(servers: Arc<Servers>, client: Client, number: u64) -> Result<(Kind, bool)> {
    let mut random = fastrand::Rng::with_seed(number);
    let kind = Kind::pick(&mut random);
    let mut polls = if random.u8(..10) == 0 { random.usize(1..kind.usual_polls()) } else { usize::MAX };
    let client = if random.u8(..200) == 0 { servers.client()? } else { client };
    let mut transfer = pin!(servers.transfer(&client, kind, number, random));
    let cut_short = poll_fn(|task| {
        polls -= 1;
        match transfer.as_mut().poll(task) {
            Poll::Pending if polls == 0 => Poll::Ready(Ok((kind, true))),
            polled => polled.map_ok(|()| (kind, false)),
        }
    });
    let outcome = timeout(LONGEST_TRANSFER, cut_short).await.unwrap_or_else(|_| Err("it hangs".into()));
    outcome.map_err(|error| format!("transfer {number} ({kind:?}): {error:#}").into())
}

async fn await_return(before: Reading) -> Result {
    for _ in 0..100 {
        let now = Reading::take()?;
        if (now.descriptors, now.tasks) == (before.descriptors, before.tasks) {
            println!("without the client: {} descriptors and {} tasks, as at the start", now.descriptors, now.tasks);
            return Ok(());
        }
        sleep(Duration::from_millis(100)).await;
    }
    Err(format!("the client left something behind: {:?}, where there was {before:?}", Reading::take()?).into())
}
