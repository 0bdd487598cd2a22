//! Deleting from the target, and all that must hold that back.

use std::os::unix::fs::symlink;

use haulyard::{Client, ErrorKind, Limit};
use haulyard_test_servers::FtpServer;

use super::scene::{Scene, Side, first_time};
use crate::tree::{Tree, failures, paths};

#[tokio::test]
async fn only_what_matches_and_is_not_in_the_source_goes() {
    for scene in Scene::every_direction(&["a.csv", "sub/b.csv"]) {
        for path in ["A.csv", ".old.csv", "gone/old.csv", "keep/old.csv", "other.txt", "sub/old.csv"] {
            scene.target.write(path, "");
        }
        let report = scene.run(scene.job("**/*.csv").exclude("keep").delete_extraneous(true)).await.unwrap();
        assert_eq!(paths(report.deleted()), [".old.csv", "A.csv", "gone/old.csv", "sub/old.csv"]);
        assert_eq!(scene.target.files(), ["a.csv", "keep/old.csv", "other.txt", "sub/b.csv"]);
    }
}

#[tokio::test]
async fn a_first_mirror_needs_no_target_folder() {
    for scene in Scene::every_direction(&["a"]) {
        let _ = std::fs::remove_dir(&*scene.target);
        scene.run(scene.job("**").update(true).delete_extraneous(true)).await.unwrap();
        scene.assert_copied(&["a"]);
    }
}

#[tokio::test]
async fn nothing_goes_if_more_would_than_the_limit() {
    for scene in Scene::every_direction(&["a"]) {
        scene.target.write("x", "");
        scene.target.write("y", "");
        let job = scene.job("*").delete_extraneous(true);
        let error = scene.run(job.clone().limit(Limit::Deletions, 1)).await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Limit(Limit::Deletions));
        assert_eq!(scene.target.files(), ["a", "x", "y"]);
        scene.run(job.limit(Limit::Deletions, 2)).await.unwrap();
        scene.assert_copied(&["a"]);
    }
}

#[tokio::test]
async fn nothing_goes_if_the_source_has_no_matching_file() {
    for scene in Scene::every_direction(&["sub/other.txt"]) {
        scene.target.write("old.csv", "");
        assert!(scene.run(scene.job("*.csv").delete_extraneous(true)).await.unwrap_err().is_no_match());
        scene.run(scene.job("*").delete_extraneous(true)).await.unwrap();
        scene.run(scene.job("missing/*").delete_extraneous(true)).await.unwrap_err();
        assert_eq!(scene.target.files(), ["old.csv"]);
    }
}

#[tokio::test]
async fn nothing_goes_after_any_failure() {
    let sources: [fn() -> _; 3] = [
        || first_time("RETR", |session, _| session.reply("550 Permission denied")),
        || FtpServer::builder().listing("gibberish\r\n-rw-r--r-- 1 a b 1 Feb 17  2020 a\r\n"),
        || {
            FtpServer::builder().on("CWD", |session, command| match command.argument().ends_with("sub") {
                true => session.reply("550 Permission denied"),
                false => session.run_default(command),
            })
        },
    ];
    for scene in sources.into_iter().flat_map(|source| Scene::from_server(source, &["a", "sub/b"])) {
        scene.target.write("old", "");
        let error = scene.run(scene.job("**").delete_extraneous(true)).await.unwrap_err();
        assert!(error.report().deleted().is_empty() && scene.target.join("old").exists());
    }
}

#[tokio::test]
async fn a_listing_that_was_cut_between_two_lines_deletes_nothing_that_the_source_has() {
    let source = || first_time("MLSD", |session, _| session.send_data("type=file;size=1; a\r\n"));
    for scene in Scene::from_server(source, &["a", "b", "sub/c"]) {
        ["b", "old", "sub/c", "sub/old"].iter().for_each(|path| scene.target.write(path, ""));
        scene.run(scene.job("**").delete_extraneous(true)).await.unwrap();
        assert_eq!(scene.target.files(), ["a", "b", "sub/c"]);
    }
}

#[tokio::test]
async fn a_dot_file_that_the_sources_listing_hides_stays() {
    let source = || FtpServer::builder().listing("-rw-r--r-- 1 a b 1 Feb 17  2020 a\r\n");
    for scene in Scene::from_server(source, &[".htaccess", ".well-known/key", "a"]) {
        [".htaccess", ".well-known/key", "old"].iter().for_each(|path| scene.target.write(path, ""));
        scene.run(scene.job("**").delete_extraneous(true)).await.unwrap();
        assert_eq!(scene.target.files(), [".htaccess", ".well-known/key", "a"]);
    }
}

#[tokio::test]
async fn no_link_leads_a_deletion_astray() {
    let outside = Tree::with(&["precious"]);
    let scene = Scene::new(Side::local(), Side::local(), &["a", "unfollowed/b"]);
    symlink(&outside, scene.target.join("out")).unwrap();
    // What lies behind a link in the source is not known, so its namesakes in the target stay.
    symlink(&outside, scene.source.join("Unfollowed")).unwrap();
    scene.target.write("Unfollowed/precious", "");
    for pattern in ["**", "*/*"] {
        assert!(scene.run(scene.job(pattern).delete_extraneous(true)).await.unwrap().deleted().is_empty());
    }
    assert_eq!(outside.files(), ["precious"]);
}

#[tokio::test]
async fn a_source_that_lies_in_the_target_under_another_name_stays() {
    let folder = Tree::with(&["in/a"]);
    let [one, other] = [(); 2].map(|()| FtpServer::builder().root(folder.join("")).start());
    let job = Client::new().unwrap().wildcard(one.url("/in/**")).delete_extraneous(true);
    for outcome in [job.clone().copy_to(other.url("/")).await, job.save_to(&folder).await] {
        assert_eq!(failures(&outcome.unwrap_err()), [("in/a", ErrorKind::InvalidInput)]);
        assert_eq!(folder.files(), ["a", "in/a"]);
    }
}

#[tokio::test]
async fn a_file_that_has_left_its_folder_is_deleted_there() {
    for scene in Scene::every_direction(&["a"]) {
        std::fs::create_dir(scene.source.join("old")).unwrap();
        scene.target.write("old/a", "a");
        scene.run(scene.job("**").delete_extraneous(true)).await.unwrap();
        scene.assert_copied(&["a"]);
    }
}

#[tokio::test]
async fn a_deletion_that_the_server_refuses_is_a_failure() {
    for scene in Scene::to_server(|| FtpServer::builder().answer("DELE", "550 No such file"), &["a"]) {
        scene.target.write("old", "");
        let error = scene.run(scene.job("*").delete_extraneous(true)).await.unwrap_err();
        assert_eq!(failures(&error), [("old", ErrorKind::NotFound)]);
    }
}

#[tokio::test]
async fn an_unfinished_upload_is_cleared_and_never_copied() {
    for scene in Scene::to_server(FtpServer::builder, &[".b.haul-part", "a"]) {
        scene.run(scene.job("*")).await.unwrap();
        scene.target.write(".a.haul-part", "");
        scene.target.write(".theirs.haul-part", "");
        assert!(scene.run(scene.job("*").update(true)).await.unwrap().saved().is_empty());
        assert_eq!(scene.target.files(), [".theirs.haul-part", "a"]);
        let mirror = scene.job("*").update(true).delete_extraneous(true);
        scene.target.write("old", "");
        scene.run(mirror.clone().limit(Limit::Deletions, 0)).await.unwrap_err();
        assert_eq!(scene.target.files(), [".theirs.haul-part", "a", "old"]);
        scene.run(mirror).await.unwrap();
        scene.assert_copied(&["a"]);
    }
}

#[tokio::test]
async fn what_a_filter_leaves_out_of_a_source_in_the_target_stays() {
    let folder = Tree::with(&["in/a", "in/conf/secret", "in/key"]);
    let server = FtpServer::builder().root(folder.join("")).start();
    let job = folder.job("in/**").exclude("/conf").exclude("/key").delete_extraneous(true);
    let error = job.copy_to(server.url("/")).await.unwrap_err();
    assert!(error.report().deleted().is_empty());
    assert_eq!(folder.files(), ["a", "in/a", "in/conf/secret", "in/key"]);
}

#[tokio::test]
async fn nothing_goes_if_the_source_holds_only_a_link() {
    let scene = Scene::new(Side::local(), Side::remote(), &[]);
    symlink("not mounted", scene.source.join("current")).unwrap();
    scene.target.write("old", "");
    scene.run(scene.job("**").delete_extraneous(true)).await.unwrap();
    assert_eq!(scene.target.files(), ["old"]);
}
