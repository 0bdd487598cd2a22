//! Exit codes, which are curl's. They follow from an error's kind and typed causes, never from its words.

use haulyard::ftp::FtpStep;
use haulyard::http::HttpFailure;
use haulyard::net::Cause;
use haulyard::{Error, ErrorKind, Limit};

use crate::program;

pub(super) fn of(error: &Error) -> u8 {
    let as_curl = || of_curl_8(error).filter(|_| program::is_curl());
    as_curl().or_else(|| of_ftp(error)).or_else(|| of_cause(error)).unwrap_or_else(|| of_kind(error))
}

/// Where curl 8 has another code than the one that `haul` has promised.
fn of_curl_8(error: &Error) -> Option<u8> {
    match error.detail::<HttpFailure>() {
        Some(HttpFailure::NotHttp) => return Some(1),
        Some(HttpFailure::Http2Connection) => return Some(16),
        Some(HttpFailure::Http2Stream) => return Some(92),
        _ => {}
    }
    match error.kind() {
        ErrorKind::Proxy if error.code().is_some() && of_cause(error).is_none() => Some(7),
        _ => None,
    }
}

fn of_ftp(error: &Error) -> Option<u8> {
    let url = error.url().filter(|url| matches!(url.scheme(), "ftp" | "ftps"))?;
    if error.code() == Some(421) {
        return Some(28);
    }
    let is_listing = url.path().ends_with('/');
    Some(match (FtpStep::of(error), error.kind()) {
        (Some(FtpStep::Download), ErrorKind::NotFound | ErrorKind::AccessDenied) if is_listing => 19,
        (Some(FtpStep::Folder), ErrorKind::NotFound) => 9,
        (Some(FtpStep::Type), ErrorKind::Command) => 17,
        (Some(FtpStep::Passive), ErrorKind::Command) => 13,
        (Some(FtpStep::Passive), ErrorKind::Protocol) => 14,
        (Some(FtpStep::Active), ErrorKind::Command) => 30,
        (Some(FtpStep::Restart), ErrorKind::Range) => 31,
        (Some(FtpStep::Download), ErrorKind::Command) => 19,
        (Some(FtpStep::Download), ErrorKind::AccessDenied) => NOT_FOUND,
        (Some(FtpStep::Confirmation), ErrorKind::Upload) if error.code() == Some(552) => 70,
        (_, ErrorKind::Range) => 36,
        _ => return None,
    })
}

fn of_cause(error: &Error) -> Option<u8> {
    Some(match error.detail::<Cause>().copied()? {
        Cause::Bind => 45,
        Cause::Ciphers => 59,
        Cause::RevocationList => 82,
        Cause::PinnedKey => 90,
        Cause::Socks => 97,
        _ => return None,
    })
}

fn of_kind(error: &Error) -> u8 {
    let is_file = error.url().is_some_and(|url| url.scheme() == "file");
    match error.kind() {
        ErrorKind::UnsupportedProtocol => 1,
        ErrorKind::InvalidUrl | ErrorKind::InvalidPattern => MALFORMED,
        ErrorKind::Unsupported => UNSUPPORTED,
        ErrorKind::ResolveProxy => 5,
        ErrorKind::Resolve => 6,
        ErrorKind::Connect | ErrorKind::Busy => 7,
        ErrorKind::Protocol => 8,
        ErrorKind::NotFound | ErrorKind::AccessDenied if is_file => UNREADABLE_FILE_URL,
        ErrorKind::AccessDenied => 9,
        ErrorKind::Incomplete => 18,
        ErrorKind::Command => 21,
        ErrorKind::Status => 22,
        ErrorKind::Write | ErrorKind::Storage => WRITE,
        ErrorKind::Upload => 25,
        ErrorKind::Read => READ,
        ErrorKind::Timeout => 28,
        ErrorKind::Range if is_file => 36,
        ErrorKind::Range => CANNOT_RESUME,
        ErrorKind::Tls => 35,
        ErrorKind::Aborted => 42,
        ErrorKind::Limit(Limit::Redirects) => 47,
        ErrorKind::EmptyReply => 52,
        ErrorKind::Send => 55,
        ErrorKind::Receive | ErrorKind::Proxy => RECEIVE,
        ErrorKind::ClientCertificate => 58,
        ErrorKind::Certificate => 60,
        ErrorKind::Decode | ErrorKind::Limit(Limit::Encodings) => 61,
        ErrorKind::Limit(Limit::DownloadSize) => 63,
        ErrorKind::TlsRequired => 64,
        ErrorKind::Replay => 65,
        ErrorKind::LoginDenied => LOGIN_DENIED,
        ErrorKind::TrustRoots => 77,
        ErrorKind::NotFound => NOT_FOUND,
        ErrorKind::Auth => 94,
        ErrorKind::Limit(_) => 100,
        _ => USAGE,
    }
}

pub(crate) const USAGE: u8 = 2;
pub(crate) const MALFORMED: u8 = 3;
pub(crate) const UNSUPPORTED: u8 = 4;
pub(crate) const WRITE: u8 = 23;
pub(crate) const READ: u8 = 26;
pub(crate) const CANNOT_RESUME: u8 = 33;
pub(crate) const UNREADABLE_FILE_URL: u8 = 37;
pub(crate) const RECEIVE: u8 = 56;
pub(crate) const LOGIN_DENIED: u8 = 67;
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
    (33, "The HTTP server cannot resume, or an SFTP file lacks the range."),
    (35, "The TLS handshake failed."),
    (36, "The offset to resume from lies outside the file."),
    (37, "The file of a file URL could not be opened."),
    (42, "The transfer was stopped."),
    (45, "The local interface, address or port could not be used."),
    (47, "There were too many redirects."),
    (49, "A --resolve or --connect-to rule is malformed."),
    (52, "The server closed the connection without answering."),
    (55, "Sending failed."),
    (RECEIVE, "Receiving failed, or the proxy refused a tunnel."),
    (58, "The client certificate or the SSH key could not be used."),
    (59, "The list of ciphers or curves could not be used."),
    (60, "The server's certificate or host key was refused."),
    (61, "The body could not be decompressed."),
    (63, "The file is larger than --max-filesize."),
    (64, "The FTP server offers no TLS."),
    (65, "The upload is a stream, and was needed again."),
    (67, "The server refused the login."),
    (70, "The FTP server is out of space."),
    (77, "The trusted certificates or host keys could not be loaded."),
    (NOT_FOUND, "The remote file does not exist, or nothing matched."),
    (82, "The revocation list could not be loaded."),
    (90, "The server's public key is not the pinned one."),
    (94, "A login could not be attempted."),
    (97, "The SOCKS proxy failed."),
    (100, "A limit on a size or a count was exceeded."),
];
