//! Writes a body somewhere without letting a slow disk stall other transfers.

use std::fmt;
use std::fs::File;
use std::io::{self, IoSlice, Write};
use std::path::PathBuf;
use std::pin::Pin;

use bytes::Bytes;
use tokio::io::{AsyncWrite, AsyncWriteExt};

use super::writer_thread;
use crate::storage::{self, Replacement};
use crate::sync::Exclusive;
use crate::{Error, ErrorKind, Response, Result, callback};

/// Where [`Response::write_to`] writes a body: a file, a writer or an async writer.
///
/// ```standalone_crate
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/doc/setup.rs"));
/// use haulyard::Sink;
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> haulyard::Result<()> {
/// # let _folder = enter_temp_dir();
/// # let client = haulyard::Client::new()?;
/// let mut response = client.get("https://example.com/tides").send().await?.error_for_status()?;
/// let size = response.write_to(Sink::file("tides.txt")).await?;
/// assert_eq!(size, 10);
///
/// let mut response = client.get("https://example.com/tides").send().await?.error_for_status()?;
/// response.write_to(Sink::writer(std::io::stdout())).await?;
/// # Ok(())
/// # }
/// ```
///
/// A sink has no settings. It takes the body whatever the status is, so check that first.
///
/// # Cancelling
///
/// If the transfer fails or is cancelled, [`Sink::file`] removes its temporary file and leaves an earlier file as it
/// was. A writer keeps what it has been given.
///
/// # Errors
///
/// [`ErrorKind::Write`] if the file or the writer fails, and [`ErrorKind::Aborted`] if the writer panics.
pub struct Sink(Exclusive<Option<Kind>>);

enum Kind {
    Blocking(Box<dyn Target>),
    Async(Pin<Box<dyn AsyncWrite + Send>>),
}

/// A place whose methods block. They are called on another thread, one at a time.
pub(crate) trait Target: Send + 'static {
    fn write(&mut self, chunks: &[Bytes]) -> Result<()>;

    /// Called once the body is whole and confirmed. After a failure the target is just dropped.
    fn finish(self: Box<Self>) -> Result<()>;

    /// Says that the server may delete its copy after `finish`, so this one must then be on the disk.
    fn require_sync(&mut self) {}
}

impl Sink {
    /// The file at `path`. It gets that name only when the body is whole, so a failure leaves an
    /// earlier file as it was.
    pub fn file(path: impl Into<PathBuf>) -> Self {
        Self::target(WholeFile { path: path.into(), file: None, syncs: false })
    }

    /// A writer, which is called on another thread and so may block. It is flushed at the end.
    pub fn writer(writer: impl Write + Send + 'static) -> Self {
        Self::target(Writer(writer))
    }

    /// A file that is already open, written from where it stands. An error that the system reports only when the file
    /// is closed, as NFS and quotas do, fails the transfer; [`Sink::writer`] cannot see one.
    pub fn from_file(file: File) -> Self {
        Self::target(OpenFile { file, syncs: false })
    }

    /// An async writer. It is shut down at the end.
    pub fn async_writer(writer: impl AsyncWrite + Send + 'static) -> Self {
        Self(Exclusive::new(Some(Kind::Async(Box::pin(writer)))))
    }

    pub(crate) fn target(target: impl Target) -> Self {
        Self(Exclusive::new(Some(Kind::Blocking(Box::new(target)))))
    }

    pub(crate) async fn fill(mut self, response: &mut Response) -> Result<u64> {
        match self.0.get().take() {
            Some(Kind::Blocking(mut target)) => {
                if response.0.body.is_follow_up_deferred() {
                    target.require_sync();
                }
                writer_thread::fill(target, response).await
            }
            Some(Kind::Async(writer)) => callback::guard_async("the writer", fill_async(writer, response)).await?,
            None => Ok(0),
        }
    }
}

impl fmt::Debug for Sink {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sink").finish_non_exhaustive()
    }
}

async fn fill_async(mut writer: Pin<Box<dyn AsyncWrite + Send>>, response: &mut Response) -> Result<u64> {
    let mut total = 0;
    while let Some(chunk) = response.chunk().await? {
        writer.write_all(&chunk).await.map_err(unwritable)?;
        if response.0.is_lockstep {
            writer.flush().await.map_err(unwritable)?;
        }
        total += chunk.len() as u64;
    }
    writer.shutdown().await.map_err(unwritable)?;
    Ok(total)
}

pub(crate) fn write_all(writer: &mut impl Write, chunks: &[Bytes]) -> io::Result<()> {
    let mut slices: Vec<_> = chunks.iter().map(|chunk| IoSlice::new(chunk)).collect();
    let mut rest = &mut slices[..];
    while !rest.is_empty() {
        match writer.write_vectored(rest) {
            Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
            Ok(count) => IoSlice::advance_slices(&mut rest, count),
            Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
            Err(cause) => return Err(cause),
        }
    }
    Ok(())
}

pub(crate) fn unwritable(cause: io::Error) -> Error {
    Error::new(ErrorKind::Write, "cannot write the body").with_source(cause)
}

struct Writer<W>(W);

impl<W: Write + Send + 'static> Target for Writer<W> {
    fn write(&mut self, chunks: &[Bytes]) -> Result<()> {
        write_all(&mut self.0, chunks).map_err(unwritable)
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        self.0.flush().map_err(unwritable)
    }
}

struct OpenFile {
    file: File,
    syncs: bool,
}

impl Target for OpenFile {
    fn write(&mut self, chunks: &[Bytes]) -> Result<()> {
        write_all(&mut self.file, chunks).map_err(unwritable)
    }

    fn finish(self: Box<Self>) -> Result<()> {
        // A pipe or a terminal cannot be synced.
        if self.syncs && self.file.metadata().map_err(unwritable)?.is_file() {
            self.file.sync_all().map_err(unwritable)?;
        }
        storage::close(self.file).map_err(unwritable)
    }

    fn require_sync(&mut self) {
        self.syncs = true;
    }
}

struct WholeFile {
    path: PathBuf,
    file: Option<Replacement>,
    syncs: bool,
}

impl WholeFile {
    fn take_file(&mut self) -> io::Result<Replacement> {
        self.file.take().map_or_else(|| Replacement::begin(&self.path), Ok)
    }

    fn unwritable(&self, cause: io::Error) -> Error {
        Error::new(ErrorKind::Write, format!("cannot write {}", self.path.display())).with_source(cause)
    }
}

impl Target for WholeFile {
    fn write(&mut self, chunks: &[Bytes]) -> Result<()> {
        let written = self.take_file().and_then(|file| write_all(self.file.insert(file), chunks));
        written.map_err(|cause| self.unwritable(cause))
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        let commit = if self.syncs { Replacement::commit } else { Replacement::commit_unsynced };
        self.take_file().and_then(commit).map_err(|cause| self.unwritable(cause))
    }

    fn require_sync(&mut self) {
        self.syncs = true;
    }
}
