//! A pool under the application's limits, and under several tokio runtimes.

use std::time::Duration;

use haulyard_net::Pooling;
use haulyard_net::connect::Pool;
use haulyard_test_servers::Listen;
use tokio::runtime::{Builder, Runtime};

use crate::probe::{Probe, client, echo, ping, url};

fn runtime() -> Runtime {
    Builder::new_current_thread().enable_all().build().unwrap()
}

#[test]
fn each_runtime_reuses_only_its_own_connections() {
    let server = echo(Listen::ipv4());
    let runtimes = [runtime(), runtime()];
    let probe = runtimes[0].block_on(Probe::new(client(), &url("http", &server)));
    let pool = Pool::new();
    for runtime in runtimes.iter().cycle().take(6) {
        runtime.block_on(async {
            let route = probe.route();
            let mut stream = match pool.take(&route) {
                Some(stream) => stream,
                None => probe.connect().await.unwrap(),
            };
            tokio::time::timeout(Duration::from_secs(60), ping(&mut stream)).await.expect("it hangs");
            pool.put_for(&route, stream, &route);
        });
    }
    assert_eq!(server.connections(), 2);
}

#[test]
fn connections_of_runtimes_that_have_shut_down_are_closed() {
    let server = echo(Listen::ipv4());
    let idle = runtime();
    let probe = idle.block_on(Probe::new(client(), &url("http", &server)));
    let pool = Pool::new();
    let call = async || {
        let route = probe.route();
        assert!(pool.take(&route).is_none());
        pool.put_for(&route, probe.ping().await, &route);
    };
    idle.block_on(call());
    for _ in 0..3 {
        runtime().block_on(call());
    }
    server.wait_for_closed(2);
    idle.block_on(async { ping(&mut pool.take(&probe.route()).unwrap()).await });
    assert_eq!(pool.drain().len(), 1);
}

#[tokio::test(start_paused = true)]
async fn applications_limits_replace_the_pools() {
    let seconds = Duration::from_secs;
    for (pooling, wait, kept) in [
        (Pooling::new(), 89, 5),
        (Pooling::new(), 90, 0),
        (Pooling::new().max_idle_per_host(2), 0, 2),
        (Pooling::new().max_idle_per_host(0), 0, 0),
        (Pooling::new().max_idle(3), 0, 3),
        (Pooling::new().idle_timeout(seconds(5)), 5, 0),
        (Pooling::new().idle_timeout(None), 100_000, 5),
    ] {
        let route = Probe::new(client().option(pooling), "http://a/").await.route();
        let pool = Pool::new().with_caps(1, 1);
        (0..5).for_each(|connection| pool.put_for(&route, connection, &route));
        tokio::time::advance(seconds(wait)).await;
        assert_eq!(std::iter::from_fn(|| pool.take(&route)).count(), kept, "{pooling:?}");
        assert_eq!(route.idle_timeout() > seconds(wait), kept > 0, "{pooling:?}");
    }
}
