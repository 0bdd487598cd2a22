//! What only FTP has.

use haulyard::ftp::{self, Active, Command, CwdMethod, Security};

use super::network::split_host;
use super::request::Resume;
use super::spec::{Section, add, choice, set, switch, value};
use super::value::split_once;
use super::{Options, Value};
use crate::failure::Result;

#[derive(Default)]
pub(crate) struct FtpOptions {
    pub(crate) list_only: bool,
    tries_tls: bool,
    requires_tls: bool,
    requires_control_tls: bool,
    active: Option<Active>,
    avoids_eprt: bool,
    sends_pret: bool,
    cwd_method: CwdMethod,
    alternative_to_user: Option<String>,
    avoids_epsv: bool,
    trusts_pasv_address: bool,
    pub(super) create_dirs: bool,
    pub(crate) account: Option<String>,
    pub(crate) append: bool,
    ascii: bool,
    /// Each `--quote`, with its prefixes.
    pub(super) commands: Vec<Value>,
}

impl FtpOptions {
    pub(crate) fn security(&self) -> Security {
        if self.requires_tls {
            Security::Required
        } else if self.requires_control_tls {
            Security::ControlOnly
        } else if self.tries_tls {
            Security::IfOffered
        } else {
            Security::Plain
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
            .eprt(!given.avoids_eprt)
            .pret(given.sends_pret)
            .cwd_method(given.cwd_method)
            .ignore_size(options.request.ignores_length)
            .crlf(options.data.converts_line_ends)
            .trust_pasv_address(given.trusts_pasv_address)
            .create_dirs(given.create_dirs)
            .append(given.append)
            .ascii(given.ascii)
            .names_only(given.list_only)
            .ask_time(options.output.remote_time)
            .resume_upload(matches!(options.request.resume, Some(Resume::Auto)));
        if let Some(account) = &given.account {
            ftp = ftp.account(account);
        }
        if let Some(command) = &options.request.method {
            ftp = ftp.list_command(command);
        }
        if let Some(command) = &given.alternative_to_user {
            ftp = ftp.alternative_to_user(command);
        }
        // The library asks for the login folder only when it needs it.
        if options.output.write_out.as_ref().is_some_and(|template| template.needs_ftp_entry_path()) {
            ftp = ftp.command(Command::at_start("PWD").may_fail(true));
        }
        given.commands.iter().map(|line| parse_command(&line.0)).fold(ftp, ftp::FtpOptions::command)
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

/// What follows the first word keeps its bytes, since a name on the server need not be UTF-8.
fn parse_command(text: &[u8]) -> Command {
    let (timed, line): (fn(String) -> Command, _) = match text {
        [b'-', line @ ..] => (Command::after_transfer, line),
        [b'+', line @ ..] => (Command::before_transfer, line),
        line => (Command::at_start, line),
    };
    let may_fail = line.starts_with(b"*");
    let line = &line[usize::from(may_fail)..];
    let start = |verb| timed(String::from_utf8_lossy(verb).into_owned()).may_fail(may_fail);
    match split_once(line, b' ') {
        Some((verb, argument)) => start(verb).argument(argument),
        None => start(line),
    }
}

fn set_cwd_method(options: &mut Options, value: Value) -> Result<()> {
    options.ftp.cwd_method = match value.lossy().to_ascii_lowercase().as_str() {
        "multicwd" => CwdMethod::Multi,
        "singlecwd" => CwdMethod::Single,
        "nocwd" => CwdMethod::None,
        _ => return options.run.warnings.mistake(value.is_not("multicwd, singlecwd or nocwd")),
    };
    Ok(())
}

pub(super) const SECTION: Section = Section {
    topic: "ftp",
    title: "FTP",
    options: &[
        switch("list-only", "List only the names in a folder", |o, on| o.ftp.list_only = on).short('l'),
        switch("ssl", "Turn to TLS if the server offers it", |o, on| o.ftp.tries_tls = on),
        switch("ssl-reqd", "Turn to TLS, or fail", |o, on| o.ftp.requires_tls = on),
        switch("ftp-ssl-control", "Require TLS for the login and commands, but not for data", |o, on| {
            o.ftp.requires_control_tls = on
        }),
        value("ftp-port", "ADDRESS", "Have the server connect here; - is this machine", |o, v| {
            set(&mut o.ftp.active, parse_active(v)?)
        })
        .short('P'),
        choice("ftp-pasv", "Connect to the server for data (the default)", |o| o.ftp.active = None),
        switch("disable-epsv", "Go straight to PASV", |o, on| o.ftp.avoids_epsv = on),
        switch("disable-eprt", "With -P, go straight to PORT", |o, on| o.ftp.avoids_eprt = on),
        switch("ftp-pret", "Announce each transfer with PRET, as DrFTPD needs", |o, on| o.ftp.sends_pret = on),
        value("ftp-method", "multicwd|singlecwd|nocwd", "Reach the folder by many CWDs, one or none", set_cwd_method),
        switch("ftp-skip-pasv-ip", "Ignore the address that PASV names (the default)", |o, on| {
            o.ftp.trusts_pasv_address = !on;
        }),
        switch("ftp-create-dirs", "Make the remote folders that are missing", |o, on| o.ftp.create_dirs = on),
        value("ftp-account", "NAME", "Give this account if the server asks", |o, v| set(&mut o.ftp.account, v.text()?)),
        value("ftp-alternative-to-user", "COMMAND", "Send this if the login is refused", |o, v| {
            set(&mut o.ftp.alternative_to_user, v.filled_text()?)
        }),
        switch("append", "Add the upload to the end of the remote file", |o, on| o.ftp.append = on).short('a'),
        switch("use-ascii", "Transfer as text, converting line ends", |o, on| o.ftp.ascii = on).short('B'),
        value("quote", "COMMAND", "Send first; +: just before, -: after, *: may fail", |o, v| {
            add(&mut o.ftp.commands, v)
        })
        .short('Q'),
    ],
    examples: &[(
        "Upload under a temporary name, then rename",
        "haul -n -T a.csv -Q '-RNFR a.tmp' -Q '-RNTO a.csv' ftp://host/in/a.tmp",
    )],
};
