//! OpenSSL's traditional encryption of PEM keys, of which russh knows only AES-128 with RSA.

use aws_lc_rs::cipher::{self, DecryptionContext, PaddedBlockDecryptingKey, UnboundCipherKey};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use md5::{Digest, Md5};
use zeroize::Zeroizing;

pub(super) fn is_encrypted(text: &str) -> bool {
    text.contains("\nProc-Type: 4,ENCRYPTED\n")
}

pub(super) struct Encrypted<'a> {
    label: &'a str,
    algorithm: &'static cipher::Algorithm,
    key_length: usize,
    iv: [u8; 16],
    body: Vec<u8>,
}

impl<'a> Encrypted<'a> {
    /// The error says what is wrong with the key.
    pub(super) fn parse(text: &'a str) -> Result<Self, String> {
        let damaged = || "it is damaged".to_owned();
        let header = text.lines().find_map(|line| line.strip_prefix("DEK-Info:")).ok_or_else(damaged)?;
        let (name, iv) = header.trim().split_once(',').ok_or_else(damaged)?;
        let (algorithm, key_length) = match name {
            "AES-128-CBC" => (&cipher::AES_128, 16),
            "AES-192-CBC" => (&cipher::AES_192, 24),
            "AES-256-CBC" => (&cipher::AES_256, 32),
            _ => return Err(format!("it is encrypted with {name}; `ssh-keygen -p -f FILE` converts it")),
        };
        let iv = u128::from_str_radix(iv, 16).map_err(|_| damaged())?.to_be_bytes();
        let label = text.lines().find_map(private_key_label).ok_or_else(damaged)?;
        Ok(Self { label, algorithm, key_length, iv, body: body(text).ok_or_else(damaged)? })
    }

    /// The same PEM without encryption. A wrong passphrase gives `None`, or now and then nonsense.
    pub(super) fn decrypt(self, passphrase: &str) -> Option<Zeroizing<String>> {
        let key = UnboundCipherKey::new(self.algorithm, &self.derive_key(passphrase)).ok()?;
        let mut body = Zeroizing::new(self.body);
        let context = DecryptionContext::Iv128(self.iv.into());
        let plain = PaddedBlockDecryptingKey::cbc_pkcs7(key).ok()?.decrypt(&mut body, context).ok()?;
        let base64 = Zeroizing::new(STANDARD.encode(plain));
        let parts = ["-----BEGIN ", self.label, "-----\n", &base64, "\n-----END ", self.label, "-----\n"];
        Some(Zeroizing::new(parts.concat()))
    }

    /// OpenSSL's `EVP_BytesToKey` with one round of MD5. The salt is the first half of the IV.
    fn derive_key(&self, passphrase: &str) -> Zeroizing<Vec<u8>> {
        let mut key = Zeroizing::new(Vec::with_capacity(32));
        while key.len() < self.key_length {
            let previous = &key[key.len().saturating_sub(16)..];
            let block = Md5::new().chain_update(previous).chain_update(passphrase).chain_update(&self.iv[..8]);
            key.extend(block.finalize());
        }
        key.truncate(self.key_length);
        key
    }
}

/// The bytes of the first private key in a PEM text.
pub(super) fn body(text: &str) -> Option<Vec<u8>> {
    let lines = text.lines().skip_while(|line| private_key_label(line).is_none()).skip(1);
    let lines = lines.take_while(|line| !line.starts_with("-----END "));
    decode_base64(&lines.filter(|line| !line.contains(':')).collect::<String>())
}

pub(super) fn decode_base64(text: &str) -> Option<Vec<u8>> {
    STANDARD.decode(text).ok()
}

fn private_key_label(line: &str) -> Option<&str> {
    line.strip_prefix("-----BEGIN ")?.strip_suffix("-----").filter(|label| label.ends_with("PRIVATE KEY"))
}
