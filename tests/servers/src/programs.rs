//! Installed programs that tests compare against, kept apart from the user's own settings.

use std::process::Command;

use crate::skip;

const NULL_FILE: &str = if cfg!(windows) { "NUL" } else { "/dev/null" };

/// Returns a command for the installed curl, which ignores `.curlrc` and the variables of [`isolate`].
///
/// Skips the test if there is none.
#[track_caller]
pub fn curl() -> Option<Command> {
    let mut command = installed("curl")?;
    command.arg("-q");
    Some(command)
}

/// Returns a command for the installed git, which ignores the system's and the user's configuration.
///
/// Skips the test if there is none.
#[track_caller]
pub fn git() -> Option<Command> {
    let mut command = installed("git")?;
    command.env("GIT_CONFIG_NOSYSTEM", "1").env("GIT_CONFIG_GLOBAL", NULL_FILE);
    Some(command)
}

/// Removes the variables that would send a client through a proxy or change whom it trusts.
pub fn isolate(command: &mut Command) -> &mut Command {
    for name in ["http_proxy", "https_proxy", "ftp_proxy", "ftps_proxy", "all_proxy", "no_proxy"] {
        command.env_remove(name).env_remove(name.to_ascii_uppercase());
    }
    command.env_remove("CURL_CA_BUNDLE").env_remove("SSL_CERT_FILE").env_remove("SSL_CERT_DIR")
}

#[track_caller]
pub(crate) fn installed(name: &str) -> Option<Command> {
    let file = format!("{name}{}", std::env::consts::EXE_SUFFIX);
    let path = std::env::var_os("PATH").unwrap_or_default();
    let Some(program) = std::env::split_paths(&path).map(|dir| dir.join(&file)).find(|path| path.is_file()) else {
        return skip(format!("{name} is not installed"));
    };
    let mut command = Command::new(program);
    isolate(&mut command);
    Some(command)
}
