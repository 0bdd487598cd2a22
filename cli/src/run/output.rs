//! Where one task's bytes go. A file is opened only once there is something to put in it.

use std::fs::{self, DirBuilder, File, OpenOptions};
use std::io::{self, IoSlice, IsTerminal, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};
use std::time::SystemTime;

use haulyard::Bytes;

use super::remote_name;
use super::task::Task;
use crate::failure::{Failure, Result, WRITE};
use crate::options::Value;
use crate::options::output::{OutputOptions, Target};
use crate::terminal::stdout;

pub(super) struct Output<'a> {
    options: &'a OutputOptions,
    /// `None` is standard output.
    path: Option<PathBuf>,
    file: Option<Arc<File>>,
    /// Whether the server may still choose the name.
    awaits_name: bool,
    /// Whether the server did choose it.
    is_server_named: bool,
    /// Whether a resumed download adds to the file.
    appends: bool,
    /// The file's length when it was opened.
    start: u64,
    is_kept: bool,
}

impl<'a> Output<'a> {
    pub(super) fn plan(task: &Task<'a>) -> Result<Self> {
        let options = &task.group.options.output;
        let awaits_name = options.header_name && matches!(task.target, Target::RemoteName);
        let name = match task.target {
            Target::Stdout => None,
            Target::Named(name) if name.0 == b"-" => None,
            Target::Named(name) => Some(task.url.fill(&name.0)),
            Target::RemoteName => match remote_name::of_url(&task.url.text) {
                None if !awaits_name => return Err(nameless()),
                name => name.map(Vec::from),
            },
        };
        let path = name.map(|name| place(options, name));
        Ok(Self {
            options,
            path,
            file: None,
            awaits_name,
            is_server_named: false,
            appends: false,
            start: 0,
            is_kept: false,
        })
    }

    pub(super) fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    pub(super) fn is_stdout(&self) -> bool {
        self.path.is_none() && !self.awaits_name
    }

    pub(super) fn is_terminal(&self) -> bool {
        static IS_TERMINAL: LazyLock<bool> = LazyLock::new(|| io::stdout().is_terminal());
        self.is_stdout() && *IS_TERMINAL
    }

    pub(super) fn is_open(&self) -> bool {
        self.file.is_some()
    }

    pub(super) fn is_skipped(&self) -> bool {
        self.options.skip_existing && !self.awaits_name && self.path().is_some_and(Path::exists)
    }

    /// How much of the file is here already.
    pub(super) fn existing_size(&self) -> u64 {
        self.path().and_then(|path| path.metadata().ok()).map_or(0, |metadata| metadata.len())
    }

    /// Keeps what the file holds now, even through a [`rewind`](Self::rewind).
    pub(super) fn append(&mut self) {
        (self.appends, self.start) = (true, self.existing_size());
    }

    /// Settles the name for `-J`, given the response's `Content-Disposition`.
    pub(super) fn name_from(&mut self, disposition: Option<&[u8]>) -> Result<()> {
        if !std::mem::take(&mut self.awaits_name) {
            return Ok(());
        }
        if let Some(name) = disposition.and_then(remote_name::of_header) {
            (self.path, self.is_server_named) = (Some(place(self.options, name)), true);
        }
        if self.path.is_none() { Err(nameless()) } else { Ok(()) }
    }

    pub(super) fn open(&mut self) -> Result<Arc<File>> {
        if let Some(file) = &self.file {
            return Ok(file.clone());
        }
        self.name_from(None)?;
        let file = match self.path.clone() {
            Some(path) => self.create(&path).map(Arc::new),
            None => stdout::file(),
        };
        let file = file.map_err(|cause| match cause.kind() {
            io::ErrorKind::AlreadyExists => self.unwritable(cause).with_fix("--clobber replaces it"),
            io::ErrorKind::NotFound => self.unwritable(cause).with_fix("--create-dirs makes the folder"),
            _ => self.unwritable(cause),
        })?;
        Ok(self.file.insert(file).clone())
    }

    pub(super) fn write(&mut self, chunks: &[impl AsRef<[u8]>]) -> Result<()> {
        let mut file = self.open()?;
        let mut slices: Vec<_> = chunks.iter().map(|chunk| IoSlice::new(chunk.as_ref())).collect();
        let mut rest = &mut slices[..];
        IoSlice::advance_slices(&mut rest, 0);
        while !rest.is_empty() {
            match file.write_vectored(rest) {
                Ok(0) => return Err(self.unwritable(io::ErrorKind::WriteZero.into())),
                Ok(count) => IoSlice::advance_slices(&mut rest, count),
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
                // Another program on this pipe has made it non-blocking.
                Err(cause) if cause.kind() == io::ErrorKind::WouldBlock => {
                    std::thread::sleep(std::time::Duration::from_millis(2));
                }
                Err(cause) => return Err(self.unwritable(cause)),
            }
        }
        Ok(())
    }

    /// Writes a batch, if it holds anything, and empties it.
    pub(super) fn drain(&mut self, batch: &mut Vec<Bytes>) -> Result<()> {
        let written = if batch.is_empty() { Ok(()) } else { self.write(batch) };
        batch.clear();
        written
    }

    /// Takes back what a failed try wrote. Returns false if it has gone beyond recall, as down a pipe.
    pub(super) fn rewind(&mut self) -> Result<bool> {
        let Some(mut file) = self.file.as_deref() else { return Ok(true) };
        if !self.is_own_file() {
            return Ok(self.path().is_some_and(|path| path == "/dev/null"));
        }
        let emptied = file.set_len(self.start).and_then(|()| file.seek(SeekFrom::Start(self.start)));
        emptied.map(|_| true).map_err(|cause| self.unwritable(cause))
    }

    /// Ends a task that succeeded.
    pub(super) fn keep(&mut self, modified: Option<SystemTime>) -> Result<()> {
        self.is_kept = true;
        match (&self.file, modified.filter(|_| self.options.remote_time && self.is_own_file())) {
            (Some(file), Some(time)) => file.set_modified(time).map_err(|cause| self.unwritable(cause)),
            _ => Ok(()),
        }
    }

    fn create(&mut self, path: &Path) -> io::Result<File> {
        if self.options.create_dirs {
            create_folder_of(path)?;
        }
        if self.appends {
            let mut file = OpenOptions::new().write(true).create(true).truncate(false).open(path)?;
            self.start = file.seek(SeekFrom::End(0)).unwrap_or(0);
            return Ok(file);
        }
        match self.options.clobbers {
            Some(false) => self.create_beside(path),
            None if self.is_server_named => File::create_new(path),
            _ => File::create(path),
        }
    }

    fn create_beside(&mut self, path: &Path) -> io::Result<File> {
        let mut created = File::create_new(path);
        for number in 1..100 {
            if !created.as_ref().is_err_and(|cause| cause.kind() == io::ErrorKind::AlreadyExists) {
                break;
            }
            created = File::create_new(self.path.insert(path.with_added_extension(number.to_string())));
        }
        created
    }

    /// Whether an ordinary file has been opened, and not standard output, a device or a pipe.
    pub(super) fn is_own_file(&self) -> bool {
        self.path.is_some() && self.file.as_ref().is_some_and(|file| file.metadata().is_ok_and(|data| data.is_file()))
    }

    pub(super) fn unwritable(&self, cause: io::Error) -> Failure {
        Failure::unwritable(self.path().unwrap_or(Path::new("the output")), cause)
    }
}

impl Drop for Output<'_> {
    fn drop(&mut self) {
        if let Some(path) = self.path().filter(|_| self.options.remove_on_error && !self.is_kept && self.is_own_file())
            && let Err(cause) = fs::remove_file(path)
        {
            log::warn!(target: "haulyard", "cannot remove {}: {cause}", path.display());
        }
    }
}

pub(super) fn create_folder_of(path: &Path) -> io::Result<()> {
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o750);
    path.parent().map_or(Ok(()), |folder| builder.recursive(true).create(folder))
}

/// As in curl, even a name that starts with a slash goes below `--output-dir`.
fn place(options: &OutputOptions, name: Vec<u8>) -> PathBuf {
    let name = Value(name).path();
    match &options.folder {
        Some(folder) => folder.join(name.strip_prefix("/").unwrap_or(&name)),
        None => name,
    }
}

fn nameless() -> Failure {
    Failure::new(WRITE, "the URL does not end in a file name").with_fix("name the file with -o")
}
