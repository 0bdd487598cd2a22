//! Squid, as a proxy that reaches nothing but loopback.

use std::fs;
use std::net::{Ipv4Addr, SocketAddr};

use super::kerberos::Service;
use super::packages::{SQUID, Unpacked};
use super::process::{Port, Process};
use super::site::Site;
use super::{AccessEntry, Kerberos, access_log};

/// [`Squid::PASSWORD`] as `crypt` hashes it.
const PASSWORD_HASH: &str = "$1$haulyard$LsBXsu6bb3p1t1njL7LHM/";

/// The only names that it serves. Any other is refused before it is looked up.
const NAMES: &str = "localhost origin.test";

/// Squid, with no cache. It forwards and tunnels to any port of a loopback address, `localhost` or
/// `origin.test`, and answers 403 for anywhere else.
#[derive(Debug)]
pub struct Squid {
    _process: Process,
    site: Site,
    port: Port,
}

impl Squid {
    /// The user of its Basic and Digest logins. It is not the origins' user, so that a mix-up shows.
    pub const USER: &str = "pat";
    /// The password of [`USER`](Self::USER).
    pub const PASSWORD: &str = "hidden";

    /// Describes a proxy that anyone may use, until a way of logging in is added.
    pub fn builder() -> SquidBuilder {
        SquidBuilder { basic: false, digest: false, ntlm: false, kerberos: None, lines: Vec::new() }
    }

    /// Starts a proxy that anyone may use, or skips the test.
    pub fn start() -> Option<Self> {
        Self::builder().start()
    }

    /// The address that it listens on.
    pub fn address(&self) -> SocketAddr {
        self.port.address()
    }

    /// The port that it listens on.
    pub fn port(&self) -> u16 {
        self.port.number()
    }

    /// The URL to give a client, without a login.
    pub fn url(&self) -> String {
        format!("http://{}", self.address())
    }

    /// Returns the access log once it holds at least `count` requests. A tunnel is logged when it closes.
    #[track_caller]
    pub fn wait_for_requests(&self, count: usize) -> Vec<AccessEntry> {
        access_log::wait_for(&self.site, count)
    }
}

/// Describes a [`Squid`]. Its logins are for [`Squid::USER`], in the realm `squid`, and can be combined.
#[derive(Clone, Debug)]
pub struct SquidBuilder {
    basic: bool,
    digest: bool,
    ntlm: bool,
    kerberos: Option<Service>,
    lines: Vec<String>,
}

impl SquidBuilder {
    /// Wants a login, and offers Basic.
    pub fn basic(mut self) -> Self {
        self.basic = true;
        self
    }

    /// Wants a login, and offers Digest with MD5.
    pub fn digest(mut self) -> Self {
        self.digest = true;
        self
    }

    /// Wants a login, and offers NTLM. Squid runs the handshake, but its helper takes any password.
    pub fn ntlm(mut self) -> Self {
        self.ntlm = true;
        self
    }

    /// Wants a login, and offers Negotiate with tickets from `kerberos`, which must outlive the proxy.
    pub fn negotiate(mut self, kerberos: &Kerberos) -> Self {
        self.kerberos = Some(kerberos.service());
        self
    }

    /// Adds directives, such as `auth_param digest nonce_max_count 2`.
    pub fn config(mut self, lines: &str) -> Self {
        self.lines.push(lines.to_owned());
        self
    }

    /// Starts the proxy, or skips the test.
    pub fn start(self) -> Option<Squid> {
        let unpacked = SQUID.require()?;
        let (site, port) = (Site::new(), Port::reserve(Ipv4Addr::LOCALHOST.into()));
        let mut command = unpacked.command("usr/sbin/squid");
        if let Some(service) = &self.kerberos {
            service.apply(&mut command, &site);
        }
        copy_error_pages(unpacked, &site);
        site.configure("hosts", format!("127.0.0.1 {NAMES}\n"));
        let config = site.configure("squid.conf", self.configuration(unpacked, &site, &port));
        // The service's name keeps the shared memory of each instance apart.
        command.args(["-N", "-n", &format!("haulyard{}", port.number()), "-f"]).arg(config);
        Some(Squid { _process: Process::start(&command, &site, &[&port]), site, port })
    }

    fn configuration(&self, unpacked: &Unpacked, site: &Site, port: &Port) -> String {
        let (address, folder) = (port.address(), site.folder().display());
        let (logins, lines) = (self.logins(unpacked, site), self.lines.join("\n"));
        format!(
            r#"http_port {address}
visible_hostname localhost
cache_effective_user nobody
pid_filename none
cache_log {folder}/cache.log
logformat fields %>p|HTTP/%>rv|%>rm|%>Hs|http|%un|%'>ru
access_log stdio:{folder}/access.log fields
strip_query_terms off
error_directory {folder}/errors
err_page_stylesheet /dev/null
icon_directory {folder}
mime_table /dev/null
unlinkd_program /bin/true
logfile_daemon /bin/true
pinger_enable off
netdb_filename none
cache deny all
cache_mem 0
max_filedescriptors 1024
shutdown_lifetime 0 seconds
hosts_file {folder}/hosts
dns_nameservers 127.0.0.1
udp_incoming_address 127.0.0.1
acl known_name dstdomain -n {NAMES}
acl loopback_address dst -n 127.0.0.0/8 ::1
http_access deny !known_name !loopback_address
{logins}
{lines}
http_access allow all
"#
        )
    }

    fn logins(&self, unpacked: &Unpacked, site: &Site) -> String {
        let scheme = |name: &str, program: &str, argument: &str| {
            let program = unpacked.copy_into(site, &unpacked.path("usr/lib/squid").join(program));
            format!("auth_param {name} program {} {argument}\nauth_param {name} children 4\n", program.display())
        };
        let mut text = String::new();
        if self.kerberos.is_some() {
            text += &scheme("negotiate", "negotiate_kerberos_auth", "-s GSS_C_NO_NAME");
        }
        if self.ntlm {
            text += &scheme("ntlm", "ntlm_fake_auth", "");
        }
        if self.digest {
            let users = site.configure("digest-users", format!("{}:{}\n", Squid::USER, Squid::PASSWORD));
            text += &scheme("digest", "digest_file_auth", &users.to_string_lossy());
            text += "auth_param digest realm squid\n";
        }
        if self.basic {
            let users = site.configure("basic-users", format!("{}:{PASSWORD_HASH}\n", Squid::USER));
            text += &scheme("basic", "basic_ncsa_auth", &users.to_string_lossy());
            text += "auth_param basic realm squid\n";
        }
        if !text.is_empty() {
            text += "acl logged_in proxy_auth REQUIRED\nhttp_access deny !logged_in\n";
        }
        text
    }
}

/// Squid reads its pages after it has given up root, when the unpacked ones may be out of its reach.
fn copy_error_pages(unpacked: &Unpacked, site: &Site) {
    fs::create_dir(site.path("errors")).expect("create a folder for error pages");
    site.hand_over(&site.path("errors"), 0o755);
    let pages = fs::read_dir(unpacked.path("usr/share/squid-langpack/templates")).expect("list error pages");
    for page in pages.flatten() {
        fs::copy(page.path(), site.path("errors").join(page.file_name())).expect("copy an error page");
    }
}
