//! The algorithms that we offer, best first.

use haulyard_core::{Error, ErrorKind};
use russh::keys::{Algorithm, EcdsaCurve, HashAlg};
use russh::{AlgorithmKind, Preferred, cipher, compression, kex, mac};

use super::SshOptions;

/// `host_keys` are in the order to offer them. With `certificates`, their certified forms come first.
pub(super) fn preferred(options: &SshOptions, host_keys: Vec<Algorithm>, certificates: bool) -> Preferred {
    let weak = options.0.weak_algorithms;
    let mut exchanges = with_weak(EXCHANGES, WEAK_EXCHANGES, weak);
    exchanges.extend([kex::EXTENSION_SUPPORT_AS_CLIENT, kex::EXTENSION_OPENSSH_STRICT_KEX_AS_CLIENT]);
    let compression = match options.0.compression {
        true => vec![compression::ZLIB_LEGACY, compression::ZLIB, compression::NONE],
        false => vec![compression::NONE, compression::ZLIB_LEGACY, compression::ZLIB],
    };
    Preferred {
        kex: exchanges.into(),
        host_key_certificates: if certificates { host_keys.clone().into() } else { Vec::new().into() },
        key: host_keys.into(),
        cipher: with_weak(CIPHERS, WEAK_CIPHERS, weak).into(),
        mac: with_weak(MACS, WEAK_MACS, weak).into(),
        compression: compression.into(),
    }
}

pub(super) fn host_keys(options: &SshOptions) -> Vec<Algorithm> {
    with_weak(HOST_KEYS, WEAK_HOST_KEYS, options.0.weak_algorithms)
}

/// The name of the keys that sign with `algorithm`, as known_hosts has it.
pub(super) fn key_type(algorithm: &Algorithm) -> &str {
    if matches!(algorithm, Algorithm::Rsa { .. }) { "ssh-rsa" } else { algorithm.as_str() }
}

pub(super) fn none_in_common(kind: &AlgorithmKind, ours: &[String], theirs: &[String]) -> Error {
    let what = match kind {
        AlgorithmKind::Kex => "key exchange",
        AlgorithmKind::Key => "host key algorithm",
        AlgorithmKind::Cipher => "cipher",
        AlgorithmKind::Compression => "compression",
        AlgorithmKind::Mac => "MAC",
    };
    let hint = match theirs.iter().find(|name| is_weak(name)) {
        Some(name) => format!("; allow weak SSH algorithms to use {name}"),
        None => String::new(),
    };
    let message = format!("no {what} in common: the server offers {}; we offer {}{hint}", list(theirs), list(ours));
    Error::new(ErrorKind::Protocol, message)
}

fn list(names: &[String]) -> String {
    let is_algorithm = |name: &&str| !name.starts_with("ext-info-") && !name.starts_with("kex-strict-");
    names.iter().map(String::as_str).filter(is_algorithm).take(50).collect::<Vec<_>>().join(", ")
}

fn is_weak(name: &str) -> bool {
    WEAK_EXCHANGES.iter().any(|weak| weak.as_ref() == name)
        || WEAK_HOST_KEYS.iter().any(|weak| weak.as_str() == name)
        || WEAK_CIPHERS.iter().any(|weak| weak.as_ref() == name)
        || WEAK_MACS.iter().any(|weak| weak.as_ref() == name)
}

fn with_weak<T: Clone>(strong: &[T], weak: &[T], allows_weak: bool) -> Vec<T> {
    if allows_weak { [strong, weak].concat() } else { strong.to_vec() }
}

const EXCHANGES: &[kex::Name] = &[
    kex::MLKEM768X25519_SHA256,
    kex::CURVE25519,
    kex::CURVE25519_PRE_RFC_8731,
    kex::ECDH_SHA2_NISTP256,
    kex::ECDH_SHA2_NISTP384,
    kex::ECDH_SHA2_NISTP521,
    kex::DH_GEX_SHA256,
    kex::DH_G16_SHA512,
    kex::DH_G18_SHA512,
    kex::DH_G14_SHA256,
];
const WEAK_EXCHANGES: &[kex::Name] = &[kex::DH_G14_SHA1, kex::DH_GEX_SHA1, kex::DH_G1_SHA1];

const HOST_KEYS: &[Algorithm] = &[
    Algorithm::Ed25519,
    Algorithm::Ecdsa { curve: EcdsaCurve::NistP256 },
    Algorithm::Ecdsa { curve: EcdsaCurve::NistP384 },
    Algorithm::Ecdsa { curve: EcdsaCurve::NistP521 },
    Algorithm::Rsa { hash: Some(HashAlg::Sha512) },
    Algorithm::Rsa { hash: Some(HashAlg::Sha256) },
];
const WEAK_HOST_KEYS: &[Algorithm] = &[Algorithm::Rsa { hash: None }];

/// AES-GCM is first because processors have instructions for it.
const CIPHERS: &[cipher::Name] = &[
    cipher::AES_128_GCM,
    cipher::AES_256_GCM,
    cipher::CHACHA20_POLY1305,
    cipher::AES_128_CTR,
    cipher::AES_192_CTR,
    cipher::AES_256_CTR,
];
const WEAK_CIPHERS: &[cipher::Name] = &[cipher::AES_128_CBC, cipher::AES_192_CBC, cipher::AES_256_CBC];

const MACS: &[mac::Name] = &[mac::HMAC_SHA256_ETM, mac::HMAC_SHA512_ETM, mac::HMAC_SHA256, mac::HMAC_SHA512];
const WEAK_MACS: &[mac::Name] = &[mac::HMAC_SHA1_ETM, mac::HMAC_SHA1];
