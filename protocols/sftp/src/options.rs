//! The options for what happens to files.

use haulyard_core::TransferOption;

use crate::Command;

/// SFTP's options for transfers, for `option` on a client, a request or a job.
///
/// A request's value replaces the client's as a whole.
///
/// ```
/// use haulyard_sftp::{Command, SftpOptions};
///
/// let options = SftpOptions::new()
///     .create_dirs(true)
///     .file_mode(0o640)
///     .command(Command::after_transfer("rename /in/report.tmp /in/report.csv"));
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct SftpOptions {
    pub(crate) append: bool,
    pub(crate) resume_upload: bool,
    pub(crate) create_dirs: bool,
    pub(crate) file_mode: Option<u32>,
    pub(crate) names_only: bool,
    pub(crate) max_requests: usize,
    pub(crate) max_open_files: usize,
    pub(crate) commands: Vec<Command>,
}

impl SftpOptions {
    /// The defaults.
    pub const fn new() -> Self {
        Self {
            append: false,
            resume_upload: false,
            create_dirs: false,
            file_mode: None,
            names_only: false,
            max_requests: 512,
            max_open_files: 128,
            commands: Vec::new(),
        }
    }

    /// Adds an upload to the end of the file, which need not exist. Default: off.
    pub fn append(mut self, is_on: bool) -> Self {
        self.append = is_on;
        self
    }

    /// Asks how much of an upload the server has, and sends only the rest. Default: off.
    pub fn resume_upload(mut self, is_on: bool) -> Self {
        self.resume_upload = is_on;
        self
    }

    /// Creates the folders that an upload's path lacks. Default: off.
    pub fn create_dirs(mut self, is_on: bool) -> Self {
        self.create_dirs = is_on;
        self
    }

    /// Sets the permission bits of a file that an upload creates, such as `0o640`. The server's umask still
    /// applies. Default: the server's choice.
    pub fn file_mode(mut self, mode: impl Into<Option<u32>>) -> Self {
        self.file_mode = mode.into().map(|mode| mode & 0o7777);
        self
    }

    /// Makes the GET of a folder give only the names, one a line. Default: off, for lines like those of `ls -l`.
    pub fn names_only(mut self, is_on: bool) -> Self {
        self.names_only = is_on;
        self
    }

    /// Sets how many requests one transfer may have in flight, at least 1. Lower it for a server that stalls.
    /// Default: 512.
    pub fn max_requests(mut self, count: usize) -> Self {
        self.max_requests = count.max(1);
        self
    }

    /// Sets how many files may be open on one connection, at least 1. A lower limit of the server's is found
    /// without this. Default: 128.
    pub fn max_open_files(mut self, count: usize) -> Self {
        self.max_open_files = count.max(1);
        self
    }

    /// Adds a command to run before or after each transfer. Commands run in the order given.
    pub fn command(mut self, command: Command) -> Self {
        self.commands.push(command);
        self
    }
}

impl Default for SftpOptions {
    fn default() -> Self {
        Self::new()
    }
}

impl TransferOption for SftpOptions {}
