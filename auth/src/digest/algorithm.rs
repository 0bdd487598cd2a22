//! The hash functions of Digest.

use std::fmt::Write;

use haulyard_core::protocol::Chunks;
use haulyard_core::{Body, Error, ErrorKind, Result};
use md5::Md5;
use sha2::digest::DynDigest;
use sha2::{Sha256, Sha512_256};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Algorithm {
    Md5,
    Sha256,
    Sha512_256,
}

impl Algorithm {
    /// The algorithm of this name, and whether it is the `-sess` form.
    pub(super) fn named(name: &str) -> Option<(Self, bool)> {
        let name = name.to_ascii_lowercase();
        let plain = name.strip_suffix("-sess");
        let algorithm = match plain.unwrap_or(&name) {
            "md5" => Self::Md5,
            "sha-256" => Self::Sha256,
            "sha-512-256" => Self::Sha512_256,
            _ => return None,
        };
        Some((algorithm, plain.is_some()))
    }

    /// The hash, in hex, of `parts` with colons between them.
    pub(super) fn hash(self, parts: &[&[u8]]) -> String {
        let mut hasher = self.hasher();
        for (index, part) in parts.iter().enumerate() {
            if index > 0 {
                hasher.update(b":");
            }
            hasher.update(part);
        }
        hex(&hasher.finalize())
    }

    pub(super) async fn hash_body(self, body: &Body) -> Result<String> {
        if !body.is_repeatable() {
            let message = "the server's Digest login covers the body, which is a stream; give it as bytes or a file";
            return Err(Error::new(ErrorKind::Replay, message));
        }
        let mut hasher = self.hasher();
        let mut chunks = body.open();
        while let Some(chunk) = chunks.next_chunk().await? {
            hasher.update(&chunk);
        }
        Ok(hex(&hasher.finalize()))
    }

    fn hasher(self) -> Box<dyn DynDigest + Send> {
        match self {
            Self::Md5 => Box::new(Md5::default()),
            Self::Sha256 => Box::new(Sha256::default()),
            Self::Sha512_256 => Box::new(Sha512_256::default()),
        }
    }
}

pub(super) fn hex(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(2 * bytes.len());
    bytes.iter().for_each(|byte| _ = write!(text, "{byte:02x}"));
    text
}
