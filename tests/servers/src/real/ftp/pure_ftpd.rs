//! Configures Pure-FTPd.

use std::process::Command;

use super::accounts::Accounts;
use super::{PASSIVE_PORTS, Setup, Tls};
use crate::real::packages::PURE_FTPD;
use crate::{TlsVersion, skip};

pub(super) fn command(Setup { options, site, port, identity }: &Setup) -> Option<Command> {
    if !site.is_root() {
        return skip("Pure-FTPd needs root");
    }
    let unpacked = PURE_FTPD.require()?;
    let mut command = unpacked.command("usr/sbin/pure-ftpd");
    command.env("LD_PRELOAD", unpacked.library("libnss_wrapper.so")).envs(Accounts::write(site).environment());
    command.args(["--login=unix", "--chrooteveryone", "--dontresolve", "--syslogfacility=none"]);
    command.args(["--anonymouscantupload", "--limitrecursion=1000000:5"]);
    command.arg(format!("--bind={},{}", options.ip, port.number()));
    let passive = options.passive_ports.clone().unwrap_or(PASSIVE_PORTS);
    command.arg(format!("--passiveportrange={}:{}", passive.start(), passive.end()));
    command.arg(format!("--pidfile={}", site.path("pure-ftpd.pid").display()));
    command.arg(format!("--maxclientsnumber={}", options.max_connections.unwrap_or(1000)));
    if !options.anonymous {
        command.arg("--noanonymous");
    }
    if !options.user {
        command.arg("--anonymousonly");
    }
    if options.tls != Tls::Off {
        command.arg("--tls=3").arg(format!("--certfile={}", identity.combined_path().display()));
    }
    if options.version == Some(TlsVersion::Tls13) {
        // It sets its own lowest version. This leaves TLS 1.2 no cipher that suits the certificate's key.
        command.arg("--tlsciphersuite=ECDHE-RSA-AES128-GCM-SHA256");
    }
    command.args(&options.lines);
    Some(command)
}
