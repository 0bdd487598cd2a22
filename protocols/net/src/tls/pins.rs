//! Public keys that a server must have one of.

use aws_lc_rs::digest::{SHA256, digest};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use haulyard_core::{Error, ErrorKind, Result};

use super::file::{File, decode_base64};
use super::refusal::Refusal;
use super::x509::X509;
use super::x509::der::{BIT_STRING, Reader, SEQUENCE};
use crate::Cause;
use crate::options::tls::{Pin, Source};

/// The SHA-256 hashes of the keys. With none, any key passes.
#[derive(Debug)]
pub(super) struct Pins(Vec<Vec<u8>>);

impl Pins {
    pub(super) fn load(pins: &[Pin]) -> Result<Self> {
        let mut hashes = Vec::new();
        for pin in pins {
            let found = match pin {
                Pin::Hashes(list) => list.split(';').map(parse_hash).collect(),
                Pin::Keys(source) => read_keys(source),
            };
            hashes.extend(found.map_err(|error| Cause::PinnedKey.attach(error))?);
        }
        Ok(Self(hashes))
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// `public_key` is a SubjectPublicKeyInfo.
    pub(super) fn check(&self, public_key: &[u8]) -> Result<(), Refusal> {
        let hash = hash(public_key);
        if self.0.contains(&hash) {
            return Ok(());
        }
        Err(Refusal::not_pinned(format!("has a public key that is not pinned: sha256//{}", STANDARD.encode(hash))))
    }
}

fn parse_hash(text: &str) -> Result<Vec<u8>> {
    let hash = text.trim().strip_prefix("sha256//").and_then(decode_base64);
    hash.filter(|hash| hash.len() == SHA256.output_len()).ok_or_else(|| {
        let message = format!("\"{text}\" is not a pinned key; write sha256// and the hash of the key in base64");
        Error::new(ErrorKind::InvalidInput, message)
    })
}

/// Returns at least one hash.
fn read_keys(source: &Source) -> Result<Vec<Vec<u8>>> {
    let file = File::load(source, ErrorKind::InvalidInput)?;
    let blocks = file.blocks(&["PUBLIC KEY", "CERTIFICATE"])?;
    let keys = blocks.iter().filter_map(|block| match X509::parse(&block.der) {
        Some(certificate) => Some(certificate.public_key),
        None => is_public_key(&block.der).then_some(&block.der[..]),
    });
    let hashes: Vec<_> = keys.map(hash).collect();
    if hashes.is_empty() {
        return Err(file.error("holds no public key or certificate to pin, in PEM or DER"));
    }
    Ok(hashes)
}

fn is_public_key(der: &[u8]) -> bool {
    Reader(der).enter(SEQUENCE).is_some_and(|fields| fields.map(|field| field.tag).eq([SEQUENCE, BIT_STRING]))
}

fn hash(public_key: &[u8]) -> Vec<u8> {
    digest(&SHA256, public_key).as_ref().to_vec()
}
