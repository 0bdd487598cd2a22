//! Decrypts what a passphrase protects: PKCS #8 (RFC 5958), the parts of PKCS #12, and OpenSSL's older PEM.

use std::num::NonZeroU32;

use aws_lc_rs::cipher::{self, DecryptionContext, PaddedBlockDecryptingKey, UnboundCipherKey};
use aws_lc_rs::{digest, pbkdf2};
use zeroize::Zeroizing;

use super::{Failure, Required, pkcs12};
use crate::tls::x509::der::{INTEGER, OCTET_STRING, Reader, SEQUENCE};

type Plaintext = Zeroizing<Vec<u8>>;

/// Decrypts an EncryptedPrivateKeyInfo.
pub(super) fn decrypt_pkcs8(der: &[u8], passphrase: &[u8]) -> Result<Plaintext, Failure> {
    let mut fields = Reader(der).enter(SEQUENCE).required()?;
    let algorithm = fields.enter(SEQUENCE).required()?;
    decrypt(algorithm, fields.contents(OCTET_STRING).required()?, passphrase)
}

/// `algorithm` is the contents of an AlgorithmIdentifier.
pub(super) fn decrypt(mut algorithm: Reader<'_>, data: &[u8], passphrase: &[u8]) -> Result<Plaintext, Failure> {
    let oid = algorithm.oid().required()?;
    let mut parameters = algorithm.enter(SEQUENCE).required()?;
    match oid.as_str() {
        "1.2.840.113549.1.5.13" => decrypt_pbes2(parameters, data, passphrase),
        // pbeWithSHAAnd3-KeyTripleDES-CBC, which Windows still writes.
        "1.2.840.113549.1.12.1.3" => {
            let salt = parameters.contents(OCTET_STRING).required()?;
            let rounds = read_rounds(&mut parameters)?;
            let text = pkcs12::utf16(passphrase);
            let derive =
                |purpose, size| pkcs12::derive(&digest::SHA1_FOR_LEGACY_USE_ONLY, &text, salt, rounds, purpose, size);
            Cipher::TripleDes.decrypt(&derive(pkcs12::KEY, 24), &derive(pkcs12::IV, 8), data)
        }
        "1.2.840.113549.1.12.1.5" | "1.2.840.113549.1.12.1.6" => Err(Failure::Unsupported("RC2".into())),
        _ => Err(unsupported(&oid)),
    }
}

/// RFC 8018, section 6.2.
fn decrypt_pbes2(mut parameters: Reader<'_>, data: &[u8], passphrase: &[u8]) -> Result<Plaintext, Failure> {
    let mut derivation = parameters.enter(SEQUENCE).required()?;
    match derivation.oid().required()?.as_str() {
        "1.2.840.113549.1.5.12" => {}
        "1.3.6.1.4.1.11591.4.11" => return Err(Failure::Unsupported("scrypt".into())),
        other => return Err(unsupported(other)),
    }
    let mut settings = derivation.enter(SEQUENCE).required()?;
    let salt = settings.contents(OCTET_STRING).required()?;
    let rounds = read_rounds(&mut settings)?;
    let _key_size = settings.element(INTEGER);
    let hash = match settings.enter(SEQUENCE).and_then(|mut hash| hash.oid()).as_deref() {
        None | Some("1.2.840.113549.2.7") => pbkdf2::PBKDF2_HMAC_SHA1,
        Some("1.2.840.113549.2.9") => pbkdf2::PBKDF2_HMAC_SHA256,
        Some("1.2.840.113549.2.10") => pbkdf2::PBKDF2_HMAC_SHA384,
        Some("1.2.840.113549.2.11") => pbkdf2::PBKDF2_HMAC_SHA512,
        Some(other) => return Err(unsupported(other)),
    };

    let mut scheme = parameters.enter(SEQUENCE).required()?;
    let cipher = Cipher::named(&scheme.oid().required()?)?;
    let iv = scheme.contents(OCTET_STRING).required()?;
    let mut key = Zeroizing::new(vec![0; cipher.key_size()]);
    pbkdf2::derive(hash, rounds, salt, passphrase, &mut key);
    cipher.decrypt(&key, iv, data)
}

/// `header` is that of `DEK-Info`: the cipher, a comma, and the IV in hexadecimal.
#[cfg(feature = "legacy-keys")]
pub(super) fn decrypt_pem(header: &str, data: &[u8], passphrase: &[u8]) -> Result<Plaintext, Failure> {
    use md5::{Digest, Md5};

    let (cipher, iv) = header.split_once(',').required()?;
    let cipher = Cipher::named(cipher)?;
    let byte = |at| u8::from_str_radix(iv.get(at..at + 2)?, 16).ok();
    let iv: Vec<u8> = (0..iv.len()).step_by(2).map(byte).collect::<Option<_>>().required()?;
    let salt = iv.get(..8).required()?;

    // OpenSSL's EVP_BytesToKey, with MD5 and one round.
    let first = Md5::new().chain_update(passphrase).chain_update(salt).finalize();
    let second = Md5::new().chain_update(first).chain_update(passphrase).chain_update(salt).finalize();
    let key = Zeroizing::new([&first[..], &second[..]].concat());
    cipher.decrypt(&key[..cipher.key_size()], &iv, data)
}

#[cfg(not(feature = "legacy-keys"))]
pub(super) fn decrypt_pem(_: &str, _: &[u8], _: &[u8]) -> Result<Plaintext, Failure> {
    Err(Failure::Unsupported("MD5, in a build without the feature legacy-keys".into()))
}

/// Reads an iteration count. A damaged one must not keep a thread busy for hours.
pub(super) fn read_rounds(fields: &mut Reader<'_>) -> Result<NonZeroU32, Failure> {
    match fields.number().required()? {
        rounds @ ..=MAX_ROUNDS => NonZeroU32::new(rounds as u32).required(),
        _ => Err(Failure::Unsupported(format!("more than {MAX_ROUNDS} rounds of hashing"))),
    }
}

pub(super) fn unsupported(name: &str) -> Failure {
    Failure::Unsupported(format!("the algorithm {name}"))
}

/// A block cipher, in CBC mode.
#[derive(Clone, Copy)]
enum Cipher {
    Aes(&'static cipher::Algorithm, usize),
    TripleDes,
}

impl Cipher {
    /// Takes an object identifier, or the name in a PEM header.
    fn named(name: &str) -> Result<Self, Failure> {
        match name {
            "2.16.840.1.101.3.4.1.2" | "AES-128-CBC" => Ok(Self::Aes(&cipher::AES_128, 16)),
            "2.16.840.1.101.3.4.1.22" | "AES-192-CBC" => Ok(Self::Aes(&cipher::AES_192, 24)),
            "2.16.840.1.101.3.4.1.42" | "AES-256-CBC" => Ok(Self::Aes(&cipher::AES_256, 32)),
            "1.2.840.113549.3.7" | "DES-EDE3-CBC" => Ok(Self::TripleDes),
            _ => Err(unsupported(name)),
        }
    }

    fn key_size(self) -> usize {
        match self {
            Self::Aes(_, size) => size,
            Self::TripleDes => 24,
        }
    }

    fn decrypt(self, key: &[u8], iv: &[u8], data: &[u8]) -> Result<Plaintext, Failure> {
        let mut text = Zeroizing::new(data.to_vec());
        let size = match self {
            Self::Aes(algorithm, _) => decrypt_aes(algorithm, key, iv, &mut text)?,
            Self::TripleDes => decrypt_triple_des(key, iv, &mut text)?,
        };
        text.truncate(size);
        // One wrong passphrase in 256 leaves valid padding, but hardly ever a whole DER sequence too.
        let is_whole = Reader(&text).element(SEQUENCE).is_some_and(|element| element.encoded.len() == size);
        if is_whole { Ok(text) } else { Err(Failure::WrongPassphrase) }
    }
}

/// Returns the size without the padding.
fn decrypt_aes(aes: &'static cipher::Algorithm, key: &[u8], iv: &[u8], text: &mut [u8]) -> Result<usize, Failure> {
    let key = UnboundCipherKey::new(aes, key).and_then(PaddedBlockDecryptingKey::cbc_pkcs7).ok().required()?;
    let iv = DecryptionContext::Iv128(iv.try_into().ok().required()?);
    if text.is_empty() || !text.len().is_multiple_of(16) {
        return Err(Failure::Malformed);
    }
    key.decrypt(text, iv).map(|plain| plain.len()).map_err(|_| Failure::WrongPassphrase)
}

#[cfg(feature = "legacy-keys")]
fn decrypt_triple_des(key: &[u8], iv: &[u8], text: &mut [u8]) -> Result<usize, Failure> {
    use cbc::cipher::block_padding::Pkcs7;
    use cbc::cipher::{BlockModeDecrypt, KeyIvInit};

    let cipher = cbc::Decryptor::<des::TdesEde3>::new_from_slices(key, iv).ok().required()?;
    cipher.decrypt_padded::<Pkcs7>(text).map(<[u8]>::len).map_err(|_| Failure::WrongPassphrase)
}

#[cfg(not(feature = "legacy-keys"))]
fn decrypt_triple_des(_: &[u8], _: &[u8], _: &mut [u8]) -> Result<usize, Failure> {
    Err(Failure::Unsupported("Triple DES, in a build without the feature legacy-keys".into()))
}

/// The fuzzer would spend all its time hashing.
const MAX_ROUNDS: usize = if cfg!(fuzzing) { 16 } else { 10_000_000 };
