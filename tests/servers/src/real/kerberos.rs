//! An MIT Kerberos realm with one user, for Negotiate.

use std::net::Ipv4Addr;
use std::path::PathBuf;
use std::process::Command;

use super::packages::{KERBEROS, Unpacked, run};
use super::process::{Port, Process};
use super::site::{Site, set_mode};
use crate::{PASSWORD, USER};

/// A key distribution centre that knows [`USER`], and the service `HTTP` on `localhost` and `127.0.0.1`.
///
/// Give it to [`Apache`](crate::Apache) or [`Squid`](crate::Squid), and its environment to the client.
#[derive(Debug)]
pub struct Kerberos {
    _process: Process,
    _port: Port,
    site: Site,
}

impl Kerberos {
    /// The realm, so the user's full name is `ann@HAULYARD.TEST`.
    pub const REALM: &str = "HAULYARD.TEST";

    /// Starts the realm and logs the user in, or skips the test.
    pub fn start() -> Option<Self> {
        let unpacked = KERBEROS.require()?;
        let (site, port) = (Site::new(), Port::reserve(Ipv4Addr::LOCALHOST.into()));
        let config = site.configure("krb5.conf", configuration(unpacked, &site, &port));
        let command = |program: &str, arguments: &[&str]| {
            let mut command = unpacked.command(program);
            command.env("KRB5_CONFIG", &config).env("KRB5_KDC_PROFILE", &config);
            command.current_dir(site.folder()).args(arguments);
            command
        };
        let finish = |mut command: Command| drop(run(&mut command).expect("set Kerberos up"));

        finish(command("usr/sbin/kdb5_util", &["create", "-s", "-P", "throwaway"]));
        for query in [
            &["addprinc", "-pw", PASSWORD, USER][..],
            &["addprinc", "-randkey", "HTTP/localhost"],
            &["addprinc", "-randkey", "HTTP/127.0.0.1"],
            &["ktadd", "-k", "user.keytab", "-norandkey", USER],
            &["ktadd", "-k", "service.keytab", "HTTP/localhost", "HTTP/127.0.0.1"],
        ] {
            finish(command("usr/sbin/kadmin.local", query));
        }
        set_mode(&site.path("service.keytab"), 0o644);
        let process = Process::start(&command("usr/sbin/krb5kdc", &["-n"]), &site, &[&port]);
        finish(command("usr/bin/kinit", &["-f", "-k", "-t", "user.keytab", "-c", "tickets", USER]));
        Some(Self { _process: process, _port: port, site })
    }

    /// The variables that give a client process the user's ticket. Pass them to [`Command::envs`].
    pub fn environment(&self) -> [(&'static str, PathBuf); 2] {
        [("KRB5_CONFIG", self.site.path("krb5.conf")), ("KRB5CCNAME", self.site.path("tickets"))]
    }

    /// The variables for a client process that knows the realm, but has not logged in.
    pub fn environment_without_ticket(&self) -> [(&'static str, PathBuf); 2] {
        [("KRB5_CONFIG", self.site.path("krb5.conf")), ("KRB5CCNAME", self.site.path("no-tickets"))]
    }

    pub(super) fn service(&self) -> Service {
        Service { config: self.site.path("krb5.conf"), keytab: self.site.path("service.keytab") }
    }
}

/// What a server needs to accept the realm's tickets.
#[derive(Clone, Debug)]
pub(super) struct Service {
    config: PathBuf,
    keytab: PathBuf,
}

impl Service {
    pub(super) fn apply(&self, server: &mut Command, site: &Site) {
        server.env("KRB5_CONFIG", &self.config).env("KRB5_KTNAME", &self.keytab);
        server.env("KRB5RCACHEDIR", site.folder());
    }
}

fn configuration(unpacked: &Unpacked, site: &Site, port: &Port) -> String {
    let (realm, address, folder) = (Kerberos::REALM, port.address(), site.folder().display());
    let modules = unpacked.library("krb5/plugins/kdb");
    let modules = modules.display();
    format!(
        r#"[libdefaults]
default_realm = {realm}
dns_lookup_kdc = false
dns_lookup_realm = false
dns_canonicalize_hostname = false
rdns = false
qualify_shortname = ""
udp_preference_limit = 1
[realms]
{realm} = {{
    kdc = {address}
    kdc_listen = ""
    kdc_tcp_listen = {address}
    database_name = {folder}/principals
    key_stash_file = {folder}/stash
    acl_file = {folder}/acl
}}
[dbmodules]
db_module_dir = {modules}
[logging]
default = STDERR
"#
    )
}
