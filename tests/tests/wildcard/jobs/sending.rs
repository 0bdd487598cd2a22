//! Copying in every direction: names, folders, times, logins, retries and resuming.

use std::fs;
use std::io::Read;
use std::time::{Duration, SystemTime};

use haulyard::auth::Credentials;
use haulyard::ftp::{Command, FtpOptions};
use haulyard::{Client, ErrorKind};
use haulyard_test_servers::{FtpBuilder, FtpServer, Log, PASSWORD, USER, test_bytes};

use super::scene::{Scene, Side, first_time, hang_up, quick_retries};
use crate::tree::{at, failures, paths};

const LARGE: usize = 3 << 20;

#[tokio::test]
async fn files_of_any_size_and_name_arrive_in_every_direction() {
    let names = ["-dash", ".hidden", "100%20 [é]#?.x", "a b/c;type=a/d", "empty", "large", "medium", "notes:", "x|"];
    for scene in Scene::every_direction(&names) {
        scene.source.write("empty", "");
        scene.source.write("medium", test_bytes(1, 70_000));
        scene.source.write("large", test_bytes(2, LARGE));
        let report = scene.run(scene.job("**")).await.unwrap();
        scene.assert_copied(&names);
        assert_eq!(paths(report.saved()), names);
        assert_eq!(report.bytes(), names.iter().map(|name| scene.source.read(name).len() as u64).sum::<u64>());
    }
}

#[tokio::test]
async fn names_that_differ_in_case_are_two_files_where_the_target_tells_them_apart() {
    let names = ["A", "D/x", "a", "d/x"];
    for scene in Scene::every_direction(&names) {
        scene.run(scene.job("**").move_source_to("done")).await.unwrap();
        assert_eq!(scene.target.files(), names);
        assert!(names.iter().all(|name| scene.target.read(name) == scene.source.read(&format!("done/{name}"))));
    }
}

#[tokio::test]
async fn every_option_works_when_the_client_allows_one_transfer_at_a_time() {
    for scene in Scene::every_direction(&["large", "small", "sub/other"]) {
        scene.source.write("large", test_bytes(1, LARGE));
        let client = Client::builder().max_transfers(1).build().unwrap();
        let job = scene.job_of(&client, "**").verify(true).move_source_to("done");
        scene.run(job.option(FtpOptions::new().command(Command::after_transfer("NOOP")))).await.unwrap();
        assert_eq!(scene.target.files(), ["large", "small", "sub/other"]);
        assert_eq!(scene.source.files(), ["done/large", "done/small", "done/sub/other"]);
    }
}

#[tokio::test]
async fn an_upload_has_its_temporary_name_until_it_is_whole() {
    for (template, stored) in [(None, ".a.csv.haul-part"), (Some("{name}.tmp"), "a.csv.tmp"), (Some(""), "a.csv")] {
        for scene in Scene::to_server(FtpServer::builder, &["a.csv"]) {
            let job = template.into_iter().fold(scene.job("*"), |job, template| job.temp_name(template));
            scene.run(job).await.unwrap();
            scene.assert_copied(&["a.csv"]);
            assert_eq!(scene.target.arguments("STOR"), [stored]);
        }
    }
}

#[tokio::test]
async fn a_name_of_the_greatest_length_still_has_a_temporary_one() {
    let name = "n".repeat(255);
    for scene in Scene::every_direction(&[&name]) {
        scene.run(scene.job("*")).await.unwrap();
        scene.assert_copied(&[&name]);
    }
}

#[tokio::test]
async fn a_temporary_name_that_belongs_to_another_match_fails_its_file() {
    for scene in Scene::to_server(FtpServer::builder, &["a", "a.tmp"]) {
        let error = scene.run(scene.job("*").temp_name("{name}.tmp")).await.unwrap_err();
        assert_eq!(failures(&error), [("a", ErrorKind::Upload)]);
        scene.assert_copied(&["a.tmp"]);
    }
}

#[tokio::test]
async fn a_folder_in_the_way_fails_only_its_file_and_stays() {
    for scene in Scene::every_direction(&["a", "b", "c/d"]) {
        scene.target.write("a/kept", "");
        scene.target.write("c", "kept");
        let error = scene.run(scene.job("**").remove_source(true)).await.unwrap_err();
        assert_eq!(error.report().failures().len(), 2, "{error}");
        assert_eq!(scene.target.files(), ["a/kept", "b", "c"]);
        assert_eq!(scene.source.files(), ["a", "c/d"]);
    }
}

#[tokio::test]
async fn empty_folders_are_created_only_on_request() {
    for scene in Scene::every_direction(&["full/a"]) {
        fs::create_dir_all(scene.source.join("empty/inner")).unwrap();
        scene.run(scene.job("**")).await.unwrap();
        assert!(!scene.target.join("empty").exists());
        scene.run(scene.job("**").keep_empty_dirs(true)).await.unwrap();
        assert!(scene.target.join("empty/inner").is_dir());
    }
}

/// The embedded server cannot keep times, so its copy counts as current unless it is older.
#[tokio::test]
async fn update_copies_only_what_is_new_or_changed() {
    let names = ["longer", "newer", "same"];
    for scene in Scene::every_direction(&names) {
        names.iter().for_each(|name| scene.source.set_time(name, at(0)));
        let job = scene.job("**").update(true);
        assert_eq!(scene.run(job.clone()).await.unwrap().saved().len(), 3);
        scene.source.write("longer", "longer than before");
        scene.source.set_time("longer", at(0));
        scene.source.write("newer", "NEWER");
        scene.source.set_time("newer", SystemTime::now() + Duration::from_secs(60));
        scene.source.write("sub/new", "");
        let report = scene.run(job).await.unwrap();
        assert_eq!(paths(report.saved()), ["longer", "newer", "sub/new"]);
        scene.assert_copied(&["longer", "newer", "same", "sub/new"]);
    }
}

#[tokio::test]
async fn the_sources_login_never_goes_to_the_target() {
    let source = FtpServer::builder().no_anonymous().file("a", "a").start();
    let target = FtpServer::builder().login("bo", "other").start();
    let job = Client::new().unwrap().wildcard(source.url("/*")).auth(Credentials::new(USER, PASSWORD));
    job.clone().copy_to(target.url("/one/")).await.unwrap();
    job.target_auth(Credentials::new("bo", "other")).copy_to(target.url("/two")).await.unwrap();
    let mut users = target.arguments("USER");
    users.dedup();
    assert_eq!(users, ["anonymous", "bo"]);
    assert_eq!([target.read("one/a"), target.read("two/a")], [b"a"; 2]);
}

#[tokio::test]
async fn an_after_command_waits_until_the_upload_has_its_name() {
    let scene = Scene::new(Side::local(), Side::remote(), &["a"]);
    let options = FtpOptions::new().command(Command::after_transfer("NOOP"));
    scene.run(scene.job("*").option(options).verify(true)).await.unwrap();
    let commands = scene.target.server.as_ref().unwrap().commands();
    let steps = commands.iter().map(|command| command.verb()).filter(|verb| ["STOR", "RNTO", "NOOP"].contains(verb));
    assert_eq!(steps.collect::<Vec<_>>(), ["STOR", "RNTO", "NOOP"]);
}

/// Keeps only the first `length` bytes of the first upload, and then sends `reply`.
fn cutting_first_upload(length: u64, reply: &'static str) -> FtpBuilder {
    first_time("STOR", move |session, command| {
        session.reply("150 Send it")?;
        let mut bytes = Vec::new();
        session.open_data()?.read_to_end(&mut bytes)?;
        fs::write(session.local_path(command.argument()), &bytes[..length as usize])?;
        session.reply(reply)
    })
}

#[tokio::test]
async fn an_upload_that_the_server_confirms_in_part_never_gets_its_name() {
    for scene in Scene::to_server(|| cutting_first_upload(2, "226 Done"), &["whole"]) {
        scene.target.write("whole", "yesterday");
        let error = scene.run(scene.job("*")).await.unwrap_err();
        assert_eq!(failures(&error), [("whole", ErrorKind::Incomplete)]);
        assert_eq!(scene.target.files(), ["whole"]);
        assert_eq!(scene.target.read("whole"), b"yesterday");
    }
}

#[tokio::test]
async fn a_retry_resumes_a_large_upload() {
    for reply in ["426 Aborted", "226 Done"] {
        for scene in Scene::to_server(|| cutting_first_upload(2 << 20, reply), &[]) {
            scene.source.write("a", test_bytes(1, LARGE));
            scene.run(scene.job("*").retry(quick_retries())).await.unwrap();
            scene.assert_copied(&["a"]);
            assert_eq!((scene.target.arguments("STOR").len(), scene.target.arguments("APPE").len()), (1, 1));
        }
    }
}

#[tokio::test]
async fn the_next_run_resumes_an_upload_only_if_the_part_is_the_start_of_the_file() {
    for is_changed in [false, true] {
        for scene in Scene::to_server(|| cutting_first_upload(2 << 20, "426 Aborted"), &[]) {
            let mut bytes = test_bytes(1, LARGE);
            scene.source.write("a", &bytes);
            scene.run(scene.job("*")).await.unwrap_err();
            assert_eq!(scene.target.files(), [".a.haul-part"]);
            bytes[1000] ^= u8::from(is_changed);
            scene.source.write("a", &bytes);
            scene.run(scene.job("*")).await.unwrap();
            scene.assert_copied(&["a"]);
            assert_eq!(scene.target.arguments("APPE").len(), usize::from(!is_changed));
        }
    }
}

#[tokio::test]
async fn a_source_that_breaks_off_is_resumed_into_the_same_upload() {
    let source = first_time("RETR", |session, _| {
        session.reply("150 Here it comes")?;
        session.open_data()?.send(&test_bytes(1, LARGE)[..1 << 20])?;
        session.reply("426 Aborted")
    });
    let scene = Scene::new(Side::on(source), Side::remote(), &[]);
    scene.source.write("a", test_bytes(1, LARGE));
    scene.run(scene.job("*").retry(quick_retries())).await.unwrap();
    scene.assert_copied(&["a"]);
    assert_eq!((scene.source.arguments("REST").len(), scene.target.arguments("STOR").len()), (1, 1));
}

#[tokio::test]
async fn a_rename_whose_answer_is_lost_is_found_done() {
    let target = || {
        first_time("RNTO", |session, _| {
            fs::rename(session.local_path("/top/.a.haul-part"), session.local_path("/top/a"))?;
            hang_up()
        })
    };
    for scene in Scene::to_server(target, &["a"]) {
        scene.run(scene.job("*")).await.unwrap();
        scene.assert_copied(&["a"]);
        assert_eq!(scene.target.arguments("STOR").len(), 1);
    }
}

#[tokio::test]
async fn verify_catches_a_server_that_stores_other_bytes() {
    let target = || {
        FtpServer::builder().on("STOR", |session, command| {
            session.reply("150 Send it")?;
            let length = session.open_data()?.read_to_end(&mut Vec::new())?;
            fs::write(session.local_path(command.argument()), vec![b'x'; length])?;
            session.reply("226 Done")
        })
    };
    for template in ["{name}.tmp", ""] {
        for scene in Scene::to_server(target, &["a"]) {
            let job = scene.job("*").verify(true).remove_source(true).temp_name(template);
            assert_eq!(failures(&scene.run(job).await.unwrap_err()), [("a", ErrorKind::Incomplete)]);
            assert_eq!((scene.source.files().len(), scene.target.files().len()), (1, 0));
        }
    }
}

#[tokio::test]
async fn verify_catches_a_download_that_was_garbled() {
    for scene in Scene::from_server(|| first_time("RETR", |session, _| session.send_data("x")), &["a"]) {
        let job = scene.job("*").verify(true);
        assert_eq!(failures(&scene.run(job.clone()).await.unwrap_err()), [("a", ErrorKind::Incomplete)]);
        scene.assert_copied(&[]);
        scene.run(job).await.unwrap();
        scene.assert_copied(&["a"]);
    }
}

#[tokio::test]
async fn a_server_that_is_out_of_space_stops_the_run() {
    let begun = Log::new();
    let scene = Scene::new(Side::local(), Side::on(FtpServer::builder().answer("STOR", "452 No space")), &["a", "b"]);
    let log = begun.clone();
    let job = scene.job("*").connections(1).on_end(move |found, _| _ = log.push(found.path()));
    assert_eq!(paths(scene.run(job).await.unwrap_err().report().not_begun()), ["b"]);
    assert_eq!(begun.items(), ["a"]);
}

#[tokio::test]
async fn a_name_that_would_leave_the_folder_of_a_windows_server_is_not_sent() {
    for scene in Scene::to_server(FtpServer::builder, &[r"..\x", r"a\b"]) {
        let error = scene.run(scene.job("*")).await.unwrap_err();
        assert_eq!(error.report().failures().len(), 1);
        scene.assert_copied(&[r"a\b"]);
    }
}
