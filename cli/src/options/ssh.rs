//! What only SSH and SFTP have.

use haulyard::auth::Auth;
use haulyard::{ClientBuilder, TransferOption};

use super::spec::Section;
use super::{Options, RunOptions};
use crate::failure::Result;
use crate::terminal::Console;

#[derive(Default)]
pub(crate) struct SshOptions {}

/// The option that goes on every request and job of a group.
#[derive(Clone)]
pub(crate) struct Settings;

impl TransferOption for Settings {}

pub(crate) fn settings(options: &Options, _run: &RunOptions, _console: &'static Console) -> Result<Settings> {
    let SshOptions {} = options.ssh;
    Ok(Settings)
}

/// Adds `--key` to the login that `--user` gave.
pub(crate) fn with_key(auth: Auth, _options: &Options) -> Result<Auth> {
    Ok(auth)
}

/// Adds the providers of SSH keys, which are asked before the .netrc.
pub(crate) fn add_providers(builder: ClientBuilder) -> ClientBuilder {
    builder
}

pub(super) const SECTION: Section = Section { topic: "ssh", title: "SSH and SFTP", options: &[], examples: &[] };
