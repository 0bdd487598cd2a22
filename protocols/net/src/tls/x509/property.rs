//! What holds for any certificate, in the tests and under the fuzzer.

use super::der::{Reader, SEQUENCE};
use super::{X509, rsa_bits};

/// The input is a certificate in DER. Returns whether it starts with a whole sequence.
pub(crate) fn check(input: &[u8]) -> bool {
    // Elements follow one another with no gap.
    let mut rest = input;
    for element in Reader(input) {
        assert!(element.encoded.ends_with(element.contents));
        rest = rest.strip_prefix(element.encoded).expect("the next bytes");
    }
    let Some(whole) = Reader(input).element(SEQUENCE) else { return false };
    assert!(X509::parse(&input[..whole.encoded.len() - 1]).is_none(), "a cut certificate was read");
    if let Some(certificate) = X509::parse(input) {
        check_fields(&certificate, input);
    }
    true
}

fn check_fields(certificate: &X509<'_>, der: &[u8]) {
    let X509 { subject, issuer, not_before, not_after, .. } = certificate;
    assert!(!format!("{subject} {issuer} {not_before} {not_after}").contains(char::is_control));
    let is_in_order = not_before.unix_seconds() <= not_after.unix_seconds();
    if let (Some(start), Some(end)) = (not_before.system_time(), not_after.system_time()) {
        assert_eq!(start <= end, is_in_order);
    }

    // No name stands for two sites.
    for name in certificate.alt_names().into_iter().chain(certificate.common_name()) {
        assert!(!(name.covers("a.example") && name.covers("b.example")));
    }
    let has_uses = certificate.extensions.iter().any(|extension| extension.oid == super::EXTENDED_KEY_USAGE);
    assert!(certificate.allows_server_use() || has_uses);

    // A pin must be compared with the key that the handshake uses.
    if let Ok(theirs) = webpki::EndEntityCert::try_from(&der.into()) {
        assert_eq!(certificate.public_key, theirs.subject_public_key_info().as_ref());
    }
    let bits = Reader(certificate.public_key).enter(SEQUENCE).and_then(rsa_bits);
    assert!(bits.is_none_or(|bits| bits < certificate.public_key.len() * 8));
}

#[test]
fn properties_hold_for_varied_certificates() {
    haulyard_test_inputs::check_variations("certificate", check);
}
