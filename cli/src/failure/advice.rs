//! Words a library error for the command line, with the option that would help.

use haulyard::http::HttpFailure;
use haulyard::net::Cause;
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
    error.detail::<Cause>().copied().and_then(fix_for_cause).or_else(|| fix_for_kind(error))
}

fn fix_for_cause(cause: Cause) -> Option<&'static str> {
    Some(match cause {
        Cause::Untrusted => "--cacert names the file",
        Cause::UntrustedProxy => "--proxy-cacert names the file",
        Cause::ClientCertificateNeeded => "--cert names the file, or --proxy-cert for a proxy",
        Cause::Passphrase => "--pass gives it, or --proxy-pass for a proxy",
        _ => return None,
    })
}

fn fix_for_kind(error: &Error) -> Option<&'static str> {
    Some(match error.kind() {
        ErrorKind::Timeout if matches!(error.detail(), Some(TimeLimit::Stall)) => "--speed-time sets the limit",
        _ if matches!(error.detail(), Some(HttpFailure::NotHttp)) => "--http0.9 accepts an answer with no head",
        ErrorKind::LoginDenied => "give a login with --user, --netrc or --ask",
        ErrorKind::Proxy if error.code() == Some(407) => "--proxy-user gives a login",
        ErrorKind::Limit(Limit::Redirects) => "--max-redirs sets the limit",
        ErrorKind::Limit(Limit::DownloadSize) => "--max-filesize sets the limit",
        _ => return None,
    })
}
