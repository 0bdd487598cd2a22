//! Reads files of certificates and keys as people save them: in PEM (RFC 7468) or DER.

use std::io::Read;

use base64::Engine;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use haulyard_core::{Error, ErrorKind, Result};
use rustls::pki_types::CertificateDer;
use zeroize::Zeroizing;

use super::x509::X509;
use super::x509::der::{Reader, SEQUENCE};
use crate::options::tls::Source;

/// The contents of a file, or bytes that were given in its place.
pub(super) struct File<'a> {
    bytes: Zeroizing<Vec<u8>>,
    source: &'a Source,
    kind: ErrorKind,
}

/// One PEM block, decoded.
pub(super) struct Block {
    /// Such as `CERTIFICATE`.
    pub(super) label: String,
    /// The `DEK-Info` header of a key that is encrypted in OpenSSL's traditional way.
    pub(super) encryption: Option<String>,
    pub(super) der: Zeroizing<Vec<u8>>,
}

impl<'a> File<'a> {
    /// `kind` is that of every error about this file.
    pub(super) fn load(source: &'a Source, kind: ErrorKind) -> Result<Self> {
        let bytes = match source {
            Source::Bytes(secret) => Zeroizing::new(secret.as_bytes().to_vec()),
            Source::File(path) => {
                read(path).map_err(|cause| Error::new(kind, format!("cannot read {source}")).with_source(cause))?
            }
        };
        Ok(Self { bytes, source, kind })
    }

    /// The contents, if they are binary DER and not text.
    pub(super) fn der(&self) -> Option<&[u8]> {
        let mut reader = Reader(&self.bytes);
        let element = reader.element(SEQUENCE)?;
        reader.0.trim_ascii().is_empty().then_some(element.encoded)
    }

    /// Returns at least one.
    pub(super) fn certificates(&self) -> Result<Vec<CertificateDer<'static>>> {
        let blocks = self.certificate_blocks()?;
        // A `TRUSTED CERTIFICATE` has OpenSSL's trust settings after the certificate.
        let certificate = |block: &Block| match Reader(&block.der).element(SEQUENCE) {
            Some(element) => element.encoded.to_vec().into(),
            None => block.der.to_vec().into(),
        };
        Ok(blocks.iter().map(certificate).collect())
    }

    /// Returns at least one.
    pub(super) fn certificate_blocks(&self) -> Result<Vec<Block>> {
        let mut blocks = self.blocks(&["CERTIFICATE", "X509 CERTIFICATE", "TRUSTED CERTIFICATE"])?;
        blocks.retain(|block| !block.label.is_empty() || X509::parse(&block.der).is_some());
        if blocks.is_empty() {
            return Err(self.error("holds no PEM certificate, and is not one in DER"));
        }
        Ok(blocks)
    }

    /// The PEM blocks that have one of these labels. A DER file is one block, with an empty label.
    pub(super) fn blocks(&self, labels: &[&str]) -> Result<Vec<Block>> {
        if let Some(der) = self.der() {
            return Ok(vec![Block { label: String::new(), encryption: None, der: der.to_vec().into() }]);
        }
        let text = normalize(&self.bytes);
        let mut lines = text.lines();
        let mut blocks = Vec::new();
        while let Some(line) = lines.next() {
            let label = line.strip_prefix("-----BEGIN ").and_then(|rest| rest.strip_suffix("-----"));
            if let Some(label) = label.filter(|label| labels.contains(label)) {
                let block = read_block(label, &mut lines);
                blocks.push(block.ok_or_else(|| self.error("holds PEM that is damaged or cut short"))?);
            }
        }
        Ok(blocks)
    }

    pub(super) fn error(&self, what: &str) -> Error {
        Error::new(self.kind, format!("{} {what}", self.source))
    }
}

/// Reads from after the `BEGIN` line to the `END` line.
fn read_block(label: &str, lines: &mut std::str::Lines<'_>) -> Option<Block> {
    let mut encryption = None;
    let mut pieces = Vec::new();
    loop {
        let line = lines.next()?;
        if let Some(end) = line.strip_prefix("-----END ") {
            end.strip_prefix(label)?.strip_prefix("-----")?;
            break;
        }
        match line.split_once(':') {
            Some(("DEK-Info", value)) => encryption = Some(value.trim().to_owned()),
            Some(_) => {}
            None => pieces.extend(line.split_whitespace()),
        }
    }
    let encoded = Zeroizing::new(pieces.concat());
    let der = decode_base64(&encoded)?.into();
    Some(Block { label: label.to_owned(), encryption, der })
}

/// The padding may be left out.
pub(super) fn decode_base64(text: &str) -> Option<Vec<u8>> {
    const LENIENT: GeneralPurposeConfig = GeneralPurposeConfig::new()
        .with_decode_padding_mode(DecodePaddingMode::Indifferent)
        .with_decode_allow_trailing_bits(true);
    const ENGINE: GeneralPurpose = GeneralPurpose::new(&base64::alphabet::STANDARD, LENIENT);
    ENGINE.decode(text).ok()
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
    use super::*;

    const BLOCK: &str = "-----BEGIN CERTIFICATE-----\nAQID\nBAUG\n-----END CERTIFICATE-----\n";

    fn certificates(bytes: impl Into<Vec<u8>>) -> Result<Vec<Vec<u8>>> {
        let source = Source::bytes(bytes);
        let found = File::load(&source, ErrorKind::TrustRoots)?.certificates()?;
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
                if random.bool() {
                    bytes[at] = random.u8(..);
                } else {
                    bytes.remove(at);
                }
            }
            match certificates(bytes) {
                Ok(found) => assert!(matches!(found.len(), 1 | 2)),
                Err(error) => assert!(!error.to_string().contains("AQID")),
            }
        }
    }
}
