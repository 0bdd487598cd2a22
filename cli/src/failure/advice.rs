//! Words a library error for the command line, with the option that would help.

use haulyard::http::HttpFailure;
use haulyard::{Error, ErrorKind, Limit, TimeLimit};

use super::ssh;

pub(super) fn message(error: &Error) -> String {
    let mut text = format!("{error:#}");
    if let ErrorKind::Limit(limit) = error.kind() {
        // The name of the limit in the library is of no use here.
        text = text.replace(&format!(" (Limit::{limit:?})"), "");
    }
    match ssh::fix(error).or_else(|| fix(error)) {
        Some(fix) => format!("{text}; {fix}"),
        None => text,
    }
}

fn fix(error: &Error) -> Option<&'static str> {
    let text = error.to_string();
    Some(match error.kind() {
        ErrorKind::Certificate if text.contains("as a CA file") && text.contains("of the proxy") => {
            "--proxy-cacert names the file"
        }
        ErrorKind::Certificate if text.contains("as a CA file") => "--cacert names the file",
        ErrorKind::ClientCertificate if text.contains("give one") => "--cert names the file",
        ErrorKind::Timeout if matches!(error.detail(), Some(TimeLimit::Stall)) => "--speed-time sets the limit",
        _ if matches!(error.detail(), Some(HttpFailure::NotHttp)) => "--http0.9 accepts an answer with no head",
        ErrorKind::LoginDenied => "give a login with --user, --netrc or --ask",
        ErrorKind::Proxy if error.code() == Some(407) => "--proxy-user gives a login",
        ErrorKind::Limit(Limit::Redirects) => "--max-redirs sets the limit",
        ErrorKind::Limit(Limit::DownloadSize) => "--max-filesize sets the limit",
        _ => return None,
    })
}
