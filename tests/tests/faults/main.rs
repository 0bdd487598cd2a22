//! Breaks each kind of exchange at every step: on the network, by cancelling, and in the application's callbacks.
//!
//! Each test has a process of its own, where it counts descriptors through `/proc`.

#![cfg(target_os = "linux")]

mod bucket;
mod callbacks;
mod cancel;
mod exchanges;
mod job;
mod network;
mod remains;
mod scene;
mod sftp;
mod web;

use haulyard_test_servers::child;

use crate::scene::Scene;

macro_rules! tests {
    ($($exchange:ident),* $(,)?) => {$(
        mod $exchange {
            use super::*;

            #[test]
            fn survives_a_cut_a_reset_or_a_stall_at_every_step() {
                child::alone(|| run(stringify!($exchange), exchanges::$exchange(), "network", network::try_all));
            }

            #[test]
            fn survives_being_dropped_at_every_await() {
                child::alone(|| run(stringify!($exchange), exchanges::$exchange(), "cancel", cancel::try_all));
            }

            #[test]
            fn survives_a_failure_or_a_panic_in_every_callback() {
                child::alone(|| run(stringify!($exchange), exchanges::$exchange(), "callback", callbacks::try_all));
            }
        }
    )*};
}

tests! {
    http_with_length,
    http_in_chunks,
    http_compressed,
    http_upload,
    https_until_close,
    http2_download,
    http2_upload,
    digest_login,
    tunnel,
    ftp_download,
    ftp_upload,
    ftps_download,
    ftps_upload,
    wildcard,
    wildcard_over_tls,
    sftp_download,
    sftp_upload,
    sftp_wildcard,
    job_that_moves_to_ftp,
    job_that_mirrors_from_ftps,
    index_pages,
    webdav_upload,
    s3_wildcard,
    job_that_moves_from_webdav,
    job_that_mirrors_to_webdav,
    job_that_uploads_to_s3,
    job_that_moves_from_webdav_to_s3,
}

/// `try_all` returns how many faults it tried.
fn run(exchange: &str, scene: Option<Scene>, kind: &str, try_all: impl AsyncFnOnce(&Scene) -> usize) {
    let Some(scene) = scene else { return };
    remains::watch_for_panics();
    // With one thread for the disk, jobs end in the order in which they were queued.
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().max_blocking_threads(1).build().unwrap();
    let count = runtime.block_on(try_all(&scene));
    assert!(count >= 4, "only {count} faults were tried");
    eprintln!("{count} {kind} faults tried on {exchange}");
}
