//! The options that only FTP has.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use haulyard_core::TransferOption;
use haulyard_core::auth::Credentials;

use crate::{Active, Command};

/// FTP's options, for `option` on a client, a request or a wildcard job.
///
/// A request's value replaces the client's as a whole.
///
/// ```
/// use haulyard_ftp::{Command, FtpOptions};
///
/// let options = FtpOptions::new()
///     .create_dirs(true)
///     .command(Command::after_transfer("SITE CHMOD 640 report.csv"));
/// ```
///
/// By default transfers are binary and passive, try `EPSV` first, and create no folders. TLS is set by [`Security`].
///
/// Cancelling a transfer closes its connection. A part of an upload may then remain on the server.
///
/// # Errors
///
/// Setters never fail. When the server refuses a step, [`Error::code`](haulyard_core::Error::code) is its reply code,
/// and [`FtpStep`](crate::FtpStep) tells which step it was.
#[derive(Clone)]
#[must_use]
pub struct FtpOptions {
    /// Held as a token, to be wiped like any other secret.
    pub(crate) account: Option<Credentials>,
    pub(crate) active: Option<Active>,
    pub(crate) epsv: bool,
    pub(crate) epsv_timeout: Duration,
    pub(crate) trust_pasv_address: bool,
    pub(crate) ascii: bool,
    pub(crate) ask_time: bool,
    pub(crate) append: bool,
    pub(crate) resume_upload: bool,
    pub(crate) create_dirs: bool,
    pub(crate) names_only: bool,
    pub(crate) list_command: Option<Arc<str>>,
    pub(crate) mlsd: bool,
    pub(crate) padded_names: bool,
    pub(crate) commands: Vec<Command>,
    pub(crate) noop_interval: Option<Duration>,
    pub(crate) any_code_ends_reply: bool,
    pub(crate) overlap: bool,
    pub(crate) eprt: bool,
    pub(crate) pret: bool,
    pub(crate) cwd_method: CwdMethod,
    pub(crate) alternative_to_user: Option<Arc<str>>,
    pub(crate) ignore_size: bool,
    pub(crate) crlf: bool,
    pub(crate) utf8: bool,
}

impl FtpOptions {
    /// The defaults.
    pub const fn new() -> Self {
        Self {
            account: None,
            active: None,
            epsv: true,
            epsv_timeout: Duration::from_secs(5),
            trust_pasv_address: false,
            ascii: false,
            ask_time: false,
            append: false,
            resume_upload: false,
            create_dirs: false,
            names_only: false,
            list_command: None,
            mlsd: true,
            padded_names: false,
            commands: Vec::new(),
            noop_interval: None,
            any_code_ends_reply: false,
            overlap: true,
            eprt: true,
            pret: false,
            cwd_method: CwdMethod::Auto,
            alternative_to_user: None,
            ignore_size: false,
            crlf: false,
            utf8: true,
        }
    }

    /// Sets what to send with `ACCT` if the server asks for an account. Default: none.
    pub fn account(mut self, account: impl Into<String>) -> Self {
        self.account = Some(Credentials::from_token(account));
        self
    }

    /// Has the server connect to the client for data, which no proxy allows. Default: `None`, for
    /// passive mode.
    pub fn active(mut self, active: impl Into<Option<Active>>) -> Self {
        self.active = active.into();
        self
    }

    /// Tries `EPSV` before `PASV`. Over IPv6, where `PASV` cannot work, it is used regardless. Default: on.
    pub fn epsv(mut self, on: bool) -> Self {
        self.epsv = on;
        self
    }

    /// Limits the first connection to a port that `EPSV` named, after which `PASV` is tried. Default: 5 seconds.
    pub fn epsv_timeout(mut self, limit: Duration) -> Self {
        self.epsv_timeout = limit;
        self
    }

    /// Connects to the address that `PASV` names, and not to the control connection's. This lets the
    /// server point the client at any host. Default: off.
    pub fn trust_pasv_address(mut self, on: bool) -> Self {
        self.trust_pasv_address = on;
        self
    }

    /// Transfers files as text, with this system's line ends. A URL that ends in `;type=a` or
    /// `;type=i` decides for itself. Text has no byte offsets, so it takes no range and cannot resume.
    /// Default: off.
    pub fn ascii(mut self, on: bool) -> Self {
        self.ascii = on;
        self
    }

    /// Sends `MDTM` before a download, so that the response has the file's time. Outside a job that costs a round trip.
    /// HEAD and a time condition always do. Default: off.
    pub fn ask_time(mut self, on: bool) -> Self {
        self.ask_time = on;
        self
    }

    /// Adds an upload to the end of the server's file. Default: off.
    pub fn append(mut self, on: bool) -> Self {
        self.append = on;
        self
    }

    /// Asks the server how much of an upload it has, and sends only the rest. Default: off.
    pub fn resume_upload(mut self, on: bool) -> Self {
        self.resume_upload = on;
        self
    }

    /// Creates the folders of the URL's path that are missing. Default: off.
    pub fn create_dirs(mut self, on: bool) -> Self {
        self.create_dirs = on;
        self
    }

    /// Makes a GET yield the names in the URL's folder (`NLST`), as `;type=d` does. Default: off.
    pub fn names_only(mut self, on: bool) -> Self {
        self.names_only = on;
        self
    }

    /// Lists with this command, such as `LIST -a`. Default: `LIST` for a GET; `MLSD`, then `LIST`, for entries.
    pub fn list_command(mut self, command: impl Into<String>) -> Self {
        self.list_command = Some(command.into().into());
        self
    }

    /// Tries `MLSD` before `LIST` for entries. Default: on.
    pub fn mlsd(mut self, on: bool) -> Self {
        self.mlsd = on;
        self
    }

    /// Takes all the spaces before a name in `LIST` as padding, for servers that align their names.
    /// Default: off, so that a name can start with a space.
    pub fn padded_names(mut self, on: bool) -> Self {
        self.padded_names = on;
        self
    }

    /// Adds a raw command. Those for the same moment are sent in the order in which they were added.
    pub fn command(mut self, command: Command) -> Self {
        self.commands.push(command);
        self
    }

    /// Sends `NOOP` this often while data flows, for routers that drop a silent control connection in
    /// spite of TCP keepalive. Some servers mishandle it. Default: never.
    pub fn noop_interval(mut self, interval: impl Into<Option<Duration>>) -> Self {
        self.noop_interval = interval.into().filter(|interval| !interval.is_zero());
        self
    }

    /// Lets a reply of several lines end on another code than it began with, as glftpd's can.
    /// Default: off, since ordinary text can look like such an end.
    pub fn any_code_ends_reply(mut self, on: bool) -> Self {
        self.any_code_ends_reply = on;
        self
    }

    /// In a wildcard job, saves round trips: sends commands together or while the data connection opens, names
    /// files by their paths, and lists with `STAT`. Each stops by itself if the server objects. Default: on.
    pub fn overlap(mut self, on: bool) -> Self {
        self.overlap = on;
        self
    }

    /// Tries `EPRT` before `PORT` in active mode. Over IPv6, where `PORT` cannot work, it is used regardless.
    /// Default: on.
    pub fn eprt(mut self, on: bool) -> Self {
        self.eprt = on;
        self
    }

    /// Announces each passive transfer with `PRET`, which distributed servers such as DrFTPD need. Default: off.
    pub fn pret(mut self, on: bool) -> Self {
        self.pret = on;
        self
    }

    /// Sets how the URL's folder is reached. Default: [`CwdMethod::Auto`].
    pub fn cwd_method(mut self, method: CwdMethod) -> Self {
        self.cwd_method = method;
        self
    }

    /// Sends this command if the user or the password is refused, such as `SITE AUTH` to log in by a client
    /// certificate. Default: none.
    pub fn alternative_to_user(mut self, command: impl Into<String>) -> Self {
        self.alternative_to_user = Some(command.into().into());
        self
    }

    /// Does not ask for a download's size, and ignores the size that the server announces or lists. Only the
    /// server's confirmation then shows that the file is whole. Default: off.
    #[doc(alias = "ignore_content_length")]
    pub fn ignore_size(mut self, on: bool) -> Self {
        self.ignore_size = on;
        self
    }

    /// Turns each LF of an upload into CRLF, also in binary mode. Such an upload cannot resume. Default: off.
    pub fn crlf(mut self, on: bool) -> Self {
        self.crlf = on;
        self
    }

    /// Sends `OPTS UTF8 ON` before a listing or a name that is not ASCII. Without it IIS uses its code page.
    /// A path that is not UTF-8 always goes without it. Default: on.
    pub fn utf8(mut self, on: bool) -> Self {
        self.utf8 = on;
        self
    }
}

impl Default for FtpOptions {
    fn default() -> Self {
        Self::new()
    }
}

impl TransferOption for FtpOptions {}

impl fmt::Debug for FtpOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FtpOptions")
            .field("active", &self.active)
            .field("ascii", &self.ascii)
            .field("commands", &self.commands)
            .finish_non_exhaustive()
    }
}

/// How the folder of a URL is reached; see [`FtpOptions::cwd_method`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[doc(alias = "ftp-method")]
pub enum CwdMethod {
    /// One `CWD` with the whole path, and one for each name if that is refused.
    #[default]
    Auto,
    /// One `CWD` for each name, as RFC 1738 describes.
    Multi,
    /// One `CWD` with the whole path.
    Single,
    /// No `CWD`. Each command gets the whole path, and raw commands run in the login folder.
    None,
}

/// Whether an `ftp` URL starts TLS before the login (RFC 4217). An `ftps` URL always uses TLS, from
/// the first byte.
///
/// Give it to `option` on a client, a request or a wildcard job. It is not part of [`FtpOptions`], so
/// that a request which sets those cannot lose its client's TLS.
///
/// ```
/// use haulyard_core::Client;
/// use haulyard_ftp::Security;
///
/// let client = Client::builder().option(Security::Required).build()?;
/// # Ok::<_, haulyard_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Security {
    /// No TLS.
    #[default]
    Plain,
    /// TLS if the server offers it. Anyone on the path can make it seem that the server does not.
    IfOffered,
    /// TLS for commands and data, or the request fails with
    /// [`ErrorKind::TlsRequired`](haulyard_core::ErrorKind::TlsRequired).
    Required,
    /// TLS is required for the login and the commands. Data goes in the clear, also for an
    /// `ftps` URL.
    ControlOnly,
}

impl TransferOption for Security {}
