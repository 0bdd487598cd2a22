//! Private keys as files hold them.

mod pem;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use haulyard_core::storage::to_utf8;
use haulyard_core::{Error, ErrorKind, Result};
use russh::keys::{Certificate, HashAlg, PrivateKey, PublicKey, decode_secret_key};
use zeroize::Zeroizing;

use crate::local;

/// A private key that may still be encrypted.
#[derive(Clone)]
pub(super) struct Key {
    /// The file's path, or else a fingerprint. Its passphrase is asked for and cached under this name.
    pub(super) name: String,
    /// An encrypted key in PEM does not show it.
    pub(super) public: Option<PublicKey>,
    pub(super) certificate: Option<Certificate>,
    pub(super) private: Private,
}

#[derive(Clone)]
pub(super) enum Private {
    Open(Arc<PrivateKey>),
    Encrypted(Arc<Zeroizing<String>>),
}

/// The contents of a `.pub` file.
#[derive(Clone)]
pub(super) struct PublicPart {
    pub(super) key: PublicKey,
    certificate: Option<Certificate>,
}

impl Key {
    /// Reads a key's file, and what lies beside it. `None` means that there is no such file. It blocks.
    pub(super) fn read(path: &Path) -> Result<Option<Self>> {
        let name = path.display().to_string();
        let Some(contents) = read_file(path)? else { return Ok(None) };
        let mut key = Self::parse(&contents, Some(name))?;
        for ending in [".pub", "-cert.pub"] {
            // These are optional, so one that is damaged is no reason to give up the key.
            if let Ok(Some(part)) = PublicPart::read(&with_ending(path, ending)) {
                key.adopt(part);
            }
        }
        Ok(Some(key))
    }

    pub(super) fn parse(contents: &[u8], name: Option<String>) -> Result<Self> {
        let text = tidy(contents);
        let (public, private) = inspect(text).map_err(|problem| unusable(name.as_deref(), &problem))?;
        let name = name.unwrap_or_else(|| match &public {
            Some(public) => public.fingerprint(HashAlg::Sha256).to_string(),
            None => format!("the key with the digest {}", short_digest(contents)),
        });
        Ok(Self { name, public, certificate: None, private })
    }

    /// Takes a public key or certificate, unless it is known to belong to another key. Returns whether it did.
    pub(super) fn adopt(&mut self, part: PublicPart) -> bool {
        let fits = self.public.as_ref().is_none_or(|public| public.key_data() == part.key.key_data());
        if fits {
            self.public = Some(part.key);
            self.certificate = part.certificate.or(self.certificate.take());
        }
        fits
    }
}

impl PublicPart {
    /// `None` means that there is no such file. It blocks.
    pub(super) fn read(path: &Path) -> Result<Option<Self>> {
        let Some(contents) = read_file(path)? else { return Ok(None) };
        let text = tidy(&contents);
        if let Ok(certificate) = Certificate::from_openssh(text.trim()) {
            return Ok(Some(Self { key: certificate.public_key().clone().into(), certificate: Some(certificate) }));
        }
        match PublicKey::from_openssh(text.trim()) {
            Ok(key) => Ok(Some(Self { key, certificate: None })),
            Err(_) => Err(unusable(Some(&path.display().to_string()), "it is no public key in OpenSSH's format")),
        }
    }
}

/// Returns `None` for a wrong passphrase. It can take a second.
pub(super) fn decrypt(text: &str, passphrase: &str) -> Option<PrivateKey> {
    if pem::is_encrypted(text) {
        let plain = pem::Encrypted::parse(text).ok()?.decrypt(passphrase)?;
        return decode_secret_key(&plain, None).ok();
    }
    decode_secret_key(text, Some(passphrase)).ok()
}

/// Finds out whether a key is encrypted, and whatever can be wrong with it besides the passphrase.
fn inspect(text: Zeroizing<String>) -> Result<(Option<PublicKey>, Private), String> {
    let encrypted = |public, text| Ok((public, Private::Encrypted(Arc::new(text))));
    if pem::is_encrypted(&text) {
        pem::Encrypted::parse(&text)?;
        return encrypted(None, text);
    }
    if text.contains("-----BEGIN ENCRYPTED PRIVATE KEY-----") {
        return encrypted(None, text);
    }
    if text.starts_with("PuTTY-User-Key-File-") && !text.contains("\nEncryption: none\n") {
        return encrypted(putty_public_key(&text), text);
    }
    match decode_secret_key(&text, None) {
        Ok(key) => Ok((Some(key.public_key().clone()), Private::Open(Arc::new(key)))),
        Err(russh::keys::Error::KeyIsEncrypted) => {
            let locked = pem::body(&text).and_then(|bytes| PrivateKey::from_bytes(&bytes).ok());
            encrypted(locked.map(|key| key.public_key().clone()), text)
        }
        Err(_) if PublicKey::from_openssh(text.trim()).is_ok() || text.contains("PUBLIC KEY") => {
            Err("it is a public key; give the private one".into())
        }
        Err(russh::keys::Error::CouldNotReadKey) => {
            Err("it is no Ed25519, ECDSA or RSA key in OpenSSH's, PEM or PuTTY's format".into())
        }
        Err(cause) => Err(format!("it is damaged or of an unknown type ({cause})")),
    }
}

fn putty_public_key(text: &str) -> Option<PublicKey> {
    let lines = text.lines().skip_while(|line| !line.starts_with("Public-Lines:")).skip(1);
    let base64: String = lines.take_while(|line| !line.contains(':')).collect();
    PublicKey::from_bytes(&pem::decode_base64(&base64)?).ok()
}

/// Undoes what editors and configuration formats do to a key: byte order marks, UTF-16, CR and indentation.
fn tidy(contents: &[u8]) -> Zeroizing<String> {
    let utf8 = Zeroizing::new(to_utf8(contents).into_owned());
    let text = Zeroizing::new(String::from_utf8_lossy(&utf8).into_owned());
    let mut tidied = Zeroizing::new(String::with_capacity(text.len() + 1));
    for line in text.trim().lines() {
        // PuTTY's MAC covers the comment, spaces included.
        let line = line.trim_start();
        tidied.push_str(if line.starts_with("Comment:") { line } else { line.trim_end() });
        tidied.push('\n');
    }
    tidied
}

fn read_file(path: &Path) -> Result<Option<Zeroizing<Vec<u8>>>> {
    match local::read(path, MAX_SIZE) {
        Ok(contents) => Ok(contents.map(Zeroizing::new)),
        Err(cause) => Err(unusable(Some(&path.display().to_string()), &cause.to_string())),
    }
}

pub(super) fn unusable(name: Option<&str>, problem: &str) -> Error {
    let name = name.unwrap_or("that was given");
    Error::new(ErrorKind::ClientCertificate, format!("cannot use the SSH key {name}: {problem}"))
}

fn short_digest(contents: &[u8]) -> String {
    HashAlg::Sha256.digest(contents).iter().take(12).map(|byte| format!("{byte:02x}")).collect()
}

fn with_ending(path: &Path, ending: &str) -> PathBuf {
    let mut path = path.as_os_str().to_owned();
    path.push(ending);
    path.into()
}

const MAX_SIZE: u64 = 1 << 20;
