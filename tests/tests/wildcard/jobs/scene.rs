//! A source and a target, each on the local disk or on an FTP server.

use std::collections::BTreeMap;
use std::io;
use std::ops::Deref;
use std::time::Duration;

use haulyard::wildcard::{Report, RunError, Wildcard};
use haulyard::{Client, Retry, blocking};
use haulyard_test_servers::{FtpBuilder, FtpCommand, FtpServer, FtpSession, Log};

use crate::tree::Tree;

/// A folder, and the server that shows it if there is one. It dereferences to the folder.
pub(super) struct Side {
    tree: Tree,
    pub(super) server: Option<FtpServer>,
}

impl Side {
    pub(super) fn local() -> Self {
        Self { tree: Tree::new(), server: None }
    }

    /// The folder is the server's `/top`, which need not exist.
    pub(super) fn on(builder: FtpBuilder) -> Self {
        let server = builder.start();
        Self { tree: Tree::at(server.root().join("top")), server: Some(server) }
    }

    pub(super) fn remote() -> Self {
        Self::on(FtpServer::builder())
    }

    /// The argument of each command with this verb that the server got.
    pub(super) fn arguments(&self, verb: &str) -> Vec<String> {
        self.server.as_ref().map(|server| server.arguments(verb)).unwrap_or_default()
    }

    fn server_url(&self, pattern: &str) -> Option<String> {
        self.server.as_ref().map(|server| server.login_url(&format!("/top/{pattern}")))
    }
}

impl Deref for Side {
    type Target = Tree;

    fn deref(&self) -> &Tree {
        &self.tree
    }
}

pub(super) struct Scene {
    pub(super) source: Side,
    pub(super) target: Side,
}

impl Scene {
    /// A download, an upload, a copy between servers and a local copy. Each of the source's files holds its own path.
    pub(super) fn every_direction(paths: &[&str]) -> impl Iterator<Item = Self> {
        let directions: [[fn() -> Side; 2]; 4] = [
            [Side::remote, Side::local],
            [Side::local, Side::remote],
            [Side::remote, Side::remote],
            [Side::local, Side::local],
        ];
        directions.into_iter().map(|[source, target]| Self::new(source(), target(), paths))
    }

    /// An upload and a copy between servers, each to a server from `target`.
    pub(super) fn to_server(target: impl Fn() -> FtpBuilder, paths: &[&str]) -> impl Iterator<Item = Self> {
        [Side::local, Side::remote].into_iter().map(move |source| Self::new(source(), Side::on(target()), paths))
    }

    /// A download and a copy between servers, each from a server from `source`.
    pub(super) fn from_server(source: impl Fn() -> FtpBuilder, paths: &[&str]) -> impl Iterator<Item = Self> {
        [Side::local, Side::remote].into_iter().map(move |target| Self::new(Side::on(source()), target(), paths))
    }

    pub(super) fn new(source: Side, target: Side, paths: &[&str]) -> Self {
        let place = |side: &Side| if side.server.is_some() { "a server" } else { "the disk" };
        println!("from {} to {}", place(&source), place(&target));
        paths.iter().for_each(|path| source.write(path, path));
        Self { source, target }
    }

    pub(super) fn job(&self, pattern: &str) -> Wildcard {
        self.job_of(&Client::new().unwrap(), pattern)
    }

    pub(super) fn job_of(&self, client: &Client, pattern: &str) -> Wildcard {
        match self.source.server_url(pattern) {
            Some(url) => client.wildcard(url),
            None => client.wildcard_local(self.source.join(pattern)),
        }
    }

    pub(super) async fn run(&self, job: Wildcard) -> Result<Report, RunError> {
        match self.target.server_url("") {
            Some(url) => job.copy_to(url).await,
            None => job.save_to(&*self.target).await,
        }
    }

    pub(super) fn blocking_job(&self, pattern: &str) -> Wildcard<blocking::Client> {
        let client = blocking::Client::new().unwrap();
        match self.source.server_url(pattern) {
            Some(url) => client.wildcard(url),
            None => client.wildcard_local(self.source.join(pattern)),
        }
    }

    pub(super) fn block_on(&self, job: Wildcard<blocking::Client>) -> Result<Report, RunError> {
        match self.target.server_url("") {
            Some(url) => job.copy_to(url),
            None => job.save_to(&*self.target),
        }
    }

    /// Checks that the target holds these files and nothing else, each with the source's bytes.
    #[track_caller]
    pub(super) fn assert_copied(&self, paths: &[&str]) {
        assert_eq!(self.target.files(), paths);
        for path in paths {
            assert!(self.target.read(path) == self.source.read(path), "{path} differs");
        }
    }
}

pub(super) type Contents = BTreeMap<String, Vec<u8>>;

pub(super) fn contents(tree: &Tree) -> Contents {
    tree.files().into_iter().map(|path| (path.clone(), tree.read(&path))).collect()
}

pub(super) fn quick_retries() -> Retry {
    Retry::times(3).backoff(Duration::ZERO, Duration::ZERO)
}

/// Gives the first command with this verb to `hook`, and answers later ones as usual.
pub(super) fn first_time(
    verb: &str,
    hook: impl Fn(&mut FtpSession<'_>, &FtpCommand) -> io::Result<()> + Send + Sync + 'static,
) -> FtpBuilder {
    let calls = Log::new();
    FtpServer::builder().on(verb, move |session, command| match calls.push(()) {
        0 => hook(session, command),
        _ => session.run_default(command),
    })
}

pub(super) fn hang_up() -> io::Result<()> {
    Err(io::ErrorKind::ConnectionAborted.into())
}
