//! One kind of exchange with its servers, and what must hold after each try at it.

use std::any::Any;
use std::cell::Cell;
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};
use std::{fs, io};

use haulyard::auth::{self, Answer, Credentials};
use haulyard::wildcard::Wildcard;
use haulyard::{Body, Client, ClientBuilder, Error, Result, Sink};
use haulyard_test_servers::{PASSWORD, Relay, USER, test_bytes};
use tempfile::TempDir;

use crate::callbacks::{Tripped, Tripwire};
use crate::job::Job;
use crate::remains::{Holdings, PATIENCE};

/// The bytes of every file: more than an HTTP/2 window starts with, and than a wildcard run holds in memory.
pub(crate) fn content() -> &'static [u8] {
    static CONTENT: LazyLock<Vec<u8>> = LazyLock::new(|| test_bytes(8, 70_000));
    &CONTENT
}

pub(crate) const MATCHES: [&str; 2] = ["a.bin", "b.bin"];
pub(crate) const OLD: &[u8] = b"yesterday's copy";

/// Reads what the server holds under a name.
type Stored = Box<dyn Fn(&str) -> Vec<u8>>;

pub(crate) enum Task {
    Download,
    /// Adds a new name to the URL.
    Upload(Stored),
    /// Fetches [`MATCHES`].
    Wildcard,
    Job(Job),
}

pub(crate) struct Scene {
    pub(crate) relay: Relay,
    pub(crate) builder: ClientBuilder,
    pub(crate) url: String,
    pub(crate) task: Task,
    /// The relay's connection on which a forged, clean close cannot be told from the true end of the data.
    pub(crate) unframed: Option<usize>,
    /// Whether to check too that one retry gets past each cut and reset.
    pub(crate) is_mended_by_retry: bool,
    folder: TempDir,
    serial: Cell<usize>,
    _servers: Box<dyn Any>,
}

impl Scene {
    pub(crate) fn new(relay: Relay, url: String, task: Task, servers: impl Any) -> Self {
        let (builder, folder, serial) = (Client::builder(), tempfile::tempdir().unwrap(), Cell::new(0));
        Self {
            relay,
            builder,
            url,
            task,
            unframed: None,
            is_mended_by_retry: false,
            folder,
            serial,
            _servers: Box::new(servers),
        }
    }

    pub(crate) fn option(self, option: impl haulyard::TransferOption) -> Self {
        Self { builder: self.builder.option(option), ..self }
    }

    pub(crate) fn mended_by_retry(self) -> Self {
        Self { is_mended_by_retry: true, ..self }
    }

    pub(crate) fn logging_in(&self) -> ClientBuilder {
        let provider = auth::from_fn(["http", "https", "ftp", "ftps", "sftp"], |_| async {
            // An await under the login's lock.
            tokio::task::yield_now().await;
            Ok(Answer::Use(Credentials::new(USER, PASSWORD)))
        });
        self.builder.clone().auth_provider(provider)
    }

    pub(crate) fn trial(&self, case: String, at_once: usize) -> Trial<'_> {
        self.trial_with(case, self.logging_in(), at_once)
    }

    /// The client has one turn for each transfer that runs at once, so that a lost turn is a hang.
    pub(crate) fn trial_with(&self, case: String, builder: ClientBuilder, at_once: usize) -> Trial<'_> {
        let before = Holdings::now(self.folder.path());
        let client = builder.max_transfers(at_once).max_transfers_per_host(at_once).build().unwrap();
        Trial { scene: self, case, client, at_once, before, tripwire: None }
    }

    /// A new folder that holds an old copy of each file.
    pub(crate) fn inbox(&self) -> Inbox {
        let inbox = self.next_try(tempfile::tempdir_in(&self.folder).unwrap());
        self.names().iter().for_each(|name| fs::write(inbox.join(name), OLD).unwrap());
        inbox
    }

    fn names(&self) -> &'static [&'static str] {
        match self.task {
            Task::Download => &MATCHES[..1],
            Task::Upload(_) | Task::Job(_) => &[],
            Task::Wildcard => &MATCHES,
        }
    }

    /// A server may still be writing an upload that failed, so no name is used twice.
    fn next_try(&self, folder: TempDir) -> Inbox {
        let inbox = Inbox { folder, upload: format!("up{:06}", self.serial.replace(self.serial.get() + 1)) };
        if let Task::Job(job) = &self.task {
            job.prepare(&inbox);
        }
        inbox
    }
}

/// Where one try puts its bytes.
pub(crate) struct Inbox {
    folder: TempDir,
    /// The name of an upload, or of a job's folders.
    pub(crate) upload: String,
}

impl Inbox {
    pub(crate) fn join(&self, name: impl AsRef<Path>) -> PathBuf {
        self.folder.path().join(name)
    }
}

/// One client, from before a fault until nothing is left of it.
pub(crate) struct Trial<'a> {
    scene: &'a Scene,
    pub(crate) case: String,
    client: Client,
    at_once: usize,
    before: Holdings,
    /// Also stands in the callbacks of single requests.
    pub(crate) tripwire: Option<Arc<Tripwire>>,
}

impl Trial<'_> {
    pub(crate) async fn transfer(&self, inbox: &Inbox) -> Result<()> {
        let (client, url) = (&self.client, &self.scene.url);
        match &self.scene.task {
            Task::Download => {
                let mut response = client.get(url).send().await?.error_for_status()?;
                response.write_to(self.sink(inbox.join(MATCHES[0]))).await.map(drop)
            }
            Task::Upload(_) => {
                let request = client.put(format!("{url}{}", inbox.upload)).body(self.body());
                request.send().await?.error_for_status()?.bytes().await.map(drop)
            }
            Task::Wildcard => Ok(self.equip(client.wildcard(url)).save_to(&inbox.folder).await.map(drop)?),
            Task::Job(job) => job.run(self.equip(job.build(client, inbox)), inbox).await,
        }
    }

    /// Asserts that every byte arrived.
    pub(crate) fn check_success(&self, inbox: &Inbox) {
        let case = &self.case;
        if let Task::Job(job) = &self.scene.task {
            return job.check_success(inbox, case);
        }
        if let Task::Upload(stored) = &self.scene.task {
            assert!(stored(&inbox.upload) == content(), "{case}: a wrong upload was called a success");
        }
        for name in self.scene.names() {
            assert!(fs::read(inbox.join(name)).unwrap() == content(), "{case}: a wrong {name} was called a success");
        }
        assert_eq!(self.strays(inbox), [""; 0], "{case}");
    }

    /// Asserts that the error is clear, and that the folder is in order.
    pub(crate) async fn check_failure(&self, inbox: &Inbox, error: &Error) {
        let text = format!("{error:#}");
        assert!(text.contains("://") && !text.contains(PASSWORD), "{}: {text}", self.case);
        self.check_remains(inbox).await;
    }

    /// Asserts that each file is the old one or the new one, and that any other can be resumed from.
    pub(crate) async fn check_remains(&self, inbox: &Inbox) {
        tokio::task::spawn_blocking(|| ()).await.unwrap();
        if let Task::Job(job) = &self.scene.task {
            return job.check_remains(inbox, &self.case);
        }
        for name in self.scene.names() {
            let bytes = fs::read(inbox.join(name)).unwrap();
            assert!(bytes == OLD || bytes == content(), "{}: {name} is damaged", self.case);
        }
        for name in self.strays(inbox) {
            let bytes = fs::read(inbox.join(&name)).unwrap();
            let is_useful = name.ends_with(".part") && !bytes.is_empty() && content().starts_with(&bytes);
            assert!(is_useful, "{}: {name} was left, with {} bytes", self.case, bytes.len());
        }
    }

    /// Asserts that the client works, and clears away what an earlier try left in the folder.
    pub(crate) async fn must_work(&self, inbox: Inbox) {
        let inbox = self.scene.next_try(inbox.folder);
        self.in_time(self.transfer(&inbox)).await.unwrap_or_else(|error| panic!("{}: next came {error:?}", self.case));
        self.check_success(&inbox);
    }

    pub(crate) async fn in_time<T>(&self, work: impl Future<Output = T>) -> T {
        tokio::time::timeout(PATIENCE, work).await.unwrap_or_else(|_| panic!("{}: a transfer hangs", self.case))
    }

    /// Drops the client, and waits for all that it held to go.
    pub(crate) async fn end(self) {
        drop(self.client);
        self.before.await_return(self.scene.folder.path(), &self.case).await;
    }

    fn strays(&self, inbox: &Inbox) -> Vec<String> {
        let names = fs::read_dir(&inbox.folder).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
        names.filter(|name| !self.scene.names().contains(&name.as_str())).collect()
    }

    fn body(&self) -> Body {
        match &self.tripwire {
            Some(wire) => Tripped::new(wire, io::Cursor::new(content())).into_body(),
            None => content().into(),
        }
    }

    fn sink(&self, path: PathBuf) -> Sink {
        match &self.tripwire {
            Some(wire) => Tripped::new(wire, haulyard_core::storage::Replacement::begin(&path).ok()).into_sink(),
            None => Sink::file(path),
        }
    }

    fn equip(&self, job: Wildcard) -> Wildcard {
        let job = job.connections(self.at_once);
        match &self.tripwire {
            Some(wire) => wire.lay_in_job(job),
            None => job,
        }
    }
}
