//! Asks the server for a file's checksum, with HASH (draft-bryan-ftpext-hash) or the older XSHA256 and XMD5.

use haulyard_core::{Checksum, ChecksumKind, ErrorKind, Result};

use crate::FtpStep;
use crate::connection::DataType;
use crate::files::refusal;
use crate::quirks::Quirk;
use crate::reply::Reply;
use crate::session::Session;

impl Session<'_> {
    pub(crate) async fn checksum(&mut self) -> Result<Option<Checksum>> {
        self.begin().await?;
        self.enter_url_folder().await?;
        self.before_command().await?;
        self.learn_features().await?;
        // In text mode a server may hash the file with converted line ends.
        self.connection.set_type(DataType::Binary, self.op.cx).await?;
        let mut commands: Vec<_> = self.choose_algorithm().await?.map(|kind| ("HASH", kind)).into_iter().collect();
        // Few servers announce these.
        if !self.connection.quirks.has(Quirk::NoChecksums) {
            commands.extend([("XSHA256", ChecksumKind::Sha256), ("XMD5", ChecksumKind::Md5)]);
        }
        let mut knows_none = true;
        for (verb, kind) in commands {
            let reply = self.ask_about_file(verb).await?;
            if let Some(checksum) = checksum_in(&reply, verb, kind) {
                return Ok(Some(checksum));
            }
            if reply.is_transient() {
                return Err(refusal(FtpStep::Metadata, ErrorKind::Command, MESSAGE, &reply));
            }
            knows_none &= reply.is_unknown_command();
        }
        if knows_none {
            self.connection.quirks.set(Quirk::NoChecksums, true);
        }
        // A server may refuse a file that is large, or lack the commands. Neither must hide a missing file.
        self.stat_located().await.map(|_| None)
    }

    /// Selects the best algorithm that HASH offers, as in `SHA-1;SHA-256*;MD5`.
    async fn choose_algorithm(&mut self) -> Result<Option<ChecksumKind>> {
        let quirks = self.connection.quirks.clone();
        let offer = quirks.features().and_then(|features| features.parameters("HASH")).unwrap_or_default();
        let is_offered = |name: &str| offer.split(';').any(|offered| offered.trim_end_matches('*') == name);
        let Some((name, kind)) = ALGORITHMS.into_iter().find(|(name, _)| is_offered(name)) else { return Ok(None) };
        Ok(self.ask("OPTS HASH", name.as_bytes()).await?.is_success().then_some(kind))
    }
}

/// Reads `213 SHA-256 0-49 169cd2… name` for HASH. The others give the digest first or last.
fn checksum_in(reply: &Reply, verb: &str, kind: ChecksumKind) -> Option<Checksum> {
    let words: Vec<_> = reply.last_line().split(|byte| *byte == b' ').filter(|_| reply.is_success()).collect();
    match words[..] {
        [_, [b'0', b'-', ..], digest, ..] if verb == "HASH" => Checksum::from_hex(kind, digest),
        _ if verb == "HASH" => None,
        // A file may be named after a digest, so of two that could be one, neither is believed.
        [first, .., last] => Checksum::from_hex(kind, first).xor(Checksum::from_hex(kind, last)),
        [digest] => Checksum::from_hex(kind, digest),
        [] => None,
    }
}

const ALGORITHMS: [(&str, ChecksumKind); 4] = [
    ("SHA-256", ChecksumKind::Sha256),
    ("SHA-512", ChecksumKind::Sha512),
    ("SHA-1", ChecksumKind::Sha1),
    ("MD5", ChecksumKind::Md5),
];
const MESSAGE: &str = "the server did not give the file's checksum";
