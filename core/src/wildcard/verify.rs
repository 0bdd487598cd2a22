//! Checks that two files hold the same bytes: by a server's checksum, or else by reading both.

use std::hash::{DefaultHasher, Hasher};

use url::Url;

use super::attempts::Attempts;
use crate::{Checksum, ChecksumKind, Error, ErrorKind, Result};

/// A file, and the way to reach it.
pub(super) struct Side<'a> {
    pub(super) url: Url,
    pub(super) attempts: &'a mut Attempts,
}

pub(super) fn mismatch() -> Error {
    Error::new(ErrorKind::Incomplete, "the copy differs from the source")
}

/// Whether `copy` holds just the bytes of `source`, or if `length` is given, just that many from its start.
///
/// It asks one side at a time, and leaves the source without a permit.
pub(super) async fn is_same(mut source: Side<'_>, mut copy: Side<'_>, length: Option<u64>) -> Result<bool> {
    let of_copy = copy.checksum().await?;
    let of_source = if length.is_none() { source.checksum().await? } else { None };
    source.attempts.release();
    let is_same = match (of_source, of_copy) {
        (Some(one), Some(other)) if one.kind() == other.kind() => one == other,
        (_, Some(checksum)) => source.digest(Some(checksum.kind()), length).await? == checksum.digest(),
        (Some(checksum), None) => copy.digest(Some(checksum.kind()), None).await? == checksum.digest(),
        (None, None) => copy.digest(None, None).await? == source.digest(None, length).await?,
    };
    source.attempts.release();
    Ok(is_same)
}

impl Side<'_> {
    /// The server's checksum, if it is of a kind that can be computed here.
    async fn checksum(&mut self) -> Result<Option<Checksum>> {
        let checksum = self.attempts.checksum(self.url.clone()).await?;
        Ok(checksum.filter(|checksum| !matches!(Digest::new(Some(checksum.kind())), Digest::Own(..))))
    }

    /// Reads the file, or its first `length` bytes.
    async fn digest(&mut self, kind: Option<ChecksumKind>, length: Option<u64>) -> Result<Vec<u8>> {
        let request = self.attempts.endpoint.request(self.url.clone());
        'attempts: loop {
            let mut response = self.attempts.send(&request).await?;
            // The commands that follow a transfer have had their turn, or will have it later.
            response.defer_follow_up();
            let mut digest = Digest::new(kind);
            let mut left = length.unwrap_or(u64::MAX);
            while left > 0 {
                match response.chunk().await {
                    Ok(Some(chunk)) => {
                        let wanted = &chunk[..left.min(chunk.len() as u64) as usize];
                        digest.update(wanted);
                        left -= wanted.len() as u64;
                    }
                    Ok(None) => break,
                    Err(error) => {
                        drop(response);
                        self.attempts.recover(error).await?;
                        continue 'attempts;
                    }
                }
            }
            return Ok(digest.finish());
        }
    }
}

enum Digest {
    /// For comparing two reads within one process. The hasher gets whole blocks, since its result may
    /// depend on how the bytes are split.
    Own(DefaultHasher, Vec<u8>),
    #[cfg(feature = "checksums")]
    Standard(Box<dyn sha2::digest::DynDigest + Send>),
}

impl Digest {
    fn new(kind: Option<ChecksumKind>) -> Self {
        match kind {
            #[cfg(feature = "checksums")]
            Some(ChecksumKind::Md5) => Self::Standard(Box::new(md5::Md5::default())),
            #[cfg(feature = "checksums")]
            Some(ChecksumKind::Sha256) => Self::Standard(Box::new(sha2::Sha256::default())),
            #[cfg(feature = "checksums")]
            Some(ChecksumKind::Sha512) => Self::Standard(Box::new(sha2::Sha512::default())),
            _ => Self::Own(DefaultHasher::new(), Vec::new()),
        }
    }

    fn update(&mut self, bytes: &[u8]) {
        match self {
            Self::Own(hasher, pending) => {
                pending.extend_from_slice(bytes);
                let (blocks, _) = pending.as_chunks::<BLOCK_SIZE>();
                blocks.iter().for_each(|block| hasher.write(block));
                pending.drain(..blocks.len() * BLOCK_SIZE);
            }
            #[cfg(feature = "checksums")]
            Self::Standard(digest) => digest.update(bytes),
        }
    }

    fn finish(self) -> Vec<u8> {
        match self {
            Self::Own(mut hasher, pending) => {
                hasher.write(&pending);
                hasher.write_usize(pending.len());
                hasher.finish().to_le_bytes().into()
            }
            #[cfg(feature = "checksums")]
            Self::Standard(digest) => digest.finalize().into(),
        }
    }
}

const BLOCK_SIZE: usize = 4096;
