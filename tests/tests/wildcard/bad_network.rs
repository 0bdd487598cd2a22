//! A run whose connections break at each point of the exchange.

use std::time::Duration;

use haulyard::Retry;
use haulyard::blocking::Client;
use haulyard_test_servers::{Harm, PassivePorts, Relay};

use crate::ftp::numbered;
use crate::tree::Tree;

#[test]
fn a_break_at_any_point_leaves_no_wrong_file_and_a_retry_mends_it() {
    let ports = PassivePorts::reserve(16);
    let server = numbered(2).passive_ports(&ports).start();
    let relay = Relay::builder(server.address()).passive_ports(ports).start();
    let job = || Client::new().unwrap().wildcard(format!("ftp://{}/*", relay.address())).connections(1);
    job().save_to(Tree::new()).unwrap();
    for (chunk, harm) in relay.chunks().iter().flat_map(|chunk| [(chunk, Harm::Cut), (chunk, Harm::Reset)]) {
        for retries in [0, 1] {
            relay.restart(Some(chunk.fault_before(harm)));
            let inbox = Tree::new();
            let result = job().retry(Retry::times(retries).backoff(Duration::ZERO, Duration::ZERO)).save_to(&inbox);
            let files: Vec<_> = inbox.files().into_iter().filter(|name| !name.ends_with(".part")).collect();
            assert!(files.iter().all(|name| inbox.read(name) == server.read(name)), "{harm:?} at {chunk:?}");
            assert_eq!(result.is_ok(), files.len() == 2, "{harm:?} at {chunk:?}: {result:?}");
            // Without TLS, a listing that is cut cleanly and then confirmed looks like a shorter one.
            let is_mended = result.as_ref().err().is_none_or(|error| harm == Harm::Cut && error.is_no_match());
            assert!(retries == 0 || is_mended, "{harm:?} at {chunk:?}: {result:?}");
        }
    }
}
