//! nginx, with plain, TLS and HTTP/2 ports over one folder.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::path::Path;

use super::packages::{NGINX, NGINX_DAV};
use super::process::{Port, Process};
use super::site::Site;
use super::{AccessEntry, access_log};
use crate::ftp::read_file;
use crate::{Certs, Identity, PASSWORD, USER};

/// nginx. Every port serves the same folder, takes `PUT` and `DELETE`, and wants a Basic login, in the realm
/// `private`, under `/private/`.
#[derive(Debug)]
pub struct Nginx {
    process: Process,
    site: Site,
    identity: Identity,
    ports: Ports,
}

#[derive(Debug)]
struct Ports {
    plain: Port,
    h2c: Port,
    tls: Port,
    tls_http1: Port,
}

impl Nginx {
    /// Describes a server over a new, empty folder.
    pub fn builder() -> NginxBuilder {
        NginxBuilder {
            ip: Ipv4Addr::LOCALHOST.into(),
            identity: None,
            hsts: "max-age=3600".to_owned(),
            log: true,
            webdav: false,
            lines: String::new(),
        }
    }

    /// Starts a server with the defaults, or skips the test.
    pub fn start() -> Option<Self> {
        Self::builder().start()
    }

    /// The port for plain HTTP/1.1.
    pub fn port(&self) -> u16 {
        self.ports.plain.number()
    }

    /// The port for plain HTTP/2 by prior knowledge.
    pub fn h2c_port(&self) -> u16 {
        self.ports.h2c.number()
    }

    /// The port for TLS with HTTP/2 or HTTP/1.1.
    pub fn tls_port(&self) -> u16 {
        self.ports.tls.number()
    }

    /// The port for TLS with HTTP/1.1 alone.
    pub fn tls_http1_port(&self) -> u16 {
        self.ports.tls_http1.number()
    }

    /// The URL of `path`, which starts with a slash, on [`port`](Self::port).
    pub fn url(&self, path: &str) -> String {
        format!("http://{}{path}", self.ports.plain.address())
    }

    /// The URL of `path` on [`h2c_port`](Self::h2c_port).
    pub fn h2c_url(&self, path: &str) -> String {
        format!("http://{}{path}", self.ports.h2c.address())
    }

    /// The URL of `path` on [`tls_port`](Self::tls_port). Over IPv4 the host is `localhost`, so HSTS applies.
    pub fn tls_url(&self, path: &str) -> String {
        secure_url(&self.ports.tls, path)
    }

    /// The URL of `path` on [`tls_http1_port`](Self::tls_http1_port).
    pub fn tls_http1_url(&self, path: &str) -> String {
        secure_url(&self.ports.tls_http1, path)
    }

    /// The authority behind its certificate, which also issues the client certificates that it accepts.
    pub fn certs(&self) -> &Certs {
        self.identity.authority()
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

    /// Returns the access log once it holds at least `count` requests.
    #[track_caller]
    pub fn wait_for_requests(&self, count: usize) -> Vec<AccessEntry> {
        access_log::wait_for(&self.site, count)
    }

    /// The id of its one process.
    pub fn process_id(&self) -> u32 {
        self.process.id()
    }
}

/// Describes an [`Nginx`].
#[derive(Clone, Debug)]
pub struct NginxBuilder {
    ip: IpAddr,
    identity: Option<Identity>,
    hsts: String,
    log: bool,
    webdav: bool,
    lines: String,
}

impl NginxBuilder {
    /// Listens on `::1` instead of `127.0.0.1`.
    pub fn ipv6(mut self) -> Self {
        self.ip = Ipv6Addr::LOCALHOST.into();
        self
    }

    /// Shows this certificate instead of a good one from a new authority.
    pub fn identity(mut self, identity: Identity) -> Self {
        self.identity = Some(identity);
        self
    }

    /// Sets the `Strict-Transport-Security` of the TLS ports: `max-age=3600` by default, and none if empty.
    pub fn hsts(mut self, value: &str) -> Self {
        self.hsts = value.to_owned();
        self
    }

    /// Answers 400 on the TLS ports to a client with no certificate from [`Nginx::certs`].
    pub fn require_client_certificate(self) -> Self {
        self.config("ssl_verify_client on;")
    }

    /// Compresses every answer for clients that accept gzip.
    pub fn gzip(self) -> Self {
        self.config("gzip on; gzip_types *; gzip_min_length 1;")
    }

    /// Serves an index page for each folder.
    pub fn index_pages(self) -> Self {
        self.config("autoindex on;")
    }

    /// Serves WebDAV, through the dav-ext module. A `PUT` then needs its folder to exist.
    pub fn webdav(mut self) -> Self {
        self.webdav = true;
        self
    }

    /// Keeps no access log, as a benchmark would want.
    pub fn without_access_log(mut self) -> Self {
        self.log = false;
        self
    }

    /// Adds directives to the `server` block, such as `location = /old { return 302 /new; }`.
    pub fn config(mut self, lines: &str) -> Self {
        self.lines += lines;
        self.lines.push('\n');
        self
    }

    /// Starts the server, or skips the test.
    pub fn start(self) -> Option<Nginx> {
        let mut command = NGINX.require()?.command("usr/sbin/nginx");
        let mut modules = String::new();
        if self.webdav {
            let module = NGINX_DAV.require()?.path("usr/lib/nginx/modules/ngx_http_dav_ext_module.so");
            modules = format!("load_module \"{}\";\n", module.display());
        }
        let site = Site::new();
        let identity = self.identity.clone().unwrap_or_else(|| Certs::new().server());
        let [plain, h2c, tls, tls_http1] = [(); 4].map(|()| Port::reserve(self.ip));
        let ports = Ports { plain, h2c, tls, tls_http1 };
        site.configure("users", format!("{USER}:{{PLAIN}}{PASSWORD}\n"));
        let config = site.configure("nginx.conf", modules + &self.configuration(&site, &identity, &ports));
        command.args(["-e", "stderr", "-p"]).arg(site.folder()).arg("-c").arg(config);
        let process = Process::start(&command, &site, &[&ports.plain, &ports.h2c, &ports.tls, &ports.tls_http1]);
        Some(Nginx { process, site, identity, ports })
    }

    fn configuration(&self, site: &Site, identity: &Identity, ports: &Ports) -> String {
        let [plain, h2c, tls, tls_http1] = [&ports.plain, &ports.h2c, &ports.tls, &ports.tls_http1].map(Port::address);
        let [cert, key, ca] =
            [identity.cert_path(), identity.key_path(), identity.authority().ca_path()].map(Path::display);
        let user = if site.is_root() { "user root;" } else { "" };
        let log = if self.log { "access.log fields" } else { "off" };
        let methods = if self.webdav {
            "dav_methods PUT DELETE MKCOL COPY MOVE; dav_ext_methods PROPFIND OPTIONS;"
        } else {
            "dav_methods PUT DELETE; create_full_put_path on;"
        };
        let Self { hsts, lines, .. } = self;
        format!(
            r#"daemon off;
master_process off;
{user}
pid nginx.pid;
error_log stderr;
events {{ worker_connections 16384; }}
http {{
    types {{ text/plain txt; text/html html; application/json json; }}
    default_type application/octet-stream;
    log_format fields '$remote_port|$server_protocol|$request_method|$status|$scheme|$remote_user|$request_uri';
    access_log {log};
    client_body_temp_path temp;
    proxy_temp_path temp;
    fastcgi_temp_path temp;
    uwsgi_temp_path temp;
    scgi_temp_path temp;
    client_max_body_size 0;
    keepalive_requests 1000000;
    sendfile on;
    ssl_protocols TLSv1.2 TLSv1.3;
    ssl_certificate "{cert}";
    ssl_certificate_key "{key}";
    ssl_client_certificate "{ca}";
    map $scheme $hsts {{ https '{hsts}'; }}
    server {{
        listen {plain} backlog=4096;
        listen {h2c} http2 backlog=4096;
        listen {tls} ssl http2 backlog=4096;
        listen {tls_http1} ssl backlog=4096;
        root root;
        {methods}
        add_header Strict-Transport-Security $hsts always;
        location /private/ {{ auth_basic private; auth_basic_user_file users; }}
        {lines}
    }}
}}
"#
        )
    }
}

fn secure_url(port: &Port, path: &str) -> String {
    let host = if port.address().is_ipv4() { "localhost" } else { "[::1]" };
    format!("https://{host}:{}{path}", port.number())
}
