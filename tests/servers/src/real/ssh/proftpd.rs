//! Configures ProFTPD's mod_sftp.

use std::process::Command;

use super::{Logins, Setup};
use crate::real::packages::{PROFTPD, Unpacked, run};
use crate::real::site::set_mode;

pub(super) fn command(setup: &Setup) -> Option<Command> {
    let unpacked = PROFTPD.require()?;
    let mut lines = vec![basics(setup, unpacked), logins(setup)];
    lines.extend(setup.host_keys.iter().map(|key| format!("SFTPHostKey \"{}\"", key.path().display())));
    lines.extend(setup.options.lines.iter().cloned());
    let mut command = unpacked.command("usr/sbin/proftpd");
    // Naming an address keeps it from looking up the machine's own name.
    command.args(["--nodaemon", "-S", "127.0.0.1", "--config"]);
    command.arg(setup.site.configure("proftpd.conf", lines.join("\n") + "\n"));
    Some(command)
}

fn basics(setup: &Setup, unpacked: &Unpacked) -> String {
    format!(
        r#"ModulePath "{modules}"
LoadModule mod_sftp.c
ServerType standalone
UseIPv6 off
DefaultAddress 127.0.0.1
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
AllowStoreRestart on
SFTPEngine on
SFTPCompression delayed
SFTPLog "{folder}/sftp.log""#,
        modules = unpacked.path("usr/lib/proftpd").display(),
        port = setup.port.number(),
        folder = setup.site.folder().display(),
    )
}

fn logins(setup: &Setup) -> String {
    let (passwd, group) = setup.write_accounts();
    // It refuses these files if others can read them.
    set_mode(&passwd, 0o600);
    set_mode(&group, 0o600);
    let has_two_steps = setup.options.logins == Logins::KeyThenPassword;
    // Unless it is told who it already is, it tries to become root.
    let name = |flag| run(Command::new("id").arg(flag)).expect("get the user's name");
    let owner = match setup.site.is_root() {
        true => "User nobody\nGroup nogroup".to_owned(),
        false => format!("User {}Group {}", name("-un"), name("-gn")),
    };
    format!(
        r#"AuthOrder mod_auth_file.c
AuthUserFile "{passwd}"
AuthGroupFile "{group}"
RequireValidShell off
UseFtpUsers off
SFTPAuthorizedUserKeys "file:{authorized_keys}"
SFTPAuthMethods {methods}
{owner}"#,
        passwd = passwd.display(),
        group = group.display(),
        authorized_keys = setup.authorized_keys().display(),
        methods = if has_two_steps { "publickey+password" } else { "publickey password" },
    )
}
