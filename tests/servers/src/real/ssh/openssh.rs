//! Configures OpenSSH.
//!
//! sshd runs as the one user that it serves. That way it needs no account and no folder of the system's.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::{Logins, OPENSSH, Setup};
use crate::real::packages::{Unpacked, run};
use crate::real::site::Site;
use crate::skip;

pub(super) fn command(setup: &Setup) -> Option<Command> {
    let site = &setup.site;
    let unpacked = OPENSSH.require()?;
    let (passwd, group) = setup.write_accounts();
    let sshd = unpacked.copy_into(site, &unpacked.path("usr/sbin/sshd"));
    let mut preload = vec![unpacked.copy_into(site, &unpacked.library("libnss_wrapper.so"))];
    if setup.options.logins == Logins::KeyboardInteractive {
        preload.push(set_up_pam(unpacked, setup, &passwd)?);
    }

    let mut command = as_owner(site, &sshd);
    command.args(["-D", "-e", "-f"]).arg(site.configure("sshd_config", configuration(setup)));
    command.env("LD_LIBRARY_PATH", site.folder());
    command.env("LD_PRELOAD", std::env::join_paths(preload).expect("no colon in paths"));
    command.env("NSS_WRAPPER_PASSWD", passwd).env("NSS_WRAPPER_GROUP", group);
    command.env("PAM_FOLDER", site.path("pam.d"));
    Some(command)
}

fn as_owner(site: &Site, program: &Path) -> Command {
    if !site.is_root() {
        return Command::new(program);
    }
    let (uid, gid) = site.owner();
    let mut command = Command::new("/usr/bin/setpriv");
    command.arg(format!("--reuid={uid}")).arg(format!("--regid={gid}")).arg("--clear-groups").arg(program);
    command
}

/// Writes PAM's rules, and returns the library that makes PAM read them.
fn set_up_pam(unpacked: &Unpacked, setup: &Setup, passwd: &Path) -> Option<PathBuf> {
    let site = &setup.site;
    let module = unpacked.copy_into(site, &unpacked.library("security/pam_pwdfile.so"));
    let mut rules = format!("auth required {} pwdfile={} nodelay\n", module.display(), passwd.display());
    if setup.options.asks_for_code {
        rules += &format!("auth required {}\n", compile(site, "pam_code", include_str!("pam_code.c"))?.display());
    }
    rules += "account required pam_permit.so\nsession required pam_permit.so\n";
    fs::create_dir(site.path("pam.d")).expect("create PAM's folder");
    site.configure("pam.d/sshd", rules);
    compile(site, "pam_folder", include_str!("pam_folder.c"))
}

/// Makes a shared library of C code.
fn compile(site: &Site, name: &str, code: &str) -> Option<PathBuf> {
    let source = site.configure(&format!("{name}.c"), code);
    let library = site.path(&format!("{name}.so"));
    match run(Command::new("cc").args(["-shared", "-fPIC", "-o"]).arg(&library).arg(source)) {
        Ok(_) => Some(library),
        Err(error) => skip(format!("cannot set PAM up for sshd: {error}")),
    }
}

/// The first line for a keyword wins, so the test's own come first.
fn configuration(setup: &Setup) -> String {
    let mut lines = setup.options.lines.clone();
    lines.extend(setup.host_keys.iter().map(|key| format!("HostKey {}", key.path().display())));
    let logins = match setup.options.logins {
        Logins::KeyOrPassword => "KbdInteractiveAuthentication no",
        Logins::KeyThenPassword => "AuthenticationMethods publickey,password",
        Logins::KeyboardInteractive => "UsePAM yes\nPasswordAuthentication no\nPubkeyAuthentication no",
    };
    format!(
        "{lines}
{logins}
ListenAddress {address}
PidFile none
StrictModes no
UseDNS no
PrintLastLog no
DisableForwarding yes
MaxStartups 200
AuthorizedKeysFile {authorized_keys}
Subsystem sftp internal-sftp -u 022 {arguments}
",
        lines = lines.join("\n"),
        address = setup.port.address(),
        authorized_keys = setup.authorized_keys().display(),
        arguments = setup.options.sftp_arguments,
    )
}
