//! Every direction from code that is not async.

use std::thread;

use haulyard::wildcard::{Action, Step};
use haulyard_test_servers::{Log, test_bytes};

use super::scene::{Scene, Side, first_time, quick_retries};
use crate::tree::{at, paths};

#[test]
fn a_mirror_calls_back_on_this_thread() {
    for scene in Scene::every_direction(&["a", "b.tmp", "sub/c"]) {
        scene.source.write("large", test_bytes(1, 2 << 20));
        ["a", "large", "sub/c"].iter().for_each(|path| scene.source.set_time(path, at(0)));
        scene.target.write("old", "");
        let here = thread::current().id();
        let check_thread = move || assert_eq!(thread::current().id(), here);
        let copies = Log::new();
        let log = copies.clone();
        let job = scene.blocking_job("**").exclude("*.tmp").update(true).delete_extraneous(true).verify(true);
        let job = job.on_file_progress(move |_, _| check_thread()).on_end(move |_, _| check_thread());
        let job = job.on_plan(move |plan| _ = log.push(plan.actions().filter(|step| step.0 == Action::Copy).count()));
        assert_eq!(paths(scene.block_on(job.clone()).unwrap().deleted()), ["old"]);
        scene.assert_copied(&["a", "large", "sub/c"]);
        assert!(scene.block_on(job).unwrap().saved().is_empty());
        assert_eq!(copies.items(), [3, 0]);
    }
}

#[test]
fn a_move_takes_an_own_matcher_and_runs_on_another_thread() {
    for scene in Scene::every_direction(&["a1", "a2", "b1"]) {
        let job = scene.blocking_job("a").matcher(|start, entry| Ok(entry.name().starts_with(start)));
        let job = job.on_begin(|found, _| if found.name() == "a2" { Step::Skip } else { Step::Fetch });
        thread::scope(|scope| scope.spawn(|| scene.block_on(job.remove_source(true))).join()).unwrap().unwrap();
        assert_eq!(scene.source.files(), ["a2", "b1"]);
        assert_eq!(scene.target.files(), ["a1"]);
    }
}

#[test]
fn an_upload_is_retried() {
    let target = Side::on(first_time("STOR", |session, _| session.reply("450 Try again")));
    let scene = Scene::new(Side::local(), target, &["a"]);
    scene.block_on(scene.blocking_job("*").retry(quick_retries())).unwrap();
    scene.assert_copied(&["a"]);
}
