//! Reads the fields of a certificate (RFC 5280).
//!
//! webpki verifies chains. This reader is for what webpki does not do: showing a certificate,
//! explaining a refusal, and reading one that the application trusts as it is.

pub(crate) mod der;
mod name;
#[cfg(any(test, fuzzing))]
pub(crate) mod property;
mod time;

use self::der::{BIT_STRING, BOOLEAN, CONTEXT, INTEGER, OCTET_STRING, Reader, SEQUENCE};
pub(crate) use self::name::{HostName, Name};
pub(crate) use self::time::Time;

pub(crate) struct X509<'a> {
    pub(crate) subject: Name<'a>,
    pub(crate) issuer: Name<'a>,
    pub(crate) not_before: Time,
    pub(crate) not_after: Time,
    /// The whole SubjectPublicKeyInfo.
    pub(crate) public_key: &'a [u8],
    pub(crate) signature_algorithm: String,
    pub(crate) extensions: Vec<Extension<'a>>,
}

pub(crate) struct Extension<'a> {
    pub(crate) oid: String,
    pub(crate) is_critical: bool,
    value: &'a [u8],
}

impl<'a> X509<'a> {
    pub(crate) fn parse(der: &'a [u8]) -> Option<Self> {
        let mut fields = Reader(der).enter(SEQUENCE)?.enter(SEQUENCE)?;
        let _version = fields.element(CONTEXT);
        let _serial_number = fields.element(INTEGER)?;
        let signature_algorithm = fields.enter(SEQUENCE)?.oid()?;
        let issuer = Name(fields.contents(SEQUENCE)?);
        let mut validity = fields.enter(SEQUENCE)?;
        let not_before = Time::parse(validity.next()?)?;
        let not_after = Time::parse(validity.next()?)?;
        let subject = Name(fields.contents(SEQUENCE)?);
        let public_key = fields.element(SEQUENCE)?.encoded;
        let extensions = match fields.find(|field| field.tag == CONTEXT + 3) {
            Some(field) => parse_extensions(field.contents)?,
            None => Vec::new(),
        };
        Some(Self { subject, issuer, not_before, not_after, public_key, signature_algorithm, extensions })
    }

    /// The hosts in subjectAltName.
    pub(crate) fn alt_names(&self) -> Vec<HostName> {
        self.extension(SUBJECT_ALT_NAME).into_iter().flatten().filter_map(HostName::parse).collect()
    }

    /// The subject's common name, read as a host.
    pub(crate) fn common_name(&self) -> Option<HostName> {
        let name = self.subject.common_name()?;
        Some(name.parse().map_or(HostName::Dns(name), HostName::Address))
    }

    /// Whether extendedKeyUsage is absent, or lists TLS servers.
    pub(crate) fn allows_server_use(&self) -> bool {
        self.extension(EXTENDED_KEY_USAGE)
            .is_none_or(|mut uses| std::iter::from_fn(|| uses.oid()).any(|oid| oid == SERVER_AUTH))
    }

    /// The items of an extension whose value is a sequence. A malformed one has none.
    fn extension(&self, oid: &str) -> Option<Reader<'a>> {
        let extension = self.extensions.iter().find(|extension| extension.oid == oid)?;
        Some(Reader(extension.value).enter(SEQUENCE).unwrap_or(Reader(&[])))
    }
}

fn parse_extensions(field: &[u8]) -> Option<Vec<Extension<'_>>> {
    let mut list = Reader(field).enter(SEQUENCE)?;
    let mut extensions = Vec::new();
    while !list.0.is_empty() {
        let mut fields = list.enter(SEQUENCE)?;
        let oid = fields.oid()?;
        let is_critical = fields.contents(BOOLEAN).is_some_and(|value| value != [0]);
        extensions.push(Extension { oid, is_critical, value: fields.contents(OCTET_STRING)? });
    }
    Some(extensions)
}

/// The size of the key in the contents of a SubjectPublicKeyInfo, if it is an RSA key.
pub(crate) fn rsa_bits(mut key_info: Reader<'_>) -> Option<usize> {
    key_info.enter(SEQUENCE)?.oid().filter(|oid| oid == RSA)?;
    // The first byte counts the unused bits.
    let key = key_info.contents(BIT_STRING)?.get(1..)?;
    let modulus = Reader(key).enter(SEQUENCE)?.contents(INTEGER)?;
    let start = modulus.iter().position(|byte| *byte != 0)?;
    Some((modulus.len() - start) * 8 - modulus[start].leading_zeros() as usize)
}

pub(crate) const SERVER_AUTH: &str = "1.3.6.1.5.5.7.3.1";
const SUBJECT_ALT_NAME: &str = "2.5.29.17";
const EXTENDED_KEY_USAGE: &str = "2.5.29.37";
const RSA: &str = "1.2.840.113549.1.1.1";

#[cfg(test)]
mod tests {
    use haulyard_test_servers::Certs;

    use super::*;

    #[test]
    fn damaged_certificate_is_refused_or_keeps_the_key_that_webpki_sees() {
        let identity = Certs::new().server();
        let whole = X509::parse(identity.cert_der()).unwrap();
        assert_eq!(whole.subject.to_string(), "CN=Haulyard test server");
        assert_eq!(
            whole.alt_names().iter().map(HostName::to_string).collect::<Vec<_>>()[..2],
            ["localhost", "127.0.0.1"]
        );

        let mut random = fastrand::Rng::with_seed(7);
        for _ in 0..3000 {
            let mut der = identity.cert_der().to_vec();
            for _ in 0..random.usize(1..4) {
                let at = random.usize(..der.len());
                der[at] = random.u8(..);
            }
            let Some(ours) = X509::parse(&der) else { continue };
            let shown = format!("{} {} {}", ours.subject, ours.issuer, ours.not_after);
            assert!(!shown.contains(char::is_control) && ours.alt_names().len() < 50);
            if let Ok(theirs) = webpki::EndEntityCert::try_from(&der.as_slice().into()) {
                assert_eq!(ours.public_key, theirs.subject_public_key_info().as_ref());
            }
        }
    }
}
