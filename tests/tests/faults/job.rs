//! Jobs that write to a server or delete, and what must hold wherever they stop.

use std::fs;
use std::path::{Path, PathBuf};

use haulyard::wildcard::Wildcard;
use haulyard::{Client, Result};

use crate::scene::{Inbox, MATCHES, OLD, content};

/// The target has this file, and the source does not.
const EXTRA: &str = "extra.bin";

/// Copies [`MATCHES`] over their old copies. Each try has a new folder at both ends.
pub(crate) struct Job {
    pub(crate) source: End,
    pub(crate) target: End,
    pub(crate) kind: Kind,
}

pub(crate) enum End {
    Local,
    /// A folder's URL with its slash, and where the server keeps that folder.
    Server(String, PathBuf),
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Copy,
    /// Removes each source file.
    Move,
    /// Deletes [`EXTRA`].
    Mirror,
}

impl Job {
    pub(crate) fn prepare(&self, inbox: &Inbox) {
        let source = self.source.folder(inbox);
        let target = self.target.folder(inbox);
        fs::create_dir(&source).unwrap();
        fs::create_dir(&target).unwrap();
        for name in MATCHES {
            fs::write(source.join(name), content()).unwrap();
            fs::write(target.join(name), OLD).unwrap();
        }
        fs::write(target.join(EXTRA), OLD).unwrap();
    }

    pub(crate) fn build(&self, client: &Client, inbox: &Inbox) -> Wildcard {
        let job = match &self.source {
            End::Local => client.wildcard_local(self.source.folder(inbox).join("*.bin")),
            End::Server(url, _) => client.wildcard(format!("{url}{}/*.bin", inbox.upload)),
        };
        job.remove_source(self.kind == Kind::Move).delete_extraneous(self.kind == Kind::Mirror)
    }

    pub(crate) async fn run(&self, job: Wildcard, inbox: &Inbox) -> Result<()> {
        match &self.target {
            End::Local => job.save_to(self.target.folder(inbox)).await?,
            End::Server(url, _) => job.copy_to(format!("{url}{}/", inbox.upload)).await?,
        };
        Ok(())
    }

    /// Asserts that all is done, and that nothing else is left at either end.
    pub(crate) fn check_success(&self, inbox: &Inbox, case: &str) {
        let target = self.target.folder(inbox);
        for name in MATCHES {
            assert!(fs::read(target.join(name)).unwrap() == content(), "{case}: a wrong {name} was called a success");
        }
        let extra: &[&str] = if self.kind == Kind::Mirror { &[] } else { &[EXTRA] };
        assert_eq!(names_in(&target), [&MATCHES, extra].concat(), "{case}");
        let kept: &[&str] = if self.kind == Kind::Move { &[] } else { &MATCHES };
        assert_eq!(names_in(&self.source.folder(inbox)), kept, "{case}");
    }

    /// Asserts that no file is damaged, and that none was deleted before its time.
    pub(crate) fn check_remains(&self, inbox: &Inbox, case: &str) {
        // A server may still be at work on the last request, so this looks first at what changes last.
        let target = self.target.folder(inbox);
        let has_deleted = !target.join(EXTRA).exists();
        assert!(!has_deleted || self.kind == Kind::Mirror, "{case}: {EXTRA} was deleted");
        for name in MATCHES {
            let is_removed = !self.source.folder(inbox).join(name).exists();
            let copy = fs::read(target.join(name)).unwrap_or_else(|_| panic!("{case}: the old {name} is lost"));
            let is_copied = copy == content();
            assert!(is_copied || copy == OLD, "{case}: {name} is damaged");
            assert!(!is_removed || is_copied && self.kind == Kind::Move, "{case}: the source of {name} is lost");
            assert!(!has_deleted || is_copied, "{case}: {EXTRA} was deleted before {name} was copied");
        }
        for name in names_in(&target) {
            let is_known = name == EXTRA || MATCHES.contains(&name.as_str());
            assert!(is_known || name.ends_with("part"), "{case}: {name} was left");
        }
    }
}

impl End {
    fn folder(&self, inbox: &Inbox) -> PathBuf {
        match self {
            Self::Local => inbox.join(&inbox.upload),
            Self::Server(_, root) => root.join(&inbox.upload),
        }
    }
}

fn names_in(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).unwrap();
    let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}
