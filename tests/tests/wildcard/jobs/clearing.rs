//! Removing or archiving the source.

use std::path::Path;
use std::{fs, io};

use haulyard::{Client, ErrorKind};
use haulyard_test_servers::{FtpBuilder, FtpServer, Log, test_bytes};

use super::scene::{Scene, Side, contents, first_time, hang_up};
use crate::tree::{Tree, at, failures};

#[tokio::test]
async fn only_the_sources_of_copied_files_go() {
    for scene in Scene::every_direction(&["a.csv", "b.txt", "sub/c.csv"]) {
        scene.run(scene.job("**/*.csv").remove_source(true)).await.unwrap();
        assert_eq!(scene.source.files(), ["b.txt"]);
        assert_eq!(scene.target.files(), ["a.csv", "sub/c.csv"]);
        assert!(contents(&scene.target).iter().all(|(path, bytes)| path.as_bytes() == bytes));
    }
}

#[tokio::test]
async fn a_source_goes_only_when_its_copy_has_its_name() {
    let target = Side::local();
    let copy = target.join("a");
    let seen = Log::new();
    let log = seen.clone();
    let source = FtpServer::builder().on("DELE", move |session, command| {
        log.push(fs::read(&copy).ok());
        session.run_default(command)
    });
    let scene = Scene::new(Side::on(source), target, &["a"]);
    scene.run(scene.job("*").remove_source(true)).await.unwrap();
    assert_eq!(seen.items(), [Some(b"a".to_vec())]);
}

#[tokio::test]
async fn the_archive_keeps_paths_and_is_never_matched() {
    for (folder, archived) in [("../done", "done/sub/a"), ("done/today", "out/done/today/sub/a")] {
        for scene in Scene::every_direction(&["out/sub/a"]) {
            let job = scene.job("out/**/a").move_source_to(folder);
            scene.run(job.clone()).await.unwrap();
            assert!(scene.run(job).await.unwrap_err().is_no_match());
            assert_eq!(scene.source.files(), [archived]);
            assert_eq!(scene.target.files(), ["sub/a"]);
        }
    }
}

#[tokio::test]
async fn a_copy_that_only_looks_current_does_not_cost_the_source() {
    for scene in Scene::every_direction(&["a"]) {
        scene.target.write("a", "x");
        scene.target.set_time("a", at(0));
        scene.source.set_time("a", at(0));
        scene.run(scene.job("*").update(true).remove_source(true)).await.unwrap();
        assert_eq!(scene.target.read("a"), b"a");
    }
}

#[tokio::test]
async fn a_source_that_cannot_be_removed_is_a_failure_that_says_so() {
    for scene in Scene::from_server(|| FtpServer::builder().answer("DELE", "550 Permission denied"), &["a"]) {
        let error = scene.run(scene.job("*").remove_source(true)).await.unwrap_err();
        assert_eq!(failures(&error), [("a", ErrorKind::AccessDenied)]);
        assert!(error.to_string().contains("copied, but its source is still there"), "{error}");
        scene.assert_copied(&["a"]);
    }
}

#[tokio::test]
async fn a_retry_spares_a_new_file_that_has_taken_the_name() {
    let source = || {
        first_time("DELE", |session, command| {
            fs::write(session.local_path(command.argument()), "tomorrow's")?;
            hang_up()
        })
    };
    for scene in Scene::from_server(source, &["a"]) {
        scene.run(scene.job("*").remove_source(true)).await.unwrap_err();
        assert_eq!(scene.source.read("a"), b"tomorrow's");
    }
}

#[tokio::test]
async fn a_job_that_would_lose_files_by_its_own_options_is_refused() {
    for scene in Scene::every_direction(&["a"]) {
        let mirror = scene.job("*").delete_extraneous(true);
        let archiving = scene.job("*").move_source_to("sub/..");
        let undecided = scene.job("*").move_source_to("done").remove_source(true);
        for job in [mirror.clone().remove_source(true), mirror.move_source_to("done"), archiving, undecided] {
            assert_eq!(scene.run(job).await.unwrap_err().kind(), ErrorKind::InvalidInput);
        }
        assert_eq!((scene.source.files().len(), scene.target.files().len()), (1, 0));
    }
}

#[tokio::test]
async fn a_target_that_is_the_source_under_any_name_costs_no_file() {
    let folder = Tree::with(&["small"]);
    folder.write("large", test_bytes(1, 2 << 20));
    let before = contents(&folder);
    let [one, other] = [(); 2].map(|()| FtpServer::builder().root(folder.join("")).start());
    let client = Client::new().unwrap();
    let remote = client.wildcard(one.url("/*"));
    let local = client.wildcard_local(folder.join("*"));
    let mut errors = Vec::new();
    for job in [remote, local] {
        let moving = job.clone().remove_source(true);
        errors.push(moving.clone().save_to(&folder).await.unwrap_err());
        for target in [one.url("/"), other.url("/")] {
            errors.push(moving.clone().copy_to(&target).await.unwrap_err());
            errors.push(moving.clone().temp_name("").copy_to(&target).await.unwrap_err());
            errors.push(job.clone().exclude("small").temp_name("").copy_to(&target).await.unwrap_err());
            assert!(contents(&folder) == before, "{:?} after {errors:?}", folder.files());
        }
    }
    for error in errors {
        assert!(error.to_string().contains("the source's own folder"), "{error}");
    }
}

#[tokio::test]
async fn one_subfolder_that_leads_back_into_the_source_costs_no_file() {
    for template in ["{name}.tmp", ""] {
        let server = FtpServer::builder().file("src/a", "a").file("src/sub/f", "f").folder("dst").start();
        std::os::unix::fs::symlink("../src/sub", server.root().join("dst/sub")).unwrap();
        let job = Client::new().unwrap().wildcard(server.url("/src/**")).connections(1).remove_source(true);
        let error = job.temp_name(template).copy_to(server.url("/dst/")).await.unwrap_err();
        assert_eq!(failures(&error), [("sub/f", ErrorKind::InvalidInput)]);
        assert_eq!(Tree::at(server.root().into()).files(), ["dst/a", "dst/sub", "src/sub/f"]);
    }
}

#[tokio::test]
async fn no_file_lands_in_the_source_from_a_target_or_archive_above_it() {
    let server = FtpServer::builder().file("in/x", "new").file("in/in/x", "old").start();
    let job = Client::new().unwrap().wildcard(server.url("/in/**")).exclude("/x");
    let archived = job.clone().move_source_to("..").save_to(Tree::new()).await;
    for outcome in [archived, job.copy_to(server.url("/")).await] {
        assert_eq!(failures(&outcome.unwrap_err()), [("in/x", ErrorKind::InvalidInput)]);
        assert_eq!(server.read("in/x"), b"new");
    }
}

#[tokio::test]
async fn a_move_in_place_replaces_a_copy_of_the_same_size() {
    for scene in Scene::to_server(FtpServer::builder, &["a"]) {
        scene.target.write("a", "x");
        scene.run(scene.job("*").temp_name("").remove_source(true)).await.unwrap();
        assert_eq!(contents(&scene.target), [("a".into(), b"a".into())].into());
        assert!(scene.source.files().is_empty());
    }
}

#[tokio::test]
async fn a_target_inside_the_source_is_not_matched() {
    let server = FtpServer::builder().file("a", "a").start();
    let job = Client::new().unwrap().wildcard(server.url("/**"));
    for _ in 0..2 {
        job.clone().copy_to(server.url("/copy/")).await.unwrap();
    }
    assert_eq!(Tree::at(server.root().into()).files(), ["a", "copy/a"]);

    let folder = Tree::with(&["a"]);
    for _ in 0..2 {
        folder.job("**").save_to(folder.join("copy")).await.unwrap();
    }
    assert_eq!(folder.files(), ["a", "copy/a"]);
}

/// Serves `folder`, but gives `refusal` to each question about a temporary name.
fn hiding_dot_names(folder: &Tree, refusal: &'static str) -> FtpServer {
    let hide = |builder: FtpBuilder, verb| {
        builder.on(verb, move |session, command| match command.argument().ends_with("part") {
            true => session.reply(refusal),
            false => session.run_default(command),
        })
    };
    ["MLST", "SIZE", "MDTM"].into_iter().fold(FtpServer::builder(), hide).root(folder.join("")).start()
}

#[tokio::test]
async fn a_source_that_hides_dot_names_and_is_the_target_costs_no_file() {
    for refusal in ["550 Permission denied", "550 No such file or directory"] {
        let folder = Tree::with(&["a"]);
        let source = hiding_dot_names(&folder, refusal);
        let other = FtpServer::builder().root(folder.join("")).start();
        let job = Client::new().unwrap().wildcard(source.url("/*")).connections(1).remove_source(true);
        for outcome in [job.clone().save_to(&folder).await, job.copy_to(other.url("/")).await] {
            assert_eq!(failures(&outcome.unwrap_err()), [("a", ErrorKind::InvalidInput)]);
            assert_eq!(contents(&folder), [("a".into(), b"a".into())].into());
        }
    }
}

#[tokio::test]
async fn a_file_that_changes_or_goes_does_not_prove_that_two_folders_differ() {
    let changes: [fn(&Path) -> io::Result<()>; 2] = [|path| fs::write(path, "longer"), |path| fs::remove_file(path)];
    for change in changes {
        let folder = Tree::with(&["a", "b"]);
        let source = hiding_dot_names(&folder, "550 No such file or directory");
        let first = folder.join("a");
        let job = Client::new().unwrap().wildcard(source.url("/*")).connections(1).remove_source(true);
        job.on_listed(move |_| change(&first).unwrap()).save_to(&folder).await.unwrap_err();
        assert_eq!(folder.read("b"), b"b");
    }
}

#[tokio::test]
async fn a_move_replaces_a_file_of_the_same_size_whose_name_is_as_long_as_can_be() {
    let name = "n".repeat(255);
    let scene = Scene::new(Side::remote(), Side::local(), &[&name]);
    scene.target.write(&name, "x".repeat(255));
    scene.run(scene.job("*").remove_source(true)).await.unwrap();
    assert_eq!(contents(&scene.target), [(name.clone(), name.into())].into());
}

#[tokio::test]
async fn a_source_stays_if_the_target_cannot_measure_the_copy_for_the_moment() {
    let busy =
        || ["MLST", "SIZE"].into_iter().fold(FtpServer::builder(), |server, verb| server.answer(verb, "451 Busy"));
    let scene = Scene::new(Side::local(), Side::on(busy()), &["a"]);
    scene.run(scene.job("*").remove_source(true)).await.unwrap_err();
    assert_eq!(scene.source.files(), ["a"]);
    assert!(scene.target.files().is_empty());
}
