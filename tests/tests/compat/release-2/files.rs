//! File operations, and jobs that upload, mirror and move. The FTP server starts empty, and has no checksums.

use std::fs::{self, File};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::time::{Duration, SystemTime};

use haulyard::ftp::{Command, CwdMethod, FtpOptions};
use haulyard::net::Proxy;
use haulyard::protocol::Capability;
use haulyard::wildcard::{Action, Match, Outcome, Plan, Report, RunError, SkipReason, Wildcard};
use haulyard::{Client, Entry, EntryKind, ErrorKind, Limit, Result, Url, blocking};

pub async fn run(base: String, folder: PathBuf) -> Result<()> {
    let client = Client::builder().option(Proxy::none()).build()?;
    operations(&client, &base).await?;
    follow_up(&client, &base).await?;
    upload(&client, &base, &folder).await?;
    mirror(&client, &base, &folder).await?;
    moves(&client, &base, &folder).await?;
    filters(&client, &folder).await?;
    client.close().await
}

async fn operations(client: &Client, base: &str) -> Result<()> {
    assert!(client.capabilities("ftp")?.has(Capability::Rename));
    assert!(!client.capabilities("http")?.has(Capability::Rename));
    client.create_dir_all(format!("{base}/a/b")).await?;
    client.create_dir(format!("{base}/a/c")).await?;
    client.put(format!("{base}/a/b/old")).body("tide").send().await?;
    client.rename(format!("{base}/a/b/old"), format!("{base}/a/c/new")).await?;
    let entry: Entry = client.stat(format!("{base}/a/c/new")).await?;
    assert_eq!((&*entry.name(), entry.kind(), entry.size()), ("new", EntryKind::File, Some(4)));
    assert_eq!(client.checksum(format!("{base}/a/c/new")).await?, None);
    client.remove(format!("{base}/a/c/new")).await?;
    client.remove_dir(format!("{base}/a/c")).await?;
    assert_eq!(client.stat(format!("{base}/a/c/new")).await.unwrap_err().kind(), ErrorKind::NotFound);

    let listing =
        client.get(format!("{base}/a/")).option(FtpOptions::new().cwd_method(CwdMethod::Multi)).list().await?;
    assert_eq!(listing.iter().map(Entry::name).collect::<Vec<_>>(), ["b"]);
    Ok(())
}

async fn follow_up(client: &Client, base: &str) -> Result<()> {
    let url = format!("{base}/a/take");
    client.put(&url).body("once").send().await?;
    let delete = FtpOptions::new().command(Command::after_transfer("DELE").argument("/a/take"));
    let mut response = client.get(&url).option(delete).send().await?;
    assert!(response.defer_follow_up());
    while response.chunk().await?.is_some() {}
    client.stat(&url).await?;
    response.follow_up().await?;
    assert_eq!(client.stat(&url).await.unwrap_err().kind(), ErrorKind::NotFound);
    Ok(())
}

async fn upload(client: &Client, base: &str, folder: &Path) -> Result<()> {
    write(folder, &["outbox/a.xml", "outbox/sub/b.xml", "outbox/c.tmp"]);
    let job = client.wildcard_local(folder.join("outbox/**")).exclude("*.tmp").temp_name("{name}.new");
    let job = job.verify(true).remove_source(true).files_in_flight(2);
    let target = format!("{base}/in/");

    let expected = [
        (Action::Copy, "a.xml"),
        (Action::RemoveSource, "a.xml"),
        (Action::Skip(SkipReason::NotAFile), "sub"),
        (Action::Copy, "sub/b.xml"),
        (Action::RemoveSource, "sub/b.xml"),
    ];
    assert_plan(job.clone(), &target, &expected).await?;
    assert_eq!(client.stat(&target).await.unwrap_err().kind(), ErrorKind::NotFound);

    let report: Report = job.copy_to(&target).await?;
    assert_eq!((report.saved().len(), report.bytes()), (2, 20));
    assert_eq!(client.get(format!("{target}sub/b.xml")).send().await?.text().await?, "0123456789");
    assert!(!folder.join("outbox/a.xml").exists() && folder.join("outbox/c.tmp").exists());
    Ok(())
}

async fn mirror(client: &Client, base: &str, folder: &Path) -> Result<()> {
    write(folder, &["mirror/old.xml"]);
    let target = folder.join("mirror");
    let job = client.wildcard(format!("{base}/in/**")).update(true).delete_extraneous(true);

    let stopped = job.clone().on_plan(|_: &Plan| ControlFlow::Break(())).save_to(&target).await;
    assert!(stopped.is_err() && !target.join("a.xml").exists());
    let limited: RunError = job.clone().limit(Limit::Deletions, 0).save_to(&target).await.unwrap_err();
    assert!(limited.report().deleted().is_empty() && target.join("old.xml").exists());

    let (ended, outcomes) = mpsc::channel();
    let job = job.on_end(move |file: &Match, outcome: &Outcome| {
        let word = match outcome {
            Outcome::Deleted => "deleted",
            Outcome::Skipped(SkipReason::Unchanged) => "unchanged",
            _ => return,
        };
        ended.send(format!("{} {word}", file.path())).unwrap();
    });
    let report = job.save_to(&target).await?;
    let deleted: &[Match] = report.deleted();
    assert_eq!((deleted.len(), deleted[0].path().as_str(), target.join("old.xml").exists()), (1, "old.xml", false));
    let mut outcomes: Vec<_> = outcomes.try_iter().collect();
    outcomes.sort();
    assert_eq!(outcomes, ["a.xml unchanged", "old.xml deleted", "sub/b.xml unchanged"]);
    Ok(())
}

async fn moves(client: &Client, base: &str, folder: &Path) -> Result<()> {
    let job = client.wildcard(format!("{base}/in/*.xml")).move_source_to("../done");
    let target = format!("{base}/copy/");
    assert_plan(job.clone(), &target, &[(Action::Copy, "a.xml"), (Action::MoveSource, "a.xml")]).await?;
    job.copy_to(&target).await?;
    assert_eq!(client.stat(format!("{base}/copy/a.xml")).await?.size(), Some(10));
    assert_eq!(client.stat(format!("{base}/done/a.xml")).await?.size(), Some(10));
    assert_eq!(client.stat(format!("{base}/in/a.xml")).await.unwrap_err().kind(), ErrorKind::NotFound);

    client.wildcard(format!("{base}/done/*")).remove_source(true).save_to(folder.join("taken")).await?;
    assert!(folder.join("taken/a.xml").exists());
    assert!(client.get(format!("{base}/done/")).list().await?.entries().is_empty());
    Ok(())
}

async fn filters(client: &Client, folder: &Path) -> Result<()> {
    write(folder, &["ages/a", "ages/b", "ages/c", "ages/d", "ages/e", "ages/f"]);
    fs::create_dir(folder.join("ages/empty")).unwrap();
    let year = |count: u64| SystemTime::UNIX_EPOCH + Duration::from_secs(count * 365 * 86400);
    client.set_modified(Url::from_file_path(folder.join("ages/a")).unwrap(), year(30)).await?;
    File::options().write(true).open(folder.join("ages/b")).unwrap().set_modified(year(20)).unwrap();

    let target = Url::from_directory_path(folder.join("aged")).unwrap();
    let job = client.wildcard_local(folder.join("ages/[ab]")).newer_than(year(25)).older_than(year(35));
    assert_plan(job, target.as_str(), &[(Action::Copy, "a"), (Action::Skip(SkipReason::Age), "b")]).await?;

    let job = client.wildcard_local(folder.join("ages/e*")).keep_empty_dirs(true);
    assert_plan(job.clone(), target.as_str(), &[(Action::Copy, "e"), (Action::CreateFolder, "empty")]).await?;
    job.copy_to(target).await?;
    assert!(folder.join("aged/empty").is_dir());

    // A path's share is the same in every release.
    let share = client.wildcard_local(folder.join("ages/?")).shard(1, 2).save_to(folder.join("share")).await?;
    assert_eq!(share.saved().len(), 5);
    assert!(["a", "b", "c", "d", "f"].iter().all(|name| folder.join("share").join(name).exists()));
    Ok(())
}

pub fn without_async(base: &str, folder: &Path) -> Result<()> {
    let client = blocking::Client::builder().option(Proxy::none()).build()?;
    write(folder, &["send/a.txt"]);
    client.create_dir(format!("{base}/sent"))?;
    let report: Report = client.wildcard_local(folder.join("send/*")).copy_to(format!("{base}/sent/"))?;
    assert_eq!(report.bytes(), 10);
    client.get(format!("{base}/sent/a.txt")).rename(format!("{base}/sent/b.txt"))?;
    assert_eq!(client.stat(format!("{base}/sent/b.txt"))?.size(), Some(10));
    client.remove(format!("{base}/sent/b.txt"))?;
    client.remove_dir(format!("{base}/sent"))?;
    client.close()
}

/// Makes a dry run. The order of the plan is not compared.
async fn assert_plan(job: Wildcard, target: &str, expected: &[(Action, &str)]) -> Result<()> {
    let (planned, actions) = mpsc::channel();
    let job = job.dry_run(true).on_plan(move |plan: &Plan| {
        plan.actions().for_each(|(action, file): (Action, &Match)| planned.send((action, file.path())).unwrap());
    });
    job.copy_to(target).await?;
    let actions: Vec<_> = actions.try_iter().collect();
    assert_eq!(actions.len(), expected.len(), "{actions:?}");
    assert!(expected.iter().all(|&(action, path)| actions.contains(&(action, path.to_owned()))), "{actions:?}");
    Ok(())
}

/// Gives each file ten bytes.
pub fn write(folder: &Path, paths: &[&str]) {
    for path in paths.iter().map(|path| folder.join(path)) {
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, "0123456789").unwrap();
    }
}
