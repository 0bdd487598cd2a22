//! Configures ProFTPD.

use std::process::Command;

use super::accounts::Accounts;
use super::{Setup, Tls};
use crate::real::packages::{PROFTPD, Unpacked, run};
use crate::real::site::set_mode;
use crate::{TlsVersion, USER, skip};

pub(super) fn command(setup: &Setup) -> Option<Command> {
    if setup.options.anonymous && !setup.site.is_root() {
        return skip("ProFTPD needs root for anonymous logins");
    }
    let unpacked = PROFTPD.require()?;
    let mut lines = vec![basics(setup, unpacked), logins(setup), tls(setup)];
    lines.extend(setup.options.max_connections.map(|count| format!("MaxClients {count}")));
    let passive = setup.options.passive_ports.as_ref();
    lines.extend(passive.map(|ports| format!("PassivePorts {} {}", ports.start(), ports.end())));
    lines.extend(setup.options.lines.iter().cloned());
    let mut command = unpacked.command("usr/sbin/proftpd");
    // Naming an address keeps it from looking up the machine's own name.
    command.args(["--nodaemon", "-S", "127.0.0.1", "--config"]);
    command.arg(setup.site.configure("proftpd.conf", lines.join("\n") + "\n"));
    Some(command)
}

fn basics(Setup { options, site, port, .. }: &Setup, unpacked: &Unpacked) -> String {
    let ip = options.ip;
    let port = port.number();
    let ipv6 = if options.ip.is_ipv6() { "on" } else { "off" };
    let folder = site.folder().display();
    let modules = unpacked.path("usr/lib/proftpd");
    let modules = modules.display();
    format!(
        r#"ModulePath "{modules}"
ServerType standalone
UseIPv6 {ipv6}
DefaultAddress {ip}
SocketBindTight on
Port {port}
TCPBacklog 128
UseReverseDNS off
PidFile "{folder}/proftpd.pid"
ScoreboardFile "{folder}/scoreboard"
SystemLog "{folder}/system.log"
TransferLog none
WtmpLog off
DelayEngine off
DelayTable none
ControlsEngine off
Umask 022
AllowOverwrite on
AllowRetrieveRestart on
AllowStoreRestart on"#
    )
}

fn logins(Setup { options, site, .. }: &Setup) -> String {
    let Accounts { passwd, group } = Accounts::write(site);
    // It refuses these files if others can read them.
    set_mode(&passwd, 0o600);
    set_mode(&group, 0o600);
    let passwd = passwd.display();
    let group = group.display();
    let mut text = format!(
        "AuthOrder mod_auth_file.c\nAuthUserFile \"{passwd}\"\nAuthGroupFile \"{group}\"\n\
         RequireValidShell off\nUseFtpUsers off\n"
    );
    if site.is_root() {
        text += "User nobody\nGroup nogroup\nDefaultRoot ~\n";
    } else {
        // Unless it is told who it already is, it tries to become root.
        let name = |flag| run(Command::new("id").arg(flag)).expect("get the user's name");
        text += &format!("User {}Group {}", name("-un"), name("-gn"));
    }
    if !options.user {
        text += &format!("<Limit LOGIN>\nDenyUser {USER}\n</Limit>\n");
    }
    if options.anonymous {
        let root = site.root().display();
        text += &format!("<Anonymous \"{root}\">\nUser ftp\nGroup ftp\nUserAlias anonymous ftp\n</Anonymous>\n");
    }
    text
}

fn tls(Setup { options, site, identity, .. }: &Setup) -> String {
    if options.tls == Tls::Off {
        return String::new();
    }
    let versions = match options.version {
        None => "TLSv1.2 TLSv1.3",
        Some(TlsVersion::Tls12) => "TLSv1.2",
        Some(TlsVersion::Tls13) => "TLSv1.3",
    };
    let folder = site.folder().display();
    let cert = identity.cert_path().display();
    let key = identity.key_path().display();
    let mut text = format!(
        "LoadModule mod_tls.c\nTLSEngine on\nTLSRequired on\nTLSProtocol {versions}\nTLSLog \"{folder}/tls.log\"\n\
         TLSECCertificateFile \"{cert}\"\nTLSECCertificateKeyFile \"{key}\"\n"
    );
    if options.tls == Tls::Implicit {
        text += "TLSOptions UseImplicitSSL\n";
    }
    if !options.require_reuse {
        text += "TLSOptions NoSessionReuseRequired\n";
    }
    text
}
