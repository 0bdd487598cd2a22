//! Ties a login to the TLS server that it was meant for: `tls-server-end-point` of RFC 5929.

use md5::{Digest, Md5};
use sha2::{Sha224, Sha256, Sha384, Sha512};

/// The MD5 of GSS-API's channel bindings, with no addresses and the certificate's hash as their data.
pub(crate) fn hash(certificate: &[u8]) -> [u8; 16] {
    let data = [&b"tls-server-end-point:"[..], &end_point(certificate)].concat();
    let length = (data.len() as u32).to_le_bytes();
    Md5::new().chain_update([0; 16]).chain_update(length).chain_update(data).finalize().into()
}

/// The hash is that of the certificate's signature, but SHA-256 in place of MD5 and SHA-1.
fn end_point(certificate: &[u8]) -> Vec<u8> {
    let oid = signature_hash(certificate).unwrap_or_default();
    let is = |rsa, ecdsa, plain| {
        [(RSA, rsa), (ECDSA, ecdsa), (SHA_2, plain)].iter().any(|(arc, last)| oid.split_last() == Some((last, arc)))
    };
    if is(12, 3, 2) {
        Sha384::digest(certificate).to_vec()
    } else if is(13, 4, 3) {
        Sha512::digest(certificate).to_vec()
    } else if is(14, 1, 4) {
        Sha224::digest(certificate).to_vec()
    } else {
        Sha256::digest(certificate).to_vec()
    }
}

/// The OID of the signature's algorithm, or for RSA-PSS that of the hash in its parameters.
fn signature_hash(certificate: &[u8]) -> Option<&[u8]> {
    let (_, after_signed_part) = split(split(certificate)?.0)?;
    let (oid, parameters) = split(split(after_signed_part)?.0)?;
    if oid.strip_prefix(RSA) != Some(&[10]) {
        return Some(oid);
    }
    (0..4).try_fold(parameters, |der, _| Some(split(der)?.0))
}

/// The contents of the first DER value, and what follows it.
fn split(der: &[u8]) -> Option<(&[u8], &[u8])> {
    let ([_, first], rest) = der.split_first_chunk()?;
    let Some(count) = first.checked_sub(0x80) else { return rest.split_at_checked((*first).into()) };
    let (digits, rest) = rest.split_at_checked(count.into())?;
    let length =
        digits.iter().try_fold(0usize, |length, digit| Some(length.checked_mul(256)? | usize::from(*digit)))?;
    rest.split_at_checked(length)
}

/// 1.2.840.113549.1.1
const RSA: &[u8] = b"\x2a\x86\x48\x86\xf7\x0d\x01\x01";
/// 1.2.840.10045.4.3
const ECDSA: &[u8] = b"\x2a\x86\x48\xce\x3d\x04\x03";
/// 2.16.840.1.101.3.4.2
const SHA_2: &[u8] = b"\x60\x86\x48\x01\x65\x03\x04\x02";

#[cfg(test)]
mod tests {
    use super::*;

    fn der(tag: u8, contents: &[u8]) -> Vec<u8> {
        [&[tag, 0x82], &(contents.len() as u16).to_be_bytes(), contents].concat()
    }

    fn algorithm(arc: &[u8], last: u8, parameters: &[u8]) -> Vec<u8> {
        der(0x30, &[&[6, arc.len() as u8 + 1], arc, &[last], parameters].concat())
    }

    #[test]
    fn hash_follows_the_signature_of_the_certificate() {
        let pss = der(0x30, &der(0xa0, &algorithm(SHA_2, 3, &[])));
        for (algorithm, length) in [
            (algorithm(RSA, 5, &[5, 0]), 32),
            (algorithm(RSA, 11, &[5, 0]), 32),
            (algorithm(RSA, 12, &[5, 0]), 48),
            (algorithm(ECDSA, 3, &[]), 48),
            (algorithm(RSA, 10, &pss), 64),
        ] {
            let certificate = der(0x30, &[der(0x30, &[1; 300]), algorithm].concat());
            assert_eq!(end_point(&certificate).len(), length);
            assert!((0..certificate.len()).all(|end| signature_hash(&certificate[..end]).is_none()));
        }
    }
}
