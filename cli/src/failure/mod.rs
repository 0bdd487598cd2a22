//! Why the command failed, and the exit code that says so.

mod ssh;

use std::fmt::Display;
use std::io;
use std::path::Path;

use haulyard::ftp::FtpStep;
use haulyard::{Error, ErrorKind, Limit};

pub(crate) type Result<T, E = Failure> = std::result::Result<T, E>;

/// An exit code, and one line for a person.
#[derive(Clone, Debug)]
pub(crate) struct Failure {
    pub(crate) code: u8,
    pub(crate) message: String,
    /// The reader of the output has gone, which ends the run without a word.
    pub(crate) is_closed_pipe: bool,
    /// Set if it was the transfer that failed, so that another try could help.
    pub(crate) cause: Option<Error>,
}

impl Failure {
    pub(crate) fn new(code: u8, message: impl Display) -> Self {
        Self { code, message: message.to_string(), is_closed_pipe: false, cause: None }
    }

    pub(crate) fn usage(message: impl Display) -> Self {
        Self::new(USAGE, message)
    }

    pub(crate) fn unreadable(path: &Path, cause: impl Display) -> Self {
        Self::new(READ, format_args!("cannot read {}: {cause}", path.display()))
    }

    pub(crate) fn unwritable(path: &Path, cause: io::Error) -> Self {
        let failure = Self::new(WRITE, format_args!("cannot write {}: {cause}", path.display()));
        Self { is_closed_pipe: cause.kind() == io::ErrorKind::BrokenPipe, ..failure }
    }

    /// Adds what the user can do about it.
    pub(crate) fn with_fix(mut self, fix: &str) -> Self {
        self.message = format!("{}; {fix}", self.message);
        self
    }
}

impl From<&Error> for Failure {
    fn from(error: &Error) -> Self {
        let cause = std::error::Error::source(error).and_then(|cause| cause.downcast_ref::<io::Error>());
        let is_closed_pipe =
            error.kind() == ErrorKind::Write && cause.is_some_and(|cause| cause.kind() == io::ErrorKind::BrokenPipe);
        Self { code: exit_code(error), message: reword(error), is_closed_pipe, cause: Some(error.clone()) }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::from(&error)
    }
}

fn exit_code(error: &Error) -> u8 {
    if let Some(code) = ssh::exit_code(error) {
        return code;
    }
    let scheme = error.url().map_or("", |url| url.scheme());
    let is_ftp = matches!(scheme, "ftp" | "ftps");
    let is_listing = error.url().is_some_and(|url| url.path().ends_with('/'));
    match (FtpStep::of(error), error.kind()) {
        _ if is_ftp && error.code() == Some(421) => return 28,
        (Some(FtpStep::Download), ErrorKind::NotFound | ErrorKind::AccessDenied) if is_listing => return 19,
        (Some(FtpStep::Folder), ErrorKind::NotFound) => return 9,
        (Some(FtpStep::Type), ErrorKind::Command) => return 17,
        (Some(FtpStep::Passive), ErrorKind::Command) => return 13,
        (Some(FtpStep::Passive), ErrorKind::Protocol) => return 14,
        (Some(FtpStep::Active), ErrorKind::Command) => return 30,
        (Some(FtpStep::Restart), ErrorKind::Range) => return 31,
        (Some(FtpStep::Download), ErrorKind::Command) => return 19,
        (Some(FtpStep::Download), ErrorKind::AccessDenied) => return NOT_FOUND,
        (Some(FtpStep::Confirmation), ErrorKind::Upload) if error.code() == Some(552) => return 70,
        _ => {}
    }
    match error.kind() {
        ErrorKind::UnsupportedProtocol => 1,
        ErrorKind::InvalidUrl | ErrorKind::InvalidPattern => MALFORMED,
        ErrorKind::Unsupported => 4,
        ErrorKind::ResolveProxy => 5,
        ErrorKind::Resolve => 6,
        ErrorKind::Connect | ErrorKind::Busy => 7,
        ErrorKind::Protocol => 8,
        ErrorKind::NotFound | ErrorKind::AccessDenied if scheme == "file" => 37,
        ErrorKind::AccessDenied => 9,
        ErrorKind::Incomplete => 18,
        ErrorKind::Command => 21,
        ErrorKind::Status => 22,
        ErrorKind::Write | ErrorKind::Storage => WRITE,
        ErrorKind::Upload => 25,
        ErrorKind::Read => READ,
        ErrorKind::Timeout => 28,
        ErrorKind::Range if is_ftp || scheme == "file" => 36,
        ErrorKind::Range => 33,
        ErrorKind::Tls => 35,
        ErrorKind::Aborted => 42,
        ErrorKind::Limit(Limit::Redirects) => 47,
        ErrorKind::EmptyReply => 52,
        ErrorKind::Send => 55,
        ErrorKind::Receive => RECEIVE,
        ErrorKind::Proxy if error.to_string().contains("SOCKS5 proxy") => 97,
        ErrorKind::Proxy => RECEIVE,
        ErrorKind::ClientCertificate => 58,
        ErrorKind::Certificate => 60,
        ErrorKind::Decode | ErrorKind::Limit(Limit::Encodings) => 61,
        ErrorKind::Limit(Limit::DownloadSize) => 63,
        ErrorKind::TlsRequired => 64,
        ErrorKind::Replay => 65,
        ErrorKind::LoginDenied => 67,
        ErrorKind::TrustRoots => 77,
        ErrorKind::NotFound => NOT_FOUND,
        ErrorKind::Auth => 94,
        ErrorKind::Limit(_) => 100,
        _ => USAGE,
    }
}

/// The library's message, with its advice put in terms of options.
fn reword(error: &Error) -> String {
    let text = error.to_string();
    if let Some(fix) = ssh::fix(error) {
        return format!("{text}; {fix}");
    }
    let fix = match error.kind() {
        ErrorKind::Certificate => {
            let option = if text.contains("of the proxy") { "with --proxy-cacert" } else { "with --cacert" };
            return text.replace("as a CA file", option);
        }
        ErrorKind::ClientCertificate => return text.replace("give one", "give one with --cert"),
        ErrorKind::Timeout if text.contains("stalled") => "--speed-time sets the limit",
        ErrorKind::LoginDenied => "give a login with --user, --netrc or --ask",
        ErrorKind::Proxy if error.code() == Some(407) => "--proxy-user gives a login",
        ErrorKind::Limit(Limit::Redirects) => "--max-redirs sets the limit",
        ErrorKind::Limit(Limit::DownloadSize) => "--max-filesize sets the limit",
        _ => return text,
    };
    format!("{}; {fix}", text.rsplit_once(" (Limit::").map_or(&*text, |(cause, _)| cause))
}

pub(crate) const USAGE: u8 = 2;
pub(crate) const MALFORMED: u8 = 3;
pub(crate) const WRITE: u8 = 23;
pub(crate) const READ: u8 = 26;
pub(crate) const RECEIVE: u8 = 56;
pub(crate) const NOT_FOUND: u8 = 78;

/// For the manual page.
pub(crate) const EXIT_CODES: &[(u8, &str)] = &[
    (0, "Success. Without --fail, that includes an HTTP status such as 404."),
    (1, "The protocol is unknown or not allowed."),
    (USAGE, "The command line cannot be used."),
    (MALFORMED, "A URL, glob or pattern is malformed."),
    (4, "The protocol cannot do what was asked."),
    (5, "The proxy's name did not resolve."),
    (6, "The host's name did not resolve."),
    (7, "No connection could be made."),
    (8, "The server's answer breaks the protocol."),
    (9, "The server denied access."),
    (13, "The FTP server refused passive mode."),
    (14, "The FTP server named no port for passive mode."),
    (17, "The FTP server refused text or binary mode."),
    (18, "The body ended early."),
    (19, "The FTP server refused the download or the listing."),
    (21, "The server refused a command."),
    (22, "With --fail, the HTTP status is 400 or above."),
    (WRITE, "The output, the cookie jar or the HSTS file could not be written."),
    (25, "The server refused the upload."),
    (READ, "A local file could not be read."),
    (28, "A time limit ran out, or the FTP server hung up with 421."),
    (30, "The FTP server refused active mode."),
    (31, "The FTP server cannot resume."),
    (33, "The HTTP server cannot resume."),
    (35, "The TLS handshake failed."),
    (36, "The offset to resume from lies outside the file."),
    (37, "The file of a file URL could not be opened."),
    (42, "The transfer was stopped."),
    (47, "There were too many redirects."),
    (49, "A --resolve or --connect-to rule is malformed."),
    (52, "The server closed the connection without answering."),
    (55, "Sending failed."),
    (RECEIVE, "Receiving failed, or the proxy refused a tunnel."),
    (58, "The client certificate could not be used."),
    (60, "The server's certificate was refused."),
    (61, "The body could not be decompressed."),
    (63, "The file is larger than --max-filesize."),
    (64, "The FTP server offers no TLS."),
    (65, "The upload is a stream, and was needed again."),
    (67, "The server refused the login."),
    (70, "The FTP server is out of space."),
    (77, "The trusted certificates could not be loaded."),
    (NOT_FOUND, "The remote file does not exist, or nothing matched."),
    (94, "A login could not be attempted."),
    (97, "The SOCKS proxy failed."),
    (100, "An answer passed a size limit."),
];
