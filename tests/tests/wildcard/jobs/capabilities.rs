//! A job goes by what each protocol can do.

use haulyard::ErrorKind;
use haulyard::auth::Credentials;
use haulyard::protocol::{Capabilities, Capability};
use haulyard::wildcard::Wildcard;

use super::store::{self, EVERYTHING, Store};
use crate::memory::Memory;
use crate::tree::{Tree, failures, paths};

type Setter = fn(Wildcard) -> Wildcard;

#[tokio::test]
async fn what_the_target_cannot_do_fails_before_any_request() {
    let cases: [(Capability, Setter, &str); 6] = [
        (Capability::Upload, |job| job, "store cannot upload files"),
        (Capability::Rename, |job| job, "an empty temporary name writes in place"),
        (Capability::List, |job| job.update(true), "store cannot list folders"),
        (Capability::List, |job| job.delete_extraneous(true), "store cannot list folders"),
        (Capability::Remove, |job| job.delete_extraneous(true), "store cannot remove files"),
        (Capability::CreateDir, |job| job.keep_empty_dirs(true), "store cannot create empty folders"),
    ];
    for (lacking, setter, message) in cases {
        let source = Memory::with(&["a"]);
        let target = Store::new(Capabilities::new(EVERYTHING.into_iter().filter(|other| *other != lacking)));
        let client = target.builder().protocol(["mem"], source.clone()).build().unwrap();
        let error = setter(client.wildcard("mem://host/*")).copy_to(store::URL).await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Unsupported);
        assert!(error.to_string().contains(message), "{error}");
        assert_eq!((source.state().listed.len(), target.state().requests), (0, 0));
    }
}

#[tokio::test]
async fn what_the_source_cannot_do_fails_before_any_request() {
    let source = Memory::with(&["a"]);
    for job in [source.job("*").remove_source(true), source.job("*").move_source_to("done")] {
        assert_eq!(job.save_to(Tree::new()).await.unwrap_err().kind(), ErrorKind::Unsupported);
    }
    assert!(source.state().listed.is_empty());
}

#[tokio::test]
async fn an_option_that_would_be_ignored_is_refused() {
    let source = Tree::with(&["a"]);
    let for_servers: [Setter; 2] =
        [|job| job.temp_name("{name}.tmp"), |job| job.target_auth(Credentials::new("ann", "secret"))];
    let for_targets: [Setter; 3] =
        [|job| job.delete_extraneous(true), |job| job.verify(true), |job| job.keep_empty_dirs(true)];
    for setter in for_servers {
        assert_eq!(setter(source.job("*")).save_to(Tree::new()).await.unwrap_err().kind(), ErrorKind::InvalidInput);
    }
    for setter in for_servers.into_iter().chain(for_targets) {
        let error = setter(source.job("*")).run().await.unwrap_err();
        assert_eq!((error.kind(), failures(&error)), (ErrorKind::InvalidInput, vec![]));
    }
}

#[tokio::test]
async fn a_target_that_shows_only_whole_files_needs_no_rename() {
    let source = Tree::with(&["a"]);
    let target = Store::new(Capabilities::new([Capability::Upload, Capability::AtomicUpload]));
    target.client().wildcard_local(source.join("*")).copy_to(store::URL).await.unwrap();
    assert_eq!(target.files(), ["a=a"]);
    assert_eq!(target.state().requests, 1);
}

#[tokio::test]
async fn the_sources_login_headers_never_go_to_the_target() {
    let target = Store::new(Capabilities::new(EVERYTHING));
    let client = target.builder().protocol(["mem"], Memory::with(&["a"])).header("Authorization", "Bearer source");
    let job = client.build().unwrap().wildcard("mem://host/*").header("X-Key", "source");
    job.header("Proxy-Authorization", "Bearer proxy").copy_to(store::URL).await.unwrap();
    assert_eq!(target.state().headers, ["proxy-authorization"]);
}

/// Uploads 60 files, and returns the most that were in flight at once.
async fn most_in_flight(target: &Store, setter: Setter) -> usize {
    let source = Tree::new();
    (0..60).for_each(|number| source.write(&number.to_string(), ""));
    setter(target.client().wildcard_local(source.join("*"))).copy_to(store::URL).await.unwrap();
    assert_eq!(target.files().len(), 60);
    target.state().most_uploads
}

#[tokio::test(start_paused = true)]
async fn connections_and_files_in_flight_are_two_numbers() {
    let cases: [(usize, Setter, usize); 6] = [
        (1, |job| job, 4),
        (1, |job| job.files_in_flight(30), 4),
        (8, |job| job.connections(2), 16),
        (8, |job| job.connections(2).files_in_flight(5), 5),
        (8, |job| job.connections(1), 1),
        (8, |job| job.connections(1).files_in_flight(30), 8),
    ];
    for (per_connection, setter, expected) in cases {
        let target = Store::new(Capabilities::new(EVERYTHING).with_files_per_connection(per_connection));
        assert_eq!(most_in_flight(&target, setter).await, expected);
    }
}

#[tokio::test(start_paused = true)]
async fn the_protocol_sets_the_connections_unless_the_application_does() {
    let target = || Store::new(Capabilities::new(EVERYTHING).with_connections(6));
    assert_eq!(most_in_flight(&target(), |job| job).await, 6);
    assert_eq!(most_in_flight(&target(), |job| job.connections(2)).await, 2);
}

#[tokio::test(start_paused = true)]
async fn a_protocol_that_passes_on_a_503_shrinks_the_run() {
    let target = Store::new(Capabilities::new(EVERYTHING).with_files_per_connection(8));
    target.state().max_uploads = Some(3);
    assert_eq!(most_in_flight(&target, |job| job).await, 3);
}

#[tokio::test]
async fn of_two_names_that_collide_the_second_fails() {
    let source = Tree::with(&["A", "a", "b"]);
    let target = Store::new(Capabilities::new(EVERYTHING));
    let job = target.client().wildcard_local(source.join("*"));
    for job in [job.clone(), job.update(true)] {
        let error = job.copy_to(store::URL).await.unwrap_err();
        assert_eq!(failures(&error), [("a", ErrorKind::Upload)]);
        assert!(error.to_string().contains("collides with A"), "{error}");
        assert_eq!(target.files(), ["A=A", "b=b"]);
    }
}

#[tokio::test]
async fn a_move_keeps_the_sources_of_names_that_collide_however_often_it_runs() {
    let source = Tree::with(&["A", "a", "b"]);
    let target = Store::new(Capabilities::new(EVERYTHING));
    for _ in 0..2 {
        let job = target.client().wildcard_local(source.join("*")).remove_source(true);
        let error = job.copy_to(store::URL).await.unwrap_err();
        assert_eq!(failures(&error), [("A", ErrorKind::Upload), ("a", ErrorKind::Upload)]);
        assert_eq!(source.files(), ["A", "a"]);
    }
}

#[tokio::test]
async fn a_mirror_keeps_its_copy_on_a_target_that_has_it_in_another_case() {
    let source = Tree::with(&["a"]);
    let target = Store::new(Capabilities::new(EVERYTHING));
    target.put("A", "old");
    target.put("b", "old");
    let report =
        target.client().wildcard_local(source.join("*")).delete_extraneous(true).copy_to(store::URL).await.unwrap();
    assert_eq!(paths(report.deleted()), ["b"]);
    assert_eq!(target.files(), ["A=a"]);
}
