//! Real processes that save at once, are killed, and run out of disk.
//!
//! Each test starts this program again to run only itself, in the role of the child.

use std::io::{BufRead, BufReader, Read};
use std::process::{Child, ChildStderr, Command, Stdio};
use std::time::Duration;
use std::{env, fs, io, thread};

use haulyard_core::ErrorKind;
use haulyard_core::hsts::{HstsEntry, HstsStore};
use haulyard_hsts::FileStore;

use crate::setup::{Scratch, eventually, forever};

/// In the child: the store, and the name that the parent gave it.
fn as_child() -> Option<(FileStore, String)> {
    let name = env::var("HSTS_CHILD").ok()?;
    Some((FileStore::open("hsts.txt").unwrap(), name))
}

/// Starts a child after the shell command `prelude`. It talks on its standard error.
fn spawn(scratch: &Scratch, name: &str, prelude: &str) -> (Child, BufReader<ChildStderr>) {
    let mut command = Command::new("sh");
    command.args(["-c", &format!("{prelude}\nexec \"$@\""), "sh"]).arg(env::current_exe().unwrap());
    command.args(["--exact", "--nocapture", thread::current().name().unwrap()]);
    command.env("HSTS_CHILD", name).current_dir(scratch.folder.path());
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let output = BufReader::new(child.stderr.take().unwrap());
    (child, output)
}

#[track_caller]
fn expect_success((mut child, output): (Child, BufReader<ChildStderr>)) {
    let output = io::read_to_string(output).unwrap();
    assert!(child.wait().unwrap().success() && output.ends_with("done\n"), "{output}");
}

fn many(count: usize) -> impl Iterator<Item = HstsEntry> {
    (0..count).map(|number| forever(&format!("old{number}.example")))
}

#[test]
fn fifty_processes_saving_at_once_lose_no_entry_and_no_deletion() {
    if let Some((store, name)) = as_child() {
        eprintln!("ready");
        io::stdin().read_to_end(&mut Vec::new()).unwrap();
        store.remove(&format!("old{name}.example"));
        for round in 0..3 {
            store.put(forever(&format!("r{round}.p{name}.example")));
            store.save().unwrap();
        }
        return eprintln!("done");
    }
    let scratch = Scratch::holding(many(60));
    let mut children: Vec<_> = (0..50).map(|number| spawn(&scratch, &number.to_string(), "")).collect();
    for (_, output) in &mut children {
        assert_eq!(output.lines().next().unwrap().unwrap(), "ready");
    }
    children.iter_mut().for_each(|(child, _)| drop(child.stdin.take()));
    children.into_iter().for_each(expect_success);
    let added = (0..150).map(|number| forever(&format!("r{}.p{}.example", number % 3, number / 3)));
    let mut expected: Vec<_> = many(60).skip(50).chain(added).collect();
    expected.sort_by(|a, b| a.host().cmp(b.host()));
    assert_eq!((scratch.saved(), scratch.file_count()), (expected, 1));
}

#[test]
fn kill_at_any_moment_leaves_a_whole_file_and_no_pile_of_leftovers() {
    if let Some((store, name)) = as_child() {
        for number in 0..10_000 {
            let host = format!("n{number}.p{name}.example");
            store.put(forever(&host));
            store.save().unwrap();
            eprintln!("{host}");
        }
        return;
    }
    let scratch = Scratch::holding(many(100));
    let mut confirmed: Vec<_> = many(100).collect();
    let mut random = fastrand::Rng::with_seed(9);
    for round in 0..40 {
        let (mut child, mut output) = spawn(&scratch, &round.to_string(), "");
        let mut hosts = String::new();
        output.read_line(&mut hosts).unwrap();
        // This only spreads the kills over a save; the outcome must not depend on it.
        thread::sleep(Duration::from_micros(random.u64(..8_000)));
        child.kill().and_then(|()| child.wait()).unwrap();
        output.read_to_string(&mut hosts).unwrap();
        confirmed.extend(hosts.split_inclusive('\n').filter_map(|line| line.strip_suffix('\n')).map(forever));
        let store = scratch.open();
        assert!(store.warnings().is_empty() && scratch.text().ends_with("\"\n"));
        assert!(confirmed.iter().all(|entry| store.get(entry.host()).is_some()));
        assert!(scratch.file_count() <= 3);
    }
    assert!(confirmed.len() >= 140);
    scratch.open().put(forever("last.example"));
    assert_eq!(scratch.file_count(), 1);
}

#[test]
fn death_in_the_middle_of_the_write_leaves_the_old_file() {
    if let Some((store, _)) = as_child() {
        return store.put(forever("new.example"));
    }
    let scratch = Scratch::holding(many(1_000));
    let before = scratch.text();
    for blocks in [0, 1, 7, 20] {
        // Passing the limit raises SIGXFSZ, which kills.
        let (mut child, _output) = spawn(&scratch, "", &format!("ulimit -c 0; ulimit -f {blocks}"));
        assert_eq!(child.wait().unwrap().code(), None);
        assert_eq!((scratch.text() == before, scratch.file_count()), (true, 3));
    }
    scratch.open().put(forever("new.example"));
    assert_eq!((scratch.saved().len(), scratch.file_count()), (1_001, 1));
}

#[test]
fn full_disk_leaves_the_old_file_and_keeps_the_change_for_the_next_save() {
    if let Some((store, _)) = as_child() {
        let before = fs::read("hsts.txt").unwrap();
        store.put(forever("new.example"));
        assert_eq!(store.save().unwrap_err().kind(), ErrorKind::Storage);
        assert_eq!(fs::read("hsts.txt").unwrap(), before);
        eventually(|| fs::read_dir(".").unwrap().count() == 1);
        many(1_000).for_each(|entry| store.remove(entry.host()));
        store.save().unwrap();
        return eprintln!("done");
    }
    let scratch = Scratch::holding(many(1_000));
    expect_success(spawn(&scratch, "", "trap '' XFSZ; ulimit -f 4"));
    assert_eq!((scratch.saved(), scratch.file_count()), (vec![forever("new.example")], 1));
}

#[test]
fn relative_path_keeps_its_meaning_when_the_program_changes_folder() {
    if let Some((store, _)) = as_child() {
        fs::create_dir("elsewhere").and_then(|()| env::set_current_dir("elsewhere")).unwrap();
        store.put(forever("a.example"));
        return eprintln!("done");
    }
    let scratch = Scratch::missing();
    expect_success(spawn(&scratch, "", ""));
    assert_eq!(scratch.saved(), [forever("a.example")]);
}

#[cfg(target_os = "linux")]
#[test]
fn thread_runs_only_while_a_save_is_due() {
    use crate::setup::{LATER, until};
    if let Some((store, _)) = as_child() {
        let threads = || fs::read_dir("/proc/self/task").unwrap().count();
        let idle = threads();
        assert!(store.get("a.example").is_some());
        store.put(forever("b.example"));
        eventually(|| threads() == idle);
        assert!(fs::read_to_string("hsts.txt").unwrap().contains("b.example"));
        store.put(until("a.example", LATER + 1));
        assert_eq!(threads(), idle + 1);
        drop(store);
        eventually(|| threads() == idle);
        return eprintln!("done");
    }
    expect_success(spawn(&Scratch::holding([until("a.example", LATER)]), "", ""));
}
