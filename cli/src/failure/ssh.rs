//! The advice that only SSH and SFTP have.

use haulyard::sftp::HostKey;
use haulyard::{Error, ErrorKind};

/// The option that would help, if there is one.
pub(super) fn fix(error: &Error) -> Option<&'static str> {
    if !is_sftp(error) {
        return None;
    }
    let text = error.to_string();
    Some(match error.kind() {
        _ if error.detail::<HostKey>().is_some() => {
            "if it is the right one, use --hostpubsha256, or --ask to remember it"
        }
        ErrorKind::LoginDenied => "give a login with --key, --user, --netrc or --ask",
        ErrorKind::ClientCertificate if text.contains("no passphrase") => "give it with --pass or --ask",
        ErrorKind::Protocol if text.contains("allow weak") => "--ssh-allow-weak does so",
        ErrorKind::NotFound if text.contains("its folder is missing") => "--ftp-create-dirs creates it",
        _ => return None,
    })
}

fn is_sftp(error: &Error) -> bool {
    error.url().is_some_and(|url| url.scheme() == "sftp")
}
