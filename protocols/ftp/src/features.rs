//! What a server says that it can do, in its reply to FEAT (RFC 2389).

use crate::reply::Reply;
use crate::words::text;

/// The lines of the reply, in capitals. There are none if the server does not know FEAT.
#[derive(Default)]
pub(crate) struct Features(Vec<String>);

impl Features {
    pub(crate) fn read(reply: &Reply) -> Self {
        let lines = reply.lines().filter(|_| reply.is_success()).take(MAX_FEATURES);
        Self(lines.map(|line| text(line.trim_ascii()).to_ascii_uppercase()).collect())
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.parameters(name).is_some()
    }

    /// What follows the feature's name.
    pub(crate) fn parameters(&self, name: &str) -> Option<&str> {
        let mut rests = self.0.iter().filter_map(|line| line.strip_prefix(name));
        rests.find(|rest| rest.is_empty() || rest.starts_with(' ')).map(str::trim_start)
    }

    /// Whether the reply is vsftpd's, word for word. Unlike the greeting, it cannot be configured.
    pub(crate) fn is_vsftpd(&self) -> bool {
        let optional = ["AUTH SSL", "AUTH TLS", "EPRT", "EPSV", "PASV", "PBSZ", "PROT", "UTF8"];
        let rest = self.0.iter().filter(|line| !optional.contains(&line.as_str()));
        rest.eq(["FEATURES:", "MDTM", "REST STREAM", "SIZE", "TVFS", "END"])
    }
}

const MAX_FEATURES: usize = 100;
