//! Reads certificates and keys from PEM as people save it.

use std::io::Read;

use haulyard_core::{Error, ErrorKind, Result};
use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use zeroize::Zeroizing;

use crate::options::tls::Pem;

pub(super) struct PemText<'a> {
    text: Zeroizing<String>,
    source: &'a Pem,
    kind: ErrorKind,
}

impl<'a> PemText<'a> {
    /// `kind` is that of every error about this text.
    pub(super) fn load(source: &'a Pem, kind: ErrorKind) -> Result<Self> {
        let text = match source {
            Pem::Text(bytes) => normalize(bytes),
            Pem::File(path) => normalize(
                &read(path).map_err(|cause| Error::new(kind, format!("cannot read {source}")).with_source(cause))?,
            ),
        };
        Ok(Self { text, source, kind })
    }

    /// Returns at least one.
    pub(super) fn certificates(&self) -> Result<Vec<CertificateDer<'static>>> {
        match CertificateDer::pem_slice_iter(self.text.as_bytes()).collect::<Result<Vec<_>, _>>() {
            Ok(found) if found.is_empty() => {
                Err(self.error("holds no PEM certificate; convert DER or PKCS #12 with openssl x509 or openssl pkcs12"))
            }
            found => found.map_err(|_| self.damaged()),
        }
    }

    pub(super) fn key(&self) -> Result<PrivateKeyDer<'static>> {
        if ["BEGIN ENCRYPTED PRIVATE KEY", "Proc-Type: 4,ENCRYPTED"].iter().any(|mark| self.text.contains(mark)) {
            return Err(self.error("holds an encrypted key; decrypt it with openssl pkey"));
        }
        PrivateKeyDer::from_pem_slice(self.text.as_bytes()).map_err(|cause| match cause {
            pem::Error::NoItemsFound => self.error("holds no PEM private key; give the file that has the key"),
            _ => self.damaged(),
        })
    }

    /// The parser's own error can quote a key.
    fn damaged(&self) -> Error {
        self.error("holds PEM that is damaged or cut short")
    }

    fn error(&self, what: &str) -> Error {
        Error::new(self.kind, format!("{} {what}", self.source))
    }
}

fn read(path: &std::path::Path) -> std::io::Result<Zeroizing<Vec<u8>>> {
    let file = std::fs::File::open(path)?;
    let mut bytes = Zeroizing::new(Vec::with_capacity(file.metadata()?.len().min(MAX_FILE_SIZE) as usize + 1));
    if file.take(MAX_FILE_SIZE + 1).read_to_end(&mut bytes)? as u64 > MAX_FILE_SIZE {
        return Err(std::io::Error::other("it is larger than 16 MiB"));
    }
    Ok(bytes)
}

/// Leaves plain ASCII with each marker on a line of its own.
fn normalize(bytes: &[u8]) -> Zeroizing<String> {
    // PEM is ASCII, so dropping the rest undoes byte order marks and UTF-16 alike.
    let mut ascii = Zeroizing::new(String::with_capacity(bytes.len()));
    ascii.extend(bytes.iter().filter(|byte| matches!(byte, 1..=127)).map(|byte| char::from(*byte)));

    let mut text = Zeroizing::new(String::with_capacity(ascii.len() + ascii.len() / 4 + 1));
    for mut line in ascii.split(['\r', '\n']).map(str::trim) {
        // `cat` joins two markers when the first file lacks its last line end.
        if let Some((end, begin)) = line.find("-----BEGIN ").and_then(|at| line.split_at_checked(at))
            && end.starts_with("-----END ")
        {
            text.extend([end, "\n"]);
            line = begin;
        }
        text.extend([line, "\n"]);
    }
    text
}

const MAX_FILE_SIZE: u64 = 16 << 20;

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;

    const BLOCK: &str = "-----BEGIN CERTIFICATE-----\nAQID\nBAUG\n-----END CERTIFICATE-----\n";

    fn certificates(bytes: impl Into<Vec<u8>>) -> Result<Vec<Vec<u8>>> {
        let source = Pem::Text(Arc::new(bytes.into().into()));
        let found = PemText::load(&source, ErrorKind::TrustRoots)?.certificates()?;
        Ok(found.iter().map(|certificate| certificate.to_vec()).collect())
    }

    #[test]
    fn pem_reads_the_same_however_it_was_saved() {
        let two = BLOCK.repeat(2);
        let utf16 = |order: fn(u16) -> [u8; 2]| format!("\u{feff}{two}").encode_utf16().flat_map(order).collect();
        let saved: [Vec<u8>; 8] = [
            format!("\u{feff}{BLOCK}\u{feff}{BLOCK}").into(),
            two.replace('\n', "\r\n").into(),
            two.replace('\n', "\r").into(),
            two.replace('\n', " \n\t  ").into(),
            BLOCK.trim_end().repeat(2).into(),
            format!("Főtanúsítvány\n=====\n{BLOCK}subject=CN = a\n\n{BLOCK}the end").into(),
            utf16(u16::to_le_bytes),
            utf16(u16::to_be_bytes),
        ];
        for bytes in saved {
            assert_eq!(certificates(bytes.clone()).unwrap(), [[1, 2, 3, 4, 5, 6]; 2], "{}", bytes.escape_ascii());
        }
    }

    #[test]
    fn mangled_pem_gives_certificates_or_an_error_that_does_not_quote_it() {
        let mut random = fastrand::Rng::with_seed(4);
        for _ in 0..3000 {
            let mut bytes = BLOCK.repeat(2).into_bytes();
            for _ in 0..3 {
                let at = random.usize(..bytes.len());
                if random.bool() { bytes[at] = random.u8(..) } else { _ = bytes.remove(at) }
            }
            match certificates(bytes) {
                Ok(found) => assert!(matches!(found.len(), 1 | 2)),
                Err(error) => assert!(!error.to_string().contains("AQID")),
            }
        }
    }
}
