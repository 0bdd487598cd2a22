//! Configures vsftpd.

use std::path::PathBuf;
use std::process::Command;

use super::accounts::Accounts;
use super::{PASSIVE_PORTS, Setup, Tls};
use crate::real::packages::{Unpacked, VSFTPD, run};
use crate::real::site::Site;
use crate::skip;

pub(super) fn command(setup: &Setup) -> Option<Command> {
    let Setup { options, site, .. } = setup;
    if options.user && !site.is_root() {
        return skip("vsftpd needs root for any login but the anonymous one");
    }
    let unpacked = VSFTPD.require()?;
    let accounts = Accounts::write(site);
    let module = unpacked.library("security/pam_pwdfile.so");
    let passwd = accounts.passwd.display();
    let rules =
        format!("auth required {} pwdfile={passwd} nodelay\naccount required pam_permit.so\n", module.display());
    site.configure("vsftpd", rules);
    std::fs::create_dir(site.path("empty")).expect("create vsftpd's jail");

    let mut command = unpacked.command("usr/sbin/vsftpd");
    let preload = [unpacked.library("libnss_wrapper.so"), pam_redirection(unpacked, site)?];
    command.env("LD_PRELOAD", std::env::join_paths(preload).expect("no colon in paths"));
    command.envs(accounts.environment()).arg(site.configure("vsftpd.conf", configuration(setup)));
    Some(command)
}

/// Builds `pam_folder.c` the first time that it is needed.
fn pam_redirection(unpacked: &Unpacked, site: &Site) -> Option<PathBuf> {
    let library = unpacked.path("pam_folder.so");
    if !library.exists() {
        let source = site.configure("pam_folder.c", include_str!("pam_folder.c"));
        let built = tempfile::tempdir_in(unpacked.path("")).and_then(|folder| {
            let draft = folder.path().join("draft.so");
            run(Command::new("cc").args(["-shared", "-fPIC", "-o"]).arg(&draft).arg(source))?;
            std::fs::rename(draft, &library)
        });
        if let Err(error) = built {
            return skip(format!("cannot set vsftpd up: {error}"));
        }
    }
    Some(library)
}

fn configuration(Setup { options, site, port, identity }: &Setup) -> String {
    let flag = |on: bool| if on { "YES" } else { "NO" };
    let ip = options.ip;
    let port = port.number();
    let listen = match ip.is_ipv4() {
        true => format!("listen=YES\nlisten_address={ip}"),
        false => format!("listen=NO\nlisten_ipv6=YES\nlisten_address6={ip}"),
    };
    let folder = site.folder().display();
    let root = site.root().display();
    let (first_port, last_port) = options.passive_ports.clone().unwrap_or(PASSIVE_PORTS).into_inner();
    let user = flag(options.user);
    let anonymous = flag(options.anonymous);
    let unprivileged = flag(!site.is_root());
    let tls = flag(options.tls != Tls::Off);
    let implicit = flag(options.tls == Tls::Implicit);
    let reuse = flag(options.require_reuse);
    let certificate = identity.combined_path().display();
    let max_clients = options.max_connections.unwrap_or(0);
    let lines = options.lines.join("\n");
    format!(
        "{listen}
listen_port={port}
pasv_min_port={first_port}
pasv_max_port={last_port}
run_as_launching_user={unprivileged}
seccomp_sandbox=NO
isolate=NO
isolate_network=NO
secure_chroot_dir={folder}/empty
pam_service_name=vsftpd
local_enable={user}
anonymous_enable={anonymous}
anon_root={root}
chroot_local_user=YES
allow_writeable_chroot=YES
write_enable=YES
local_umask=022
ascii_download_enable=YES
ascii_upload_enable=YES
delay_failed_login=0
max_clients={max_clients}
max_per_ip=0
ssl_enable={tls}
implicit_ssl={implicit}
require_ssl_reuse={reuse}
allow_anon_ssl=YES
force_anon_logins_ssl={tls}
force_anon_data_ssl={tls}
ssl_ciphers=HIGH
rsa_cert_file={certificate}
{lines}
"
    )
}
