//! Reads the fields of a packet.

use bytes::{Buf, Bytes};
use haulyard_core::{Error, ErrorKind, Result};

/// The part of a packet that has not been read yet.
pub(crate) struct Fields(Bytes);

impl Fields {
    pub(crate) fn new(bytes: Bytes) -> Self {
        Self(bytes)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn u8(&mut self) -> Result<u8> {
        self.0.try_get_u8().map_err(|_| cut_short())
    }

    pub(crate) fn u32(&mut self) -> Result<u32> {
        self.0.try_get_u32().map_err(|_| cut_short())
    }

    pub(crate) fn u64(&mut self) -> Result<u64> {
        self.0.try_get_u64().map_err(|_| cut_short())
    }

    /// A length and that many bytes, which share the packet's memory.
    pub(crate) fn string(&mut self) -> Result<Bytes> {
        let length = self.u32()? as usize;
        if length > self.0.len() {
            return Err(cut_short());
        }
        Ok(self.0.split_to(length))
    }

    pub(crate) fn rest(self) -> Bytes {
        self.0
    }
}

fn cut_short() -> Error {
    Error::new(ErrorKind::Protocol, "the server sent an SFTP packet that ends inside a field")
}
