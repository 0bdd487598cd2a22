//! What only SSH and SFTP have.

use std::path::PathBuf;

use haulyard::TransferOption;
use haulyard::auth::{self, Answer, AuthProvider, Credentials, Need};
use haulyard::sftp::{self, Command, HostKeys, SftpOptions};

use super::request::Resume;
use super::spec::{Section, add, set, switch, value};
use super::{Options, Value};
use crate::failure::{Failure, Result};
use crate::program;
use crate::terminal::prompt::Prompt;

#[derive(Default)]
pub(crate) struct SshOptions {
    public_key: Option<PathBuf>,
    known_hosts: Option<PathBuf>,
    fingerprints: Vec<String>,
    config: Option<PathBuf>,
    compresses: bool,
    allows_weak: bool,
    pub(crate) file_mode: Option<u32>,
    max_requests: Option<usize>,
    max_open_files: Option<usize>,
}

/// The options that go on every request and job of a group.
pub(crate) struct Settings {
    pub(crate) ssh: sftp::SshOptions,
    pub(crate) host_keys: HostKeys,
    pub(crate) sftp: SftpOptions,
    pub(crate) passphrase: Passphrase,
}

impl Settings {
    /// `prompt` is there with `--ask`.
    pub(crate) fn new(options: &Options, prompt: Option<&Prompt>) -> Result<Self> {
        Ok(Self {
            ssh: ssh_options(options),
            host_keys: host_keys(options, prompt)?,
            sftp: sftp_options(options),
            passphrase: Passphrase(options.tls.passphrase.as_ref().map(Credentials::from_passphrase)),
        })
    }
}

fn ssh_options(options: &Options) -> sftp::SshOptions {
    let given = &options.ssh;
    let mut ssh = sftp::SshOptions::new()
        .agent(true)
        .default_keys(true)
        // A script that was written for curl does not expect a host's name to lead elsewhere.
        .config(!program::is_curl())
        .compression(given.compresses)
        .weak_algorithms(given.allows_weak);
    if let Some(path) = &given.config {
        ssh = ssh.config_file(path);
    }
    if let Some(path) = &options.tls.key {
        ssh = ssh.key_file(path);
    }
    if let Some(path) = &given.public_key {
        ssh = ssh.public_key_file(path);
    }
    ssh
}

fn host_keys(options: &Options, prompt: Option<&Prompt>) -> Result<HostKeys> {
    // As in curl, a fingerprint holds even with `--insecure`.
    if !options.ssh.fingerprints.is_empty() {
        return HostKeys::pinned(&options.ssh.fingerprints).map_err(Failure::usage);
    }
    if options.tls.insecure {
        return Ok(HostKeys::insecure());
    }
    let known = options.ssh.known_hosts.as_ref().map_or_else(HostKeys::new, HostKeys::known_hosts);
    Ok(match prompt.cloned() {
        Some(prompt) => known.on_unknown(move |key| prompt.clone().judge_host_key(key)),
        None => known,
    })
}

fn sftp_options(options: &Options) -> SftpOptions {
    let Options { ssh: given, ftp, .. } = options;
    let mut sftp = SftpOptions::new()
        .append(ftp.append)
        .create_dirs(ftp.create_dirs)
        .names_only(ftp.list_only)
        .resume_upload(matches!(options.request.resume, Some(Resume::Auto)))
        .file_mode(given.file_mode.or(program::is_curl().then_some(CURL_FILE_MODE)));
    if let Some(count) = given.max_requests {
        sftp = sftp.max_requests(count);
    }
    if let Some(count) = given.max_open_files {
        sftp = sftp.max_open_files(count);
    }
    ftp.commands.iter().map(parse_command).fold(sftp, SftpOptions::command)
}

/// SFTP has no step between the start and the transfer, so `+` changes nothing.
fn parse_command(Value(text): &Value) -> Command {
    let (is_after, line) = match &text[..] {
        [b'-', line @ ..] => (true, line),
        [b'+', line @ ..] | line => (false, line),
    };
    let may_fail = line.starts_with(b"*");
    let line = line.strip_prefix(b"*").unwrap_or(line);
    let command = if is_after { Command::after_transfer(line) } else { Command::at_start(line) };
    command.may_fail(may_fail)
}

/// A group's `--pass`. It travels as an option, since groups share a client and its providers.
#[derive(Clone)]
pub(crate) struct Passphrase(Option<Credentials>);

impl TransferOption for Passphrase {}

impl Passphrase {
    /// Offers the request's passphrase once for each key.
    pub(crate) fn provider() -> impl AuthProvider {
        auth::from_fn(["sftp"], |ask| {
            let is_first_try = ask.need() == Need::Passphrase && ask.failures() == 0;
            let given = ask.option::<Self>().filter(|_| is_first_try).and_then(|given| given.0.clone());
            async { Ok(Answer::from(given)) }
        })
    }
}

fn add_fingerprint(options: &mut Options, value: Value) -> Result<()> {
    if HostKeys::pinned([value.lossy()]).is_err() {
        return Err(value.is_not("a SHA-256 fingerprint in Base64, as ssh-keygen -l prints it"));
    }
    add(&mut options.ssh.fingerprints, value.text()?)
}

fn parse_mode(value: Value) -> Result<u32> {
    let mode = u32::from_str_radix(&value.lossy(), 8).ok().filter(|mode| *mode <= 0o777);
    mode.ok_or_else(|| value.is_not("a mode in octal, such as 640"))
}

fn parse_count(value: Value) -> Result<usize> {
    value.number().ok().filter(|count| *count > 0).ok_or_else(|| value.is_not("a number from 1"))
}

const CURL_FILE_MODE: u32 = 0o644;

pub(super) const SECTION: Section = Section {
    topic: "ssh",
    title: "SSH and SFTP",
    options: &[
        value("pubkey", "FILE", "Name the public half of --key, or pick a key of the agent", |o, v| {
            // Scripts give an empty name to have it derived from the private key.
            o.ssh.public_key = (!v.0.is_empty()).then(|| v.path());
            Ok(())
        }),
        value("knownhosts", "FILE", "Trust only the host keys in this known_hosts file", |o, v| {
            set(&mut o.ssh.known_hosts, v.input_file()?)
        }),
        value("hostpubsha256", "FINGERPRINT", "Trust only the host key with this fingerprint", add_fingerprint),
        value("ssh-config", "FILE", "Read this file in place of ~/.ssh/config", |o, v| {
            set(&mut o.ssh.config, v.file()?)
        }),
        switch("compressed-ssh", "Ask the SSH server to compress", |o, on| o.ssh.compresses = on),
        switch("ssh-allow-weak", "Also allow SHA-1 and CBC, for old servers", |o, on| o.ssh.allows_weak = on),
        value("create-file-mode", "MODE", "Give a new remote file these permissions, in octal", |o, v| {
            set(&mut o.ssh.file_mode, parse_mode(v)?)
        }),
        value("sftp-max-requests", "N", "Keep at most N requests in flight for a file (512)", |o, v| {
            set(&mut o.ssh.max_requests, parse_count(v)?)
        }),
        value("sftp-max-open-files", "N", "Keep at most N files open on a connection (128)", |o, v| {
            set(&mut o.ssh.max_open_files, parse_count(v)?)
        }),
    ],
    examples: &[(
        "Upload with a key, to a folder in the home",
        "haul --key deploy_key -T report.csv sftp://ann@example.com/~/in/",
    )],
};
