//! Derives an ML-KEM-768 key pair from a seed (FIPS 203).
//!
//! aws-lc does this when it reads a key in the seed form of RFC 9935, but aws-lc-rs has no method
//! for that. Hence the three calls into C.

#![expect(unsafe_code, reason = "aws-lc-rs cannot make an ML-KEM key from a seed")]

use aws_lc_rs::kem::{DecapsulationKey, ML_KEM_768};
use aws_lc_sys::{CBS, EVP_PKEY_free, EVP_PKEY_get_raw_private_key, EVP_parse_private_key};
use zeroize::Zeroizing;

pub(super) const SEED_SIZE: usize = 64;
pub(super) const CIPHERTEXT_SIZE: usize = 1088;

/// Returns the private key and the encoded public key, or `None` if aws-lc does not read seeds.
pub(super) fn key_pair(seed: &[u8; SEED_SIZE]) -> Option<(DecapsulationKey, Vec<u8>)> {
    let expanded = expand(seed)?;
    let private_key = DecapsulationKey::new(&ML_KEM_768, &expanded).ok()?;
    Some((private_key, expanded.get(PUBLIC_KEY)?.to_vec()))
}

fn expand(seed: &[u8; SEED_SIZE]) -> Option<Zeroizing<Vec<u8>>> {
    let pkcs8 = Zeroizing::new([PKCS8_PREFIX, seed].concat());
    let mut input = CBS { data: pkcs8.as_ptr(), len: pkcs8.len() };
    // SAFETY: `input` describes `pkcs8`, which outlives the call. The key keeps no pointer into it.
    let key = unsafe { EVP_parse_private_key(&mut input) };
    if key.is_null() {
        return None;
    }
    let mut expanded = Zeroizing::new(vec![0; EXPANDED_SIZE]);
    let mut size = expanded.len();
    // SAFETY: `key` is valid, and no more than `size` bytes are written to `expanded`.
    let status = unsafe { EVP_PKEY_get_raw_private_key(key, expanded.as_mut_ptr(), &mut size) };
    // SAFETY: this function owns `key`, and does not use it again.
    unsafe { EVP_PKEY_free(key) };
    (status == 1 && size == EXPANDED_SIZE).then_some(expanded)
}

/// PKCS #8 up to the seed: version 0, the algorithm 2.16.840.1.101.3.4.4.2, and the seed's tags.
const PKCS8_PREFIX: &[u8] = b"\x30\x54\x02\x01\x00\x30\x0b\x06\x09\x60\x86\x48\x01\x65\x03\x04\x04\x02\x04\x42\x80\x40";

const EXPANDED_SIZE: usize = 2400;

/// Where the expanded private key holds the public one (FIPS 203, algorithm 16).
const PUBLIC_KEY: std::ops::Range<usize> = 1152..2336;

#[cfg(test)]
mod tests {
    use aws_lc_rs::kem::EncapsulationKey;

    use super::*;

    #[test]
    fn seed_decides_the_keys_and_they_belong_together() {
        let (private_key, public_key) = key_pair(&[1; SEED_SIZE]).unwrap();
        assert_eq!(public_key, key_pair(&[1; SEED_SIZE]).unwrap().1);
        assert_ne!(public_key, key_pair(&[2; SEED_SIZE]).unwrap().1);

        let (ciphertext, secret) = EncapsulationKey::new(&ML_KEM_768, &public_key).unwrap().encapsulate().unwrap();
        assert_eq!(ciphertext.as_ref().len(), CIPHERTEXT_SIZE);
        assert_eq!(private_key.decapsulate(ciphertext).unwrap().as_ref(), secret.as_ref());
    }
}
