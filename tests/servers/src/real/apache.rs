//! Apache, with a folder for each way of logging in.

use std::net::Ipv4Addr;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::kerberos::Service;
use super::packages::{APACHE, KERBEROS, Unpacked};
use super::process::{Port, Process};
use super::site::{PASSWORD_HASH, Site, set_mode};
use super::{AccessEntry, Kerberos, access_log};
use crate::ftp::read_file;
use crate::{Certs, Identity, PASSWORD, USER};

/// The MD5 of `ann:digest:secret`.
const DIGEST_HASH: &str = "5a230133926de3c59ec1b0eb4a981cbe";

const MODULES: &str = "mpm_event actions alias auth_basic auth_digest auth_gssapi authn_core authn_file \
                       authz_core authz_user autoindex cgi dav dav_fs dir headers ssl";

/// Takes uploads when WebDAV is off.
const PUT_SCRIPT: &str = "#!/bin/sh\ncat >\"$PATH_TRANSLATED\" && printf 'Status: 201 Created\\n\\n'\n";

/// Apache, over plain and TLS HTTP/1.1. It answers `POST` like `GET`, and takes `PUT` into existing folders.
///
/// | Path | Login |
/// |---|---|
/// | `/basic/` | Basic, in the realm `basic` |
/// | `/digest/` | Digest with MD5, in the realm `digest` |
/// | `/negotiate/` | Negotiate, with [`ApacheBuilder::negotiate`] |
/// | `/ntlm/` | NTLMv2, bare or inside Negotiate, with [`ApacheBuilder::ntlm`] |
#[derive(Debug)]
pub struct Apache {
    _process: Process,
    site: Site,
    identity: Identity,
    plain: Port,
    tls: Port,
}

impl Apache {
    /// The domain of the NTLM user. A client may leave it out.
    pub const NTLM_DOMAIN: &str = "HAULYARD";

    /// Describes a server over a new folder, with Basic and Digest.
    pub fn builder() -> ApacheBuilder {
        ApacheBuilder { kerberos: None, ntlm: false, webdav: false, lines: Vec::new() }
    }

    /// Starts a server with the defaults, or skips the test.
    pub fn start() -> Option<Self> {
        Self::builder().start()
    }

    /// The plain port.
    pub fn port(&self) -> u16 {
        self.plain.number()
    }

    /// The TLS port.
    pub fn tls_port(&self) -> u16 {
        self.tls.number()
    }

    /// The `http://localhost` URL of `path`, which starts with a slash.
    pub fn url(&self, path: &str) -> String {
        format!("http://localhost:{}{path}", self.port())
    }

    /// The `https://localhost` URL of `path`.
    pub fn tls_url(&self, path: &str) -> String {
        format!("https://localhost:{}{path}", self.tls_port())
    }

    /// The authority behind its certificate.
    pub fn certs(&self) -> &Certs {
        self.identity.authority()
    }

    /// The variables that make a client process's GSS-API log in with NTLM, so that Negotiate takes two
    /// rounds. They need [`ApacheBuilder::ntlm`].
    pub fn ntlm_environment(&self) -> Vec<(&'static str, PathBuf)> {
        vec![
            ("GSS_MECH_CONFIG", self.site.path("mechanisms")),
            ("LD_LIBRARY_PATH", self.site.folder().to_owned()),
            ("NTLM_USER_FILE", self.site.path("ntlm-users")),
            ("NTLMUSER", USER.into()),
            ("KRB5_CONFIG", "/dev/null".into()),
            ("KRB5CCNAME", self.site.path("no-tickets")),
        ]
    }

    /// The folder that it serves.
    pub fn root(&self) -> &Path {
        self.site.root()
    }

    /// Writes a file under the root, with any folders that it needs.
    pub fn write(&self, path: impl AsRef<Path>, bytes: impl AsRef<[u8]>) {
        self.site.write(path.as_ref(), bytes.as_ref());
    }

    /// Reads a file under the root.
    #[track_caller]
    pub fn read(&self, path: impl AsRef<Path>) -> Vec<u8> {
        read_file(self.root(), path.as_ref())
    }

    /// Returns the access log once it holds at least `count` requests. Only those of one connection are sure
    /// to be in order.
    #[track_caller]
    pub fn wait_for_requests(&self, count: usize) -> Vec<AccessEntry> {
        access_log::wait_for(&self.site, count)
    }
}

/// Describes an [`Apache`].
#[derive(Clone, Debug)]
pub struct ApacheBuilder {
    kerberos: Option<Service>,
    ntlm: bool,
    webdav: bool,
    lines: Vec<String>,
}

impl ApacheBuilder {
    /// Accepts tickets from `kerberos`, which must outlive the server, under `/negotiate/`.
    pub fn negotiate(mut self, kerberos: &Kerberos) -> Self {
        self.kerberos = Some(kerberos.service());
        self.config(&gssapi_location("negotiate", "GssapiAllowedMech krb5"))
    }

    /// Accepts the user's password through gss-ntlmssp under `/ntlm/`. A login holds for its connection.
    ///
    /// gss-ntlmssp 1.2 wants the 8-byte Version field in a client's messages, so `curl --ntlm` cannot log in.
    pub fn ntlm(mut self) -> Self {
        self.ntlm = true;
        self.config(&gssapi_location("ntlm", "GssapiAllowedMech ntlmssp\nGssapiConnectionBound On"))
    }

    /// Serves an index page for each folder, with sort links, sizes and times.
    pub fn index_pages(self) -> Self {
        self.config("<Directory />\nOptions +Indexes\nIndexOptions FancyIndexing\n</Directory>")
    }

    /// Serves WebDAV everywhere, through mod_dav.
    pub fn webdav(mut self) -> Self {
        self.webdav = true;
        self
    }

    /// Adds directives at the end, such as `<Location /digest/>` with `AuthDigestNonceLifetime 1`.
    ///
    /// The password files are `basic-users` and `digest-users`.
    pub fn config(mut self, lines: &str) -> Self {
        self.lines.push(lines.to_owned());
        self
    }

    /// Starts the server, or skips the test.
    pub fn start(self) -> Option<Apache> {
        let unpacked = APACHE.require()?;
        let (site, identity) = (Site::new(), Certs::new().server());
        let [plain, tls] = [(); 2].map(|()| Port::reserve(Ipv4Addr::LOCALHOST.into()));
        let mut command = unpacked.command("usr/sbin/apache2");
        if let Some(service) = &self.kerberos {
            service.apply(&mut command, &site);
        }
        if self.ntlm {
            enable_ntlm(&mut command, KERBEROS.require()?, &site);
        }
        for folder in ["basic", "digest", "negotiate", "ntlm"] {
            site.create_folder(Path::new(folder));
        }
        site.configure("basic-users", format!("{USER}:{PASSWORD_HASH}\n"));
        site.configure("digest-users", format!("{USER}:digest:{DIGEST_HASH}\n"));
        set_mode(&site.configure("put.cgi", PUT_SCRIPT), 0o755);
        let config = site.configure("apache.conf", self.configuration(unpacked, &site, &identity, [&plain, &tls]));
        command.args(["-DFOREGROUND", "-d"]).arg(site.folder()).arg("-f").arg(config);
        Some(Apache { _process: Process::start(&command, &site, &[&plain, &tls]), site, identity, plain, tls })
    }

    fn configuration(&self, unpacked: &Unpacked, site: &Site, identity: &Identity, ports: [&Port; 2]) -> String {
        let load = |name| {
            let path = unpacked.path(&format!("usr/lib/apache2/modules/mod_{name}.so"));
            format!("LoadModule {name}_module \"{}\"\n", path.display())
        };
        let modules: String = MODULES.split_whitespace().map(load).collect();
        let ([plain, tls], (uid, gid)) = (ports.map(Port::address), site.owner());
        let [folder, cert, key] = [site.folder(), identity.cert_path(), identity.key_path()].map(Path::display);
        let uploads = if self.webdav {
            format!("DavLockDB \"{folder}/locks\"\n<Directory \"{folder}/root\">\nDav On\n</Directory>")
        } else {
            format!("ScriptAlias /put.cgi \"{folder}/put.cgi\"\nScript PUT /put.cgi")
        };
        let lines = self.lines.join("\n");
        format!(
            r#"{modules}
ServerName localhost
Listen {plain}
Listen {tls} https
User #{uid}
Group #{gid}
DefaultRuntimeDir .
PidFile apache.pid
Mutex file:. default
ErrorLog error.log
CustomLog access.log "%{{remote}}p|%H|%<m|%>s|%{{REQUEST_SCHEME}}x|%<u|%U%<q"
StartServers 1
ServerLimit 1
ThreadLimit 128
ThreadsPerChild 128
MaxRequestWorkers 128
KeepAliveTimeout 120
MaxKeepAliveRequests 0
DocumentRoot root
{uploads}
<VirtualHost {tls}>
    SSLEngine on
    SSLCertificateFile "{cert}"
    SSLCertificateKeyFile "{key}"
</VirtualHost>
<Location /basic/>
    AuthType Basic
    AuthName basic
    AuthUserFile basic-users
    Require valid-user
</Location>
<Location /digest/>
    AuthType Digest
    AuthName digest
    AuthUserFile digest-users
    Require valid-user
</Location>
{lines}
"#
        )
    }
}

fn gssapi_location(name: &str, lines: &str) -> String {
    format!("<Location /{name}/>\nAuthType GSSAPI\nAuthName {name}\n{lines}\nRequire valid-user\n</Location>")
}

fn enable_ntlm(command: &mut Command, kerberos: &Unpacked, site: &Site) {
    let mechanism = kerberos.copy_into(site, &kerberos.library("gssntlmssp/gssntlmssp.so"));
    let mechanisms = format!("gssntlmssp_v1 1.3.6.1.4.1.311.2.2.10 {}\n", mechanism.display());
    let domain = Apache::NTLM_DOMAIN;
    command.env("GSS_MECH_CONFIG", site.configure("mechanisms", mechanisms));
    command.env("NTLM_USER_FILE", site.configure("ntlm-users", format!("{domain}:{USER}:{PASSWORD}\n")));
    command.env("NETBIOS_COMPUTER_NAME", "LOCALHOST").env("NETBIOS_DOMAIN_NAME", domain);
}
