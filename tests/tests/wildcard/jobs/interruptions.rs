//! Nothing is lost when a connection is cut, the process is killed or the disk fills, at any step of a job.
//!
//! After each interruption every file is whole in at least one place, and no part has a final name.
//! A second run then finishes the job and leaves nothing else behind.

use std::any::Any;
use std::cell::Cell;
use std::fs;
use std::net::SocketAddr;
use std::os::unix::fs::{MetadataExt, chown};
use std::path::{Path, PathBuf};
use std::time::Duration;

use haulyard::blocking::Client;
use haulyard::wildcard::{Report, RunError, Wildcard};
use haulyard_test_servers::child::{self, Child};
use haulyard_test_servers::{
    Chunk, FtpKind, FtpServer, Harm, PASSWORD, PassivePorts, RealFtp, Relay, USER, test_bytes,
};

use super::scene::{Contents, contents, quick_retries};
use crate::small_disk::SmallDisk;
use crate::tree::{Tree, at};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Upload,
    MoveUp,
    MoveDown,
    ArchiveDown,
    MoveAcross,
    MirrorUp,
    MirrorDown,
}

const KINDS: [Kind; 7] = {
    use Kind::*;
    [Upload, MoveUp, MoveDown, ArchiveDown, MoveAcross, MirrorUp, MirrorDown]
};

impl Kind {
    fn has_local_source(self) -> bool {
        matches!(self, Self::Upload | Self::MoveUp | Self::MirrorUp)
    }

    fn has_local_target(self) -> bool {
        matches!(self, Self::MoveDown | Self::ArchiveDown | Self::MirrorDown)
    }

    fn is_mirror(self) -> bool {
        matches!(self, Self::MirrorUp | Self::MirrorDown)
    }

    fn keeps_source(self) -> bool {
        self == Self::Upload || self.is_mirror()
    }

    /// Copies from `source` to `target`, each of which lies either in the `local` folder or at `url`.
    fn run(self, local: &Path, url: &str, has_retries: bool) -> Result<Report, RunError> {
        let client = Client::new().unwrap();
        let job: Wildcard<Client> = match self.has_local_source() {
            true => client.wildcard_local(local.join("source/**")),
            false => client.wildcard(format!("{url}/source/**")),
        };
        let job = if has_retries { job.retry(quick_retries()) } else { job };
        let job = match self {
            Self::Upload => job,
            Self::MoveUp | Self::MoveDown | Self::MoveAcross => job.remove_source(true),
            Self::ArchiveDown => job.move_source_to("../done"),
            Self::MirrorUp | Self::MirrorDown => job.update(true).delete_extraneous(true),
        };
        match self.has_local_target() {
            true => job.connections(1).save_to(local.join("target")),
            false => job.connections(1).copy_to(format!("{url}/target/")),
        }
    }
}

/// The folders of one try.
struct Trial {
    kind: Kind,
    source: Tree,
    target: Tree,
    archive: Tree,
    /// What the source holds at the start.
    new: Contents,
    /// What the target holds at the start.
    old: Contents,
}

impl Trial {
    fn new(kind: Kind, local: &Path, remote: &Path) -> Self {
        let place = |is_local, name| Tree::at(if is_local { local } else { remote }.join(name));
        let new = [("a", test_bytes(1, 9000)), ("sub/b", test_bytes(2, 70_000))];
        let old = [("a", b"yesterday's".to_vec()), ("extra", b"extra".to_vec())];
        let trial = Self {
            kind,
            source: place(kind.has_local_source(), "source"),
            target: place(kind.has_local_target(), "target"),
            archive: place(false, "done"),
            new: new.map(|(path, bytes)| (path.to_owned(), bytes)).into(),
            old: old.map(|(path, bytes)| (path.to_owned(), bytes)).into(),
        };
        for (tree, files) in [(&trial.source, &trial.new), (&trial.target, &trial.old)] {
            for (path, bytes) in files {
                tree.write(path, bytes);
                tree.set_time(path, at(0));
            }
        }
        trial
    }

    fn assert_nothing_lost(&self, case: &str) {
        // A server may still be carrying out its last command, so files are read in the order in which they move.
        let read = |tree: &Tree, path: &str| fs::read(tree.join(path)).ok();
        for (path, bytes) in &self.new {
            let in_source = read(&self.source, path);
            let in_target = read(&self.target, path);
            let is_copied = in_target.as_ref() == Some(bytes);
            assert!(is_copied || in_target.as_ref() == self.old.get(path), "{case}: the target's {path} is not whole");
            let may_be_gone = is_copied && !self.kind.keeps_source();
            assert!(in_source.as_ref() == Some(bytes) || may_be_gone, "{case}: {path} is lost");
        }
    }

    fn assert_finished(&self, case: &str) {
        let mut target = self.old.clone();
        target.retain(|_, _| !self.kind.is_mirror());
        target.extend(self.new.clone());
        let files_if = |holds| if holds { self.new.clone() } else { Contents::new() };
        for (tree, expected) in [
            (&self.target, target),
            (&self.source, files_if(self.kind.keeps_source())),
            (&self.archive, files_if(self.kind == Kind::ArchiveDown)),
        ] {
            assert!(contents(tree) == expected, "{case}: {} holds {:?}", tree.as_ref().display(), tree.files());
        }
    }
}

/// Lets a real server, which does not run as root, change all that is in `folder`.
fn hand_over(folder: &Path) {
    let owner = folder.parent().unwrap().metadata().unwrap();
    chown(folder, Some(owner.uid()), Some(owner.gid())).unwrap();
    for entry in fs::read_dir(folder).into_iter().flatten() {
        hand_over(&entry.unwrap().path());
    }
}

/// A server behind a relay. Each trial gets a new folder on it, with a name of the same length.
struct Stage {
    relay: Relay,
    root: PathBuf,
    direct: SocketAddr,
    trials: Cell<usize>,
    _server: Box<dyn Any>,
}

impl Stage {
    /// It gets one command at a time.
    fn embedded() -> Option<Self> {
        let ports = PassivePorts::reserve(24);
        let server = FtpServer::builder().passive_ports(&ports).start();
        Some(Self::new(server.address(), server.root().into(), ports, Box::new(server)))
    }

    /// It gets several commands at once, and lists over the control connection.
    fn vsftpd() -> Option<Self> {
        let ports = PassivePorts::reserve(24);
        let server = RealFtp::builder(FtpKind::Vsftpd).passive_ports(&ports).start()?;
        Some(Self::new(server.address(), server.root().into(), ports, Box::new(server)))
    }

    fn new(direct: SocketAddr, root: PathBuf, ports: PassivePorts, server: Box<dyn Any>) -> Self {
        let relay = Relay::builder(direct).passive_ports(ports).start();
        Self { relay, root, direct, trials: 0.into(), _server: server }
    }

    /// Lets `interrupt` run the job, with the local folder and the URL through the relay, and checks what follows.
    fn try_once(&self, kind: Kind, case: &str, interrupt: impl FnOnce(&Path, &str)) {
        let name = format!("{:05}", self.trials.replace(self.trials.get() + 1));
        let local = Tree::new();
        let trial = Trial::new(kind, local.as_ref(), &self.root.join(&name));
        hand_over(&self.root.join(&name));
        let url = |address| format!("ftp://{USER}:{PASSWORD}@{address}/{name}");
        interrupt(local.as_ref(), &url(self.relay.address()));
        self.relay.restart(None);
        trial.assert_nothing_lost(case);
        if let Err(error) = kind.run(local.as_ref(), &url(self.direct), false) {
            assert!(error.is_no_match(), "{case}: the second run failed: {error:?}");
        }
        trial.assert_finished(case);
        fs::remove_dir_all(self.root.join(&name)).unwrap();
    }

    /// The pieces of an undisturbed exchange.
    fn steps(&self, kind: Kind) -> Vec<Chunk> {
        let mut steps = Vec::new();
        self.try_once(kind, "undisturbed", |local, url| {
            kind.run(local, url, false).unwrap();
            steps = self.relay.chunks();
        });
        assert!(steps.len() > 20, "only {} steps", steps.len());
        steps
    }
}

fn cut_at_every_step(stage: Option<Stage>, kinds: &[Kind]) {
    let Some(stage) = stage else { return };
    for &kind in kinds {
        for (number, step) in stage.steps(kind).into_iter().enumerate() {
            let mut faults = vec![step.fault_before([Harm::Cut, Harm::Reset][number / 2 % 2])];
            // A command that is cut short is no command, but data that is cut short looks like a whole file.
            faults.extend((step.length > 100).then(|| step.fault_within(Harm::Cut)));
            for fault in faults {
                stage.try_once(kind, &format!("{kind:?} with {fault:?}"), |local, url| {
                    stage.relay.restart(Some(fault));
                    let _ = kind.run(local, url, number % 3 == 0);
                });
            }
        }
    }
}

#[test]
fn a_cut_connection_loses_nothing() {
    cut_at_every_step(Stage::embedded(), &[Kind::Upload, Kind::MirrorDown]);
}

#[test]
fn a_cut_connection_to_vsftpd_loses_nothing() {
    cut_at_every_step(Stage::vsftpd(), &[Kind::MoveUp, Kind::ArchiveDown, Kind::MoveAcross]);
}

#[test]
fn a_killed_process_loses_nothing() {
    child::split(
        |child| kill_at_every_step(&child),
        |arguments| {
            let [kind, local, url] = arguments else { panic!("{arguments:?}") };
            let _ = KINDS[kind.parse::<usize>().unwrap()].run(Path::new(local), url, false);
        },
    );
}

/// The relay holds each piece back in turn, and the process is killed while it waits.
fn kill_at_every_step(child: &Child) -> Option<()> {
    let stage = Stage::vsftpd()?;
    for kind in [Kind::Upload, Kind::MoveDown, Kind::MirrorUp] {
        let number = KINDS.iter().position(|other| *other == kind).unwrap();
        let steps = stage.steps(kind);
        let mut kills = 0;
        for step in &steps {
            let fault =
                if step.length > 1000 { step.fault_within(Harm::Stall) } else { step.fault_before(Harm::Stall) };
            stage.try_once(kind, &format!("{kind:?} killed at {fault:?}"), |local, url| {
                stage.relay.restart(Some(fault));
                let mut process = child.spawn(&[&number.to_string(), local.to_str().unwrap(), url]);
                while !stage.relay.has_struck() && process.try_wait().unwrap().is_none() {
                    std::thread::sleep(Duration::from_millis(1));
                }
                process.kill().unwrap();
                kills += usize::from(!process.wait().unwrap().success());
            });
        }
        assert!(kills > steps.len() / 2, "{kind:?} was killed only {kills} times in {}", steps.len());
    }
    Some(())
}

#[test]
fn a_full_disk_loses_nothing() {
    const PAGE: usize = 4096;
    const PAGES: usize = 30;
    for kind in [Kind::MoveUp, Kind::MoveDown, Kind::MirrorDown] {
        let Some(disk) = SmallDisk::new((PAGES * PAGE / 1024) as u64) else { return };
        let small = disk.path().join("files");
        let filler = disk.path().join("filler");
        let roomy = Tree::new();
        let (local, remote) =
            if kind.has_local_target() { (&*small, roomy.as_ref()) } else { (roomy.as_ref(), &*small) };
        let server = FtpServer::builder().root(remote).start();
        let mut failures = 0;
        // The target's old files take two pages.
        for free in 0..=PAGES - 2 {
            let case = format!("{kind:?} with {free} free pages");
            let trial = Trial::new(kind, local, remote);
            fs::write(&filler, vec![0; (PAGES - 2 - free) * PAGE]).unwrap();
            let outcome = kind.run(local, &server.login_url(""), false);
            trial.assert_nothing_lost(&case);
            fs::remove_file(&filler).unwrap();
            if outcome.is_err() {
                failures += 1;
                assert!(trial.target.join("extra").exists(), "{case}: a file was deleted after a failure");
                kind.run(local, &server.login_url(""), false).unwrap();
            }
            trial.assert_finished(&case);
            for tree in [trial.source, trial.target, trial.archive] {
                let _ = fs::remove_dir_all(tree);
            }
        }
        assert!((15..PAGES - 2).contains(&failures), "{kind:?} failed {failures} times");
    }
}
