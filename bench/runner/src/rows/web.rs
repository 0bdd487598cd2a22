//! nginx, set up for the HTTP rows.

use std::path::PathBuf;

use haulyard_test_servers::{Nginx, test_bytes};

use super::built;
use crate::Result;
use crate::check::Expect;
use crate::race::Entrant;

/// Both are HTTP/1.1, which every client speaks.
#[derive(Clone, Copy)]
pub(super) enum Scheme {
    Plain,
    Tls,
}

/// It serves one body, as `/file` and behind a login as `/realms/NUMBER/file`.
pub(super) struct Web {
    pub(super) nginx: Nginx,
    pub(super) body: Vec<u8>,
}

impl Web {
    pub(super) fn start(body_size: usize) -> Result<Self> {
        let nginx = Nginx::builder().without_access_log().hsts("").config(CONFIG).start().ok_or("there is no nginx")?;
        let body = test_bytes(1, body_size);
        nginx.write("file", &body);
        Ok(Self { nginx, body })
    }

    pub(super) fn url(&self, scheme: Scheme, path: &str) -> String {
        match scheme {
            Scheme::Plain => self.nginx.url(path),
            Scheme::Tls => self.nginx.tls_http1_url(path),
        }
    }

    pub(super) fn file(&self) -> PathBuf {
        self.nginx.root().join("file")
    }

    pub(super) fn ca_file(&self) -> String {
        self.nginx.certs().ca_path().display().to_string()
    }

    /// Gives a job to one of the programs in `ours` and `peers`.
    pub(super) fn job(&self, name: &'static str, program: &str, kind: &str, url: &str, count: usize) -> Entrant {
        let arguments = [kind, url, &count.to_string(), &self.file().display().to_string(), &self.ca_file()];
        Entrant::new(name, built(program), &arguments, Expect::checked(count))
    }
}

const CONFIG: &str = r#"
tcp_nopush on;
keepalive_timeout 600s;
location ~ ^/realms/(?<number>\d+)/file$ { auth_basic "realm $number"; auth_basic_user_file users; try_files /file =404; }
"#;
