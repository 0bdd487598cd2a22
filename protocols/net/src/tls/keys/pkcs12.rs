//! Reads a PKCS #12 archive (RFC 7292), also known as a `.p12` or `.pfx` file.

use std::num::NonZeroU32;

use aws_lc_rs::{digest, hmac};
use zeroize::Zeroizing;

use super::encryption::{self, read_rounds, unsupported};
use super::{Chain, Failure, Required};
use crate::tls::x509::der::{CONTEXT, OCTET_STRING, Reader, SEQUENCE};

#[derive(Default)]
pub(super) struct Archive {
    pub(super) certificates: Chain,
    /// The first key, in PKCS #8.
    pub(super) key: Option<Zeroizing<Vec<u8>>>,
}

/// An archive starts with the version 3, and no key or certificate does.
pub(super) fn is_archive(der: &[u8]) -> bool {
    Reader(der).enter(SEQUENCE).and_then(|mut fields| fields.number()) == Some(3)
}

pub(super) fn open(der: &[u8], passphrase: &[u8]) -> Result<Archive, Failure> {
    let mut fields = Reader(der).enter(SEQUENCE).required()?;
    let _version = fields.number();
    let (_, mut content) = read_typed(&mut fields).required()?;
    let body = content.contents(OCTET_STRING).required()?;
    if let Some(mac) = fields.enter(SEQUENCE) {
        check_mac(mac, body, passphrase)?;
    }

    let mut archive = Archive::default();
    let mut parts = Reader(body).enter(SEQUENCE).required()?;
    while !parts.0.is_empty() {
        let (kind, mut content) = read_typed(&mut parts).required()?;
        match kind.as_str() {
            DATA => archive.read_bags(content.contents(OCTET_STRING).required()?, passphrase)?,
            ENCRYPTED_DATA => archive.read_bags(&decrypt_part(content, passphrase)?, passphrase)?,
            other => return Err(unsupported(other)),
        }
    }
    Ok(archive)
}

impl Archive {
    fn read_bags(&mut self, der: &[u8], passphrase: &[u8]) -> Result<(), Failure> {
        let mut bags = Reader(der).enter(SEQUENCE).required()?;
        while !bags.0.is_empty() {
            let (kind, mut value) = read_typed(&mut bags).required()?;
            match kind.as_str() {
                KEY_BAG if self.key.is_none() => self.key = Some(value.0.to_vec().into()),
                ENCRYPTED_KEY_BAG if self.key.is_none() => {
                    self.key = Some(encryption::decrypt_pkcs8(value.0, passphrase)?);
                }
                CERTIFICATE_BAG => {
                    let (_, mut certificate) = read_typed(&mut value).required()?;
                    self.certificates.push(certificate.contents(OCTET_STRING).required()?.to_vec().into());
                }
                _ => {}
            }
        }
        Ok(())
    }
}

/// Reads a sequence of a type and a value, which is the form of both a ContentInfo and a SafeBag.
fn read_typed<'a>(reader: &mut Reader<'a>) -> Option<(String, Reader<'a>)> {
    let mut fields = reader.enter(SEQUENCE)?;
    Some((fields.oid()?, fields.enter(CONTEXT)?))
}

/// Decrypts an EncryptedData (RFC 5652, section 8).
fn decrypt_part(mut content: Reader<'_>, passphrase: &[u8]) -> Result<Zeroizing<Vec<u8>>, Failure> {
    let mut fields = content.enter(SEQUENCE).required()?;
    let _version = fields.number();
    let mut encrypted = fields.enter(SEQUENCE).required()?;
    let _kind = encrypted.oid();
    let algorithm = encrypted.enter(SEQUENCE).required()?;
    encryption::decrypt(algorithm, encrypted.contents(ENCRYPTED_CONTENT).required()?, passphrase)
}

fn check_mac(mut fields: Reader<'_>, body: &[u8], passphrase: &[u8]) -> Result<(), Failure> {
    let mut info = fields.enter(SEQUENCE).required()?;
    let algorithm = match info.enter(SEQUENCE).and_then(|mut hash| hash.oid()).required()?.as_str() {
        "1.3.14.3.2.26" => hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY,
        "2.16.840.1.101.3.4.2.1" => hmac::HMAC_SHA256,
        "2.16.840.1.101.3.4.2.2" => hmac::HMAC_SHA384,
        "2.16.840.1.101.3.4.2.3" => hmac::HMAC_SHA512,
        other => return Err(unsupported(other)),
    };
    let expected = info.contents(OCTET_STRING).required()?;
    let salt = fields.contents(OCTET_STRING).required()?;
    let rounds = if fields.0.is_empty() { NonZeroU32::MIN } else { read_rounds(&mut fields)? };

    let hash = algorithm.digest_algorithm();
    let is_right = |text: &[u8]| {
        let key = derive(hash, text, salt, rounds, MAC_KEY, hash.output_len());
        hmac::verify(&hmac::Key::new(algorithm, &key), body, expected).is_ok()
    };
    // Some programs write an empty passphrase without its terminator.
    if is_right(&utf16(passphrase)) || (passphrase.is_empty() && is_right(&[])) {
        return Ok(());
    }
    Err(Failure::WrongPassphrase)
}

/// The passphrase as [`derive`] takes it: big-endian UTF-16, with a terminator.
pub(super) fn utf16(passphrase: &[u8]) -> Zeroizing<Vec<u8>> {
    let mut text = Zeroizing::new(Vec::with_capacity(2 * passphrase.len() + 2));
    text.extend(String::from_utf8_lossy(passphrase).encode_utf16().chain([0]).flat_map(u16::to_be_bytes));
    text
}

/// The key derivation of RFC 7292, appendix B.2.
pub(super) fn derive(
    hash: &'static digest::Algorithm,
    passphrase: &[u8],
    salt: &[u8],
    rounds: NonZeroU32,
    purpose: u8,
    size: usize,
) -> Zeroizing<Vec<u8>> {
    let block_size = hash.block_len();
    let mut input = Zeroizing::new(vec![purpose; block_size]);
    for part in [salt, passphrase] {
        input.extend(part.iter().cycle().take(part.len().next_multiple_of(block_size)));
    }
    let mut output = Zeroizing::new(Vec::with_capacity(size + hash.output_len()));
    while output.len() < size {
        let mut piece = digest::digest(hash, &input);
        for _ in 1..rounds.get() {
            piece = digest::digest(hash, piece.as_ref());
        }
        output.extend_from_slice(piece.as_ref());

        // For the next piece, each block but the first grows by this piece, repeated, plus one.
        let addend: Vec<u8> = piece.as_ref().iter().copied().cycle().take(block_size).collect();
        for block in input.chunks_mut(block_size).skip(1) {
            let mut carry = 1;
            for (byte, other) in block.iter_mut().zip(&addend).rev() {
                let [high, low] = (u16::from(*byte) + u16::from(*other) + carry).to_be_bytes();
                *byte = low;
                carry = high.into();
            }
        }
    }
    output.truncate(size);
    output
}

// The purposes of `derive`.
pub(super) const KEY: u8 = 1;
pub(super) const IV: u8 = 2;
const MAC_KEY: u8 = 3;

const DATA: &str = "1.2.840.113549.1.7.1";
const ENCRYPTED_DATA: &str = "1.2.840.113549.1.7.6";
const KEY_BAG: &str = "1.2.840.113549.1.12.10.1.1";
const ENCRYPTED_KEY_BAG: &str = "1.2.840.113549.1.12.10.1.2";
const CERTIFICATE_BAG: &str = "1.2.840.113549.1.12.10.1.3";

/// The tag `[0]`, in place of that of an octet string.
const ENCRYPTED_CONTENT: u8 = 0x80;
