//! Where one task's bytes go. A file is opened only once there is something to put in it.

use std::fs::{self, File, OpenOptions};
use std::io::{self, IoSlice, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use super::output_file::{OutputFile, create_folder_of};
use super::task::Task;
use super::{Run, remote_name};
use crate::failure::{Failure, Result};
use crate::options::Value;
use crate::options::output::{OutputOptions, Target};
use crate::program;
use crate::terminal::{Console, stdout};

pub(super) struct Output<'a> {
    options: &'a OutputOptions,
    console: &'a Console,
    /// `None` is standard output, unless the bytes are discarded.
    path: Option<PathBuf>,
    naming: Naming,
    discards: bool,
    file: Option<OutputFile>,
    /// Whether a file that is being replaced stays until the new one has been closed.
    keeps_old_file: bool,
    /// Whether `--fail-early`, `--write-out` or `--etag-save` acts on this one task's success.
    needs_own_check: bool,
    /// Whether a resumed download adds to the file.
    appends: bool,
    /// The file's length when it was opened.
    start: u64,
    delivered: u64,
    is_finished: bool,
}

/// Who chose the file's name.
#[derive(Clone, Copy, PartialEq)]
enum Naming {
    User,
    /// With `-J`, the server may yet do so.
    Undecided,
    Server,
    /// An earlier attempt made the file, so it may be replaced.
    EarlierAttempt,
}

impl<'a> Output<'a> {
    pub(super) fn plan(run: &Run, task: &Task<'a>) -> Self {
        let options = &task.group.options.output;
        let name = match task.target {
            Target::Stdout | Target::Discard => None,
            Target::Named(name) if name.0 == b"-" => None,
            Target::Named(name) => Some(task.url.fill(&name.0)),
            Target::RemoteName => remote_name::of_url(&task.url.text).map(Vec::from),
        };
        // `-N` is for a file that is watched as it grows, and curl always writes in place.
        let writes_in_place = (options.unbuffered || program::is_curl()) && !task.group.options.ftp.has_commands();
        let mut output = Self {
            options,
            console: run.console,
            path: name.map(|name| place(options, name)),
            naming: Naming::User,
            discards: matches!(task.target, Target::Discard),
            file: None,
            keeps_old_file: run.catches_signals && !writes_in_place,
            needs_own_check: run.options.fail_early
                || options.write_out.is_some()
                || task.group.options.request.etag_save.is_some(),
            appends: false,
            start: 0,
            delivered: 0,
            is_finished: false,
        };
        if matches!(task.target, Target::RemoteName) {
            output.naming = Naming::Undecided;
            if !options.header_name {
                output.choose_name(None);
            }
        }
        output
    }

    pub(super) fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    pub(super) fn delivered(&self) -> u64 {
        self.delivered
    }

    pub(super) fn is_stdout(&self) -> bool {
        self.path.is_none() && self.naming != Naming::Undecided && !self.discards
    }

    pub(super) fn is_terminal(&self) -> bool {
        self.is_stdout() && stdout::is_terminal()
    }

    pub(super) fn discards(&self) -> bool {
        self.discards
    }

    /// Whether anything has been written, or a file made.
    pub(super) fn is_open(&self) -> bool {
        self.file.is_some() || self.is_finished || self.delivered > 0
    }

    pub(super) fn is_finished(&self) -> bool {
        self.is_finished
    }

    /// Whether an ordinary file is open, and not standard output, a device or a pipe.
    pub(super) fn is_own_file(&self) -> bool {
        self.own_file().is_some()
    }

    pub(super) fn is_skipped(&self) -> bool {
        let has_name = self.naming != Naming::Undecided;
        self.options.skip_existing && has_name && !self.is_open() && self.path().is_some_and(Path::exists)
    }

    /// How much of the file is here already.
    pub(super) fn existing_size(&self) -> u64 {
        let metadata = match self.own_file() {
            Some(file) => file.handle.metadata().ok(),
            None => self.path().and_then(|path| path.metadata().ok()),
        };
        metadata.map_or(0, |metadata| metadata.len())
    }

    /// Keeps what the file holds now, even through a [`rewind`](Self::rewind).
    pub(super) fn append(&mut self) {
        self.appends = true;
        self.start = self.existing_size();
    }

    /// Settles the name for `-O`, given the one that the server suggests with `-J`.
    pub(super) fn choose_name(&mut self, suggested: Option<Vec<u8>>) {
        if self.naming != Naming::Undecided {
            return;
        }
        self.naming = if suggested.is_some() { Naming::Server } else { Naming::User };
        if let Some(name) = suggested {
            self.path = Some(place(self.options, name));
        } else if self.path.is_none() {
            self.console.warn(format_args!("the URL has no file name, so it is saved as {FALLBACK_NAME}; -o names it"));
            self.path = Some(place(self.options, FALLBACK_NAME.into()));
        }
    }

    /// Returns `None` if the bytes are discarded.
    pub(super) fn open(&mut self) -> Result<Option<Arc<File>>> {
        if self.file.is_none() && !self.discards {
            self.choose_name(None);
            let file = match self.path.clone() {
                Some(path) => self.create(&path),
                None => OutputFile::stdout(),
            };
            self.file = Some(file.map_err(|cause| match cause.kind() {
                io::ErrorKind::AlreadyExists => self.unwritable(cause).with_fix("--clobber replaces it"),
                io::ErrorKind::NotFound => self.unwritable(cause).with_fix("--create-dirs makes the folder"),
                _ => self.unwritable(cause),
            })?);
        }
        Ok(self.file.as_ref().map(|file| file.handle.clone()))
    }

    pub(super) fn write(&mut self, chunks: &[impl AsRef<[u8]>]) -> Result<()> {
        if let Some(file) = self.open()? {
            write_all(&file, chunks).map_err(|cause| self.fail(cause))?;
        }
        self.add_delivered(chunks.iter().map(|chunk| chunk.as_ref().len() as u64).sum());
        Ok(())
    }

    /// Counts bytes that were written straight to the file.
    pub(super) fn add_delivered(&mut self, count: u64) {
        self.delivered += count;
    }

    /// Takes back what a failed attempt wrote. Returns false if that cannot be done, as with a pipe.
    pub(super) fn rewind(&mut self) -> Result<bool> {
        if self.is_finished && self.delivered > 0 && !self.discards {
            // The file is whole, and perhaps the only copy by now. A new attempt must not touch it until it ends.
            if self.appends || !self.keeps_old_file || !self.path().is_some_and(Path::is_file) {
                return Ok(false);
            }
            self.naming = Naming::EarlierAttempt;
        } else if let Some(file) = self.own_file() {
            file.truncate(self.start).map_err(|cause| self.unwritable(cause))?;
        } else if self.file.is_some() && self.path().is_none_or(|path| path != "/dev/null") {
            return Ok(false);
        }
        self.is_finished = false;
        self.delivered = 0;
        Ok(true)
    }

    pub(super) fn set_modified(&self, time: SystemTime) -> Result<()> {
        let Some(file) = self.own_file() else { return Ok(()) };
        file.handle.set_modified(time).map_err(|cause| self.unwritable(cause))
    }

    pub(super) fn set_attribute(&self, name: &str, value: &[u8]) -> io::Result<()> {
        self.own_file().map_or(Ok(()), |file| file.set_attribute(name, value))
    }

    /// Ends a task that succeeded. With `syncs`, the file is on the disk when this returns.
    pub(super) fn finish(&mut self, syncs: bool) -> Result<()> {
        // The run checks standard output at its end. That is in time unless something acts on this success.
        let is_checked_later = self.is_stdout() && !syncs && !self.needs_own_check;
        if let Some(file) = self.file.take().filter(|_| !is_checked_later) {
            let is_in_place = self.path.is_some() && file.is_regular && !file.is_staged();
            if let Err(cause) = file.finish(self.path(), syncs) {
                if is_in_place {
                    self.remove_if_asked();
                }
                return Err(self.unwritable(cause));
            }
        }
        self.is_finished = true;
        Ok(())
    }

    /// Reports a failed write. A file that was being replaced stays as it was.
    pub(super) fn fail(&mut self, cause: io::Error) -> Failure {
        self.keep_old_file();
        self.unwritable(cause)
    }

    pub(super) fn keep_old_file(&mut self) {
        self.file.take_if(|file| file.is_staged());
    }

    fn own_file(&self) -> Option<&OutputFile> {
        self.file.as_ref().filter(|file| self.path.is_some() && file.is_regular)
    }

    fn create(&mut self, path: &Path) -> io::Result<OutputFile> {
        if self.options.create_dirs {
            create_folder_of(path)?;
        }
        if self.appends {
            let mut file = OpenOptions::new().write(true).create(true).truncate(false).open(path)?;
            self.start = file.seek(SeekFrom::End(0)).unwrap_or(0);
            return Ok(OutputFile::new(file));
        }
        // Most files are new, and then there is nothing to ask about an old one.
        let cause = match OutputFile::create_new(path) {
            Ok(file) => return Ok(file),
            Err(cause) => cause,
        };
        let file = match (self.naming, self.options.clobbers) {
            (Naming::Server, None) => return Err(cause),
            (Naming::User | Naming::Server, Some(false)) => self.create_with_free_name(path)?,
            _ => match self.keeps_old_file.then(|| OutputFile::beside(path)).flatten() {
                Some(file) => return Ok(file),
                None => File::create(path)?,
            },
        };
        Ok(OutputFile::new(file))
    }

    fn create_with_free_name(&mut self, path: &Path) -> io::Result<File> {
        let mut created = File::create_new(path);
        for number in 1..100 {
            if !created.as_ref().is_err_and(|cause| cause.kind() == io::ErrorKind::AlreadyExists) {
                break;
            }
            created = File::create_new(self.path.insert(numbered(path, number)));
        }
        created
    }

    fn remove_if_asked(&self) {
        if let Some(path) = self.path().filter(|_| self.options.remove_on_error)
            && let Err(cause) = fs::remove_file(path)
        {
            self.console.warn(format_args!("cannot remove {}: {cause}", path.display()));
        }
    }

    fn unwritable(&self, cause: io::Error) -> Failure {
        Failure::unwritable(self.path().unwrap_or(Path::new("the output")), cause)
    }
}

/// After a failure or Ctrl-C, what has arrived stays under the file's name for `-C -`.
impl Drop for Output<'_> {
    fn drop(&mut self) {
        let Some(file) = self.file.take().filter(|file| self.path.is_some() && file.is_regular) else { return };
        if file.is_staged() && (file.is_empty() || self.naming == Naming::EarlierAttempt) {
            return;
        }
        if self.options.remove_on_error {
            drop(file);
            self.remove_if_asked();
        } else if let Err(cause) = file.finish(self.path(), false) {
            self.console.warn(self.unwritable(cause).message);
        }
    }
}

pub(super) fn write_all(mut file: &File, chunks: &[impl AsRef<[u8]>]) -> io::Result<()> {
    let mut slices: Vec<_> = chunks.iter().map(|chunk| IoSlice::new(chunk.as_ref())).collect();
    let mut rest = &mut slices[..];
    IoSlice::advance_slices(&mut rest, 0);
    while !rest.is_empty() {
        match file.write_vectored(rest) {
            Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
            Ok(count) => IoSlice::advance_slices(&mut rest, count),
            Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
            // Another program on this pipe has made it non-blocking.
            Err(cause) if cause.kind() == io::ErrorKind::WouldBlock => std::thread::sleep(Duration::from_millis(2)),
            Err(cause) => return Err(cause),
        }
    }
    Ok(())
}

/// `a.txt.1`, or as curl 8 has it, `a-1.txt`.
fn numbered(path: &Path, number: u32) -> PathBuf {
    match path.file_stem().zip(path.extension()) {
        Some((stem, extension)) if program::is_curl() && !extension.is_empty() => {
            let mut name = stem.to_owned();
            name.push(format!("-{number}."));
            name.push(extension);
            path.with_file_name(name)
        }
        _ => path.with_added_extension(number.to_string()),
    }
}

/// As in curl, even a name that starts with a slash goes below `--output-dir`.
fn place(options: &OutputOptions, name: Vec<u8>) -> PathBuf {
    let name = Value(name).path();
    match &options.folder {
        Some(folder) => folder.join(name.strip_prefix("/").unwrap_or(&name)),
        None => name,
    }
}

const FALLBACK_NAME: &str = "curl_response";
