//! Loads the client's certificate chain and key.

mod encryption;
mod pkcs12;
#[cfg(any(test, fuzzing))]
pub(crate) mod property;

use haulyard_core::{Error, ErrorKind, Result};
use rustls::InconsistentKeys;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::{CertifiedKey, SigningKey};
use zeroize::Zeroizing;

use super::file::File;
use super::x509::X509;
use super::x509::der::{Reader, SEQUENCE};
use crate::Cause;
use crate::options::tls::{Secret, TlsSettings};

type Chain = Vec<CertificateDer<'static>>;

pub(super) fn load(settings: &TlsSettings, provider: &CryptoProvider) -> Result<Option<CertifiedKey>> {
    let kind = ErrorKind::ClientCertificate;
    let Some(source) = &settings.certificate else {
        return match &settings.key {
            Some(key) => Err(Error::new(kind, format!("the key in {key} needs a client certificate to go with it"))),
            None => Ok(None),
        };
    };
    let passphrase = settings.passphrase.as_ref().map(Secret::as_bytes);
    let file = File::load(source, kind)?;
    let archive = open_archive(&file, passphrase)?;
    let is_archive = archive.is_some();
    let (mut chain, own_key) = match archive {
        Some(archive) => (archive.certificates, archive.key),
        None => (file.certificates()?, None),
    };
    let key = match (&settings.key, own_key) {
        (Some(key_source), _) => read_key(&File::load(key_source, kind)?, passphrase)?,
        (None, Some(key)) => key,
        (None, None) => read_key(&file, passphrase)?,
    };

    let key_source = settings.key.as_ref().unwrap_or(source);
    let key = PrivateKeyDer::try_from(key.as_slice()).ok().map(|key| key.clone_key());
    let key = key.and_then(|key| provider.key_provider.load_private_key(key).ok()).ok_or_else(|| {
        Error::new(kind, format!("the key in {key_source} is not RSA of 2048 bits or more, ECDSA or Ed25519"))
    })?;
    if is_archive {
        put_own_certificate_first(&mut chain, &*key);
    }
    if chain.is_empty() {
        return Err(file.error("holds no certificate"));
    }
    let identity = CertifiedKey::new(chain, key);
    // A certificate that webpki cannot parse, such as one of version 1, may still suit the server.
    if identity.keys_match() == Err(InconsistentKeys::KeyMismatch.into()) {
        let message = format!("the key in {key_source} does not belong to the first certificate in {source}");
        return Err(Error::new(kind, message));
    }
    Ok(Some(identity))
}

fn open_archive(file: &File<'_>, passphrase: Option<&[u8]>) -> Result<Option<pkcs12::Archive>> {
    let Some(der) = file.der().filter(|der| pkcs12::is_archive(der)) else { return Ok(None) };
    let archive = pkcs12::open(der, passphrase.unwrap_or_default());
    archive.map(Some).map_err(|failure| failure.explain(file, passphrase.is_some()))
}

/// Returns the key in PKCS #8, PKCS #1 or SEC 1.
fn read_key(file: &File<'_>, passphrase: Option<&[u8]>) -> Result<Zeroizing<Vec<u8>>> {
    let no_key = || file.error("holds no PEM private key, and is not one in DER; give the file that has the key");
    if let Some(archive) = open_archive(file, passphrase)? {
        return archive.key.ok_or_else(no_key);
    }
    let blocks = file.blocks(&["PRIVATE KEY", "ENCRYPTED PRIVATE KEY", "RSA PRIVATE KEY", "EC PRIVATE KEY"])?;
    let block = blocks.into_iter().find(|block| X509::parse(&block.der).is_none()).ok_or_else(no_key)?;
    // A plain key starts with its version, and an encrypted one with its algorithm.
    let names_algorithm = Reader(&block.der).enter(SEQUENCE).is_some_and(|mut key| key.enter(SEQUENCE).is_some());
    let decrypted = match &block.encryption {
        Some(header) => encryption::decrypt_pem(header, &block.der, passphrase.unwrap_or_default()),
        None if names_algorithm => encryption::decrypt_pkcs8(&block.der, passphrase.unwrap_or_default()),
        None => Ok(block.der),
    };
    decrypted.map_err(|failure| failure.explain(file, passphrase.is_some()))
}

/// PKCS #12 keeps certificates in no set order.
fn put_own_certificate_first(chain: &mut Chain, key: &dyn SigningKey) {
    let Some(public_key) = key.public_key() else { return };
    let is_own = |der: &CertificateDer<'_>| X509::parse(der).is_some_and(|it| it.public_key == public_key.as_ref());
    chain.sort_by_key(|der| !is_own(der));
}

/// Why a file could not be decrypted.
enum Failure {
    Malformed,
    WrongPassphrase,
    Unsupported(String),
}

impl Failure {
    fn explain(self, file: &File<'_>, has_passphrase: bool) -> Error {
        match self {
            Self::Malformed => file.error("is damaged, or is in BER and not DER; openssl can convert it to PEM"),
            Self::WrongPassphrase if has_passphrase => {
                Cause::Passphrase.attach(file.error("holds an encrypted key, and the passphrase is wrong"))
            }
            Self::WrongPassphrase => {
                Cause::Passphrase.attach(file.error("holds an encrypted key, and no passphrase was given"))
            }
            Self::Unsupported(what) => file.error(&format!(
                "is protected with {what}, which is not supported; encrypt it again with \
                 `openssl pkey -aes256`, or convert PKCS #12 to PEM with `openssl pkcs12 -legacy`"
            )),
        }
    }
}

/// Lets `?` turn a missing element into [`Failure::Malformed`].
trait Required<T> {
    fn required(self) -> Result<T, Failure>;
}

impl<T> Required<T> for Option<T> {
    fn required(self) -> Result<T, Failure> {
        self.ok_or(Failure::Malformed)
    }
}
