//! What only FTP has.

use haulyard::ftp::{self, Active, Command, Security};

use super::network::split_host;
use super::request::Resume;
use super::spec::{Section, add, choice, set, switch, value};
use super::{Options, Value};
use crate::failure::Result;

#[derive(Default)]
pub(crate) struct FtpOptions {
    pub(crate) list_only: bool,
    tries_tls: bool,
    requires_tls: bool,
    active: Option<Active>,
    avoids_epsv: bool,
    trusts_pasv_address: bool,
    pub(super) create_dirs: bool,
    account: Option<String>,
    pub(super) append: bool,
    ascii: bool,
    /// Each `--quote`, with its prefixes.
    pub(super) commands: Vec<Value>,
}

impl FtpOptions {
    pub(crate) fn security(&self) -> Security {
        match (self.requires_tls, self.tries_tls) {
            (true, _) => Security::Required,
            (false, true) => Security::IfOffered,
            (false, false) => Security::Plain,
        }
    }

    pub(crate) fn has_commands(&self) -> bool {
        !self.commands.is_empty()
    }

    /// Whether a second try could repeat what the server must do only once.
    pub(crate) fn acts_once(options: &Options) -> bool {
        let resumes = matches!(options.request.resume, Some(Resume::Auto));
        options.ftp.has_commands() || (options.ftp.append && !resumes)
    }

    pub(crate) fn options(options: &Options) -> ftp::FtpOptions {
        let given = &options.ftp;
        let mut ftp = ftp::FtpOptions::new()
            .active(given.active.clone())
            .epsv(!given.avoids_epsv)
            .trust_pasv_address(given.trusts_pasv_address)
            .create_dirs(given.create_dirs)
            .append(given.append)
            .ascii(given.ascii)
            .names_only(given.list_only)
            .ask_time(options.output.remote_time && !options.jobs.wildcard)
            .resume_upload(matches!(options.request.resume, Some(Resume::Auto)));
        if let Some(account) = &given.account {
            ftp = ftp.account(account);
        }
        if let Some(command) = &options.request.method {
            ftp = ftp.list_command(command);
        }
        given.commands.iter().map(|line| parse_command(&line.lossy())).fold(ftp, ftp::FtpOptions::command)
    }
}

/// Reads `ADDRESS`, `ADDRESS:PORT` or `ADDRESS:FIRST-LAST`, where `-` is the control connection's address.
fn parse_active(value: Value) -> Result<Active> {
    let text = value.lossy();
    let is_bare_ipv6 = text.parse::<std::net::Ipv6Addr>().is_ok();
    let (address, ports) = split_host(&text).filter(|_| !is_bare_ipv6).unwrap_or((text.trim_matches(['[', ']']), ""));
    let active = if matches!(address, "" | "-") { Active::new() } else { Active::new().address(address) };
    let (first, last) = ports.split_once('-').unwrap_or((ports, ports));
    match (first.parse(), last.parse()) {
        _ if ports.is_empty() => Ok(active),
        (Ok(first), Ok(last)) if first <= last => Ok(active.ports(first..=last)),
        _ => Err(value.is_not("an address with ports, such as -:50000-50100")),
    }
}

fn parse_command(text: &str) -> Command {
    let (moment, line): (fn(String) -> Command, _) = match text.split_at_checked(1) {
        Some(("-", line)) => (Command::after_transfer, line),
        Some(("+", line)) => (Command::before_transfer, line),
        _ => (Command::at_start, text),
    };
    moment(line.strip_prefix('*').unwrap_or(line).to_owned()).may_fail(line.starts_with('*'))
}

pub(super) const SECTION: Section = Section {
    topic: "ftp",
    title: "FTP",
    options: &[
        switch("list-only", "List only the names in a folder", |o, on| o.ftp.list_only = on).short('l'),
        switch("ssl", "Turn to TLS if the server offers it", |o, on| o.ftp.tries_tls = on),
        switch("ssl-reqd", "Turn to TLS, or fail", |o, on| o.ftp.requires_tls = on),
        value("ftp-port", "ADDRESS", "Have the server connect here; - is this machine", |o, v| {
            set(&mut o.ftp.active, parse_active(v)?)
        })
        .short('P'),
        choice("ftp-pasv", "Connect to the server for data (the default)", |o| o.ftp.active = None),
        switch("disable-epsv", "Go straight to PASV", |o, on| o.ftp.avoids_epsv = on),
        switch("ftp-skip-pasv-ip", "Ignore the address that PASV names (the default)", |o, on| {
            o.ftp.trusts_pasv_address = !on;
        }),
        switch("ftp-create-dirs", "Make the remote folders that are missing", |o, on| o.ftp.create_dirs = on),
        value("ftp-account", "NAME", "Give this account if the server asks", |o, v| set(&mut o.ftp.account, v.text()?)),
        switch("append", "Add the upload to the end of the remote file", |o, on| o.ftp.append = on).short('a'),
        switch("use-ascii", "Transfer as text, converting line ends", |o, on| o.ftp.ascii = on).short('B'),
        value("quote", "COMMAND", "Send first; +: just before, -: after, *: may fail", |o, v| {
            v.clone().text()?;
            add(&mut o.ftp.commands, v)
        })
        .short('Q'),
    ],
    examples: &[(
        "Upload under a temporary name, then rename",
        "haul -n -T a.csv -Q '-RNFR a.tmp' -Q '-RNTO a.csv' ftp://host/in/a.tmp",
    )],
};
