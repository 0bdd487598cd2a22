//! What holds for any PKCS #12 archive or encrypted key, in the tests and under the fuzzer.

use super::{encryption, pkcs12};
use crate::tls::x509::der::{Reader, SEQUENCE};

const PASSPHRASE: &[u8] = b"secret";

/// The input is a file in DER. Returns whether it starts with a whole sequence.
pub(crate) fn check(input: &[u8]) -> bool {
    let Some(whole) = Reader(input).element(SEQUENCE) else { return false };
    let cut = &input[..whole.encoded.len() - 1];
    assert!(pkcs12::open(cut, PASSPHRASE).is_err() && encryption::decrypt_pkcs8(cut, PASSPHRASE).is_err());

    if let Ok(key) = encryption::decrypt_pkcs8(input, PASSPHRASE) {
        assert!(key.len() < input.len() && !pkcs12::is_archive(input));
    }
    if let Ok(archive) = pkcs12::open(input, PASSPHRASE) {
        let certificates: usize = archive.certificates.iter().map(|certificate| certificate.len()).sum();
        assert!(certificates + archive.key.map_or(0, |key| key.len()) < input.len());

        // The contents are the first sequence, and a second is their MAC.
        let mut fields = Reader(whole.contents);
        let _version = fields.number();
        if fields.enter(SEQUENCE).and(fields.enter(SEQUENCE)).is_some() {
            assert!(pkcs12::open(input, b"wrong").is_err(), "the MAC was not checked");
        }
    }
    true
}

#[test]
fn properties_hold_for_varied_files() {
    haulyard_test_inputs::check_variations("key_file", check);
}
