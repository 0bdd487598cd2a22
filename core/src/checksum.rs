//! A server's checksum of a file.

use std::fmt;

/// The hash function of a [`Checksum`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ChecksumKind {
    /// MD5.
    Md5,
    /// SHA-1.
    Sha1,
    /// SHA-256.
    Sha256,
    /// SHA-512.
    Sha512,
}

impl ChecksumKind {
    fn digest_size(self) -> usize {
        match self {
            Self::Md5 => 16,
            Self::Sha1 => 20,
            Self::Sha256 => 32,
            Self::Sha512 => 64,
        }
    }
}

/// The digest of a whole file. It displays as lower-case hexadecimal.
///
/// ```
/// use haulyard_core::{Checksum, ChecksumKind};
///
/// let checksum = Checksum::from_hex(ChecksumKind::Md5, "D41D8CD98F00B204E9800998ECF8427E").unwrap();
/// assert_eq!(checksum.to_string(), "d41d8cd98f00b204e9800998ecf8427e");
/// assert_eq!(Checksum::from_hex(ChecksumKind::Sha256, "d41d"), None);
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Checksum {
    kind: ChecksumKind,
    digest: Box<[u8]>,
}

impl Checksum {
    /// Returns `None` if the digest has the wrong length for `kind`.
    pub fn new(kind: ChecksumKind, digest: &[u8]) -> Option<Self> {
        (digest.len() == kind.digest_size()).then(|| Self { kind, digest: digest.into() })
    }

    /// Reads a digest in hexadecimal. Returns `None` if it is malformed or has the wrong length.
    pub fn from_hex(kind: ChecksumKind, text: impl AsRef<[u8]>) -> Option<Self> {
        let (pairs, []) = text.as_ref().as_chunks::<2>() else { return None };
        let digit = |byte: u8| char::from(byte).to_digit(16);
        let byte = |&[high, low]: &[u8; 2]| Some((digit(high)? * 16 + digit(low)?) as u8);
        let digest: Vec<u8> = pairs.iter().map(byte).collect::<Option<_>>()?;
        Self::new(kind, &digest)
    }

    /// The hash function.
    pub fn kind(&self) -> ChecksumKind {
        self.kind
    }

    /// The digest's bytes.
    pub fn digest(&self) -> &[u8] {
        &self.digest
    }
}

impl fmt::Display for Checksum {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.digest.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}
