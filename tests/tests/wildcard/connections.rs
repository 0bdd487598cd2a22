//! Several connections, and failures that concern the whole server.

use std::io::{self, Write};
use std::time::Duration;

use haulyard::wildcard::Step;
use haulyard::{EntryKind, ErrorKind, Retry, Sink};
use haulyard_test_servers::{Gate, Log};

use crate::memory::{Fault, Memory};
use crate::tree::{Tree, matched};

#[tokio::test]
async fn files_and_folders_use_as_many_connections_as_allowed() {
    for connections in [1, 3] {
        let memory = Memory::numbered(20);
        memory.job("*").connections(connections).save_to(Tree::new()).await.unwrap();
        assert_eq!(memory.state().most_open, connections);

        let (memory, names) = (Memory::default(), ["e", "d", "c", "b", "a"]);
        memory.list_as("/", &names.map(|name| (name.as_bytes(), EntryKind::Dir)));
        names.iter().for_each(|name| memory.list_as(&format!("/{name}/"), &[(b"x", EntryKind::File)]));
        assert_eq!(matched(memory.job("*/*").connections(connections)).await, names.map(|name| format!("{name}/x")));
        assert_eq!(memory.state().most_open, connections);
    }
}

#[tokio::test]
async fn a_busy_server_shrinks_the_run_and_no_callback_comes_twice() {
    for cap in [1, 3] {
        let (memory, inbox, log) = (Memory::numbered(40), Tree::new(), Log::new());
        memory.state().cap = Some(cap);
        let (begins, ends) = (log.clone(), log.clone());
        let job = memory.job("*").connections(8).retry(Retry::times(1).backoff(Duration::MAX, Duration::MAX));
        let job = job.on_begin(move |found, _| {
            begins.push((found.path(), "begin"));
            Step::Fetch
        });
        job.on_end(move |found, _| _ = ends.push((found.path(), "end"))).save_to(&inbox).await.unwrap();
        let mut calls = log.items();
        calls.sort();
        let expected = inbox.files().into_iter().flat_map(|name| [(name.clone(), "begin"), (name, "end")]);
        assert_eq!((calls.len(), calls), (80, expected.collect()));
        let state = memory.state();
        assert_eq!((state.most_open, state.refused), (cap, 8 - cap));
    }
}

#[tokio::test]
async fn a_server_that_stays_busy_ends_the_run() {
    let memory = Memory::numbered(40);
    let server = memory.clone();
    let error =
        memory.job("*").on_listed(move |_| server.state().cap = Some(0)).save_to(Tree::new()).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Busy);
    assert!(error.report().not_begun().len() >= 24, "{error}");
}

#[tokio::test]
async fn what_would_meet_every_file_is_not_tried_for_every_file() {
    for (kind, tries) in [(ErrorKind::LoginDenied, 1), (ErrorKind::Certificate, 1), (ErrorKind::Connect, 10)] {
        let memory = Memory::numbered(40);
        (0..40).for_each(|number| memory.fault(&format!("/{number:02}"), Fault::Refuse(kind)));
        let error = memory.job("*").connections(1).save_to(Tree::new()).await.unwrap_err();
        assert_eq!((error.kind(), memory.state().refused, error.report().not_begun().len()), (kind, tries, 40 - tries));
    }
}

struct Held(Gate);

impl Write for Held {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.wait();
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[tokio::test]
async fn the_next_request_does_not_wait_for_the_disk() {
    let gate = Gate::new();
    let job = Memory::numbered(6).job("*").connections(2).on_begin(move |_, remaining| {
        if remaining == 1 {
            gate.open();
        }
        Step::FetchTo(Sink::writer(Held(gate.clone())))
    });
    assert_eq!(job.run().await.unwrap().saved().len(), 6);
}
