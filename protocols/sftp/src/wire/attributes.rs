//! What SFTP says about a file.

use std::time::{Duration, SystemTime};

use bytes::BufMut;
use haulyard_core::{EntryKind, Error, ErrorKind, Result};

use super::Fields;

/// A file's attributes. Each may be left out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Attributes {
    pub(crate) size: Option<u64>,
    /// The user and the group.
    pub(crate) owner: Option<(u32, u32)>,
    /// The type and permission bits of `st_mode`.
    pub(crate) mode: Option<u32>,
    /// When it was accessed and when it was modified, in seconds since 1970.
    pub(crate) times: Option<(u32, u32)>,
}

impl Attributes {
    /// `None` if the server left out the type bits.
    pub(crate) fn kind(&self) -> Option<EntryKind> {
        match self.mode? & 0o170_000 {
            0 => None,
            0o100_000 => Some(EntryKind::File),
            0o040_000 => Some(EntryKind::Dir),
            0o120_000 => Some(EntryKind::Symlink),
            _ => Some(EntryKind::Other),
        }
    }

    pub(crate) fn is_folder(&self) -> bool {
        self.kind() == Some(EntryKind::Dir)
    }

    pub(crate) fn modified(&self) -> Option<SystemTime> {
        let (_, seconds) = self.times?;
        Some(SystemTime::UNIX_EPOCH + Duration::from_secs(seconds.into()))
    }

    pub(super) fn read(fields: &mut Fields) -> Result<Self> {
        let flags = fields.u32()?;
        // The length of an unknown attribute is unknown too, so nothing after it could be trusted.
        if flags & !(SIZE | OWNER | MODE | TIMES | EXTENDED) != 0 {
            let message = format!("the server sent file attributes that SFTP version 3 does not have ({flags:#x})");
            return Err(Error::new(ErrorKind::Protocol, message));
        }
        let mut attributes = Self::default();
        if flags & SIZE != 0 {
            attributes.size = Some(fields.u64()?);
        }
        if flags & OWNER != 0 {
            attributes.owner = Some((fields.u32()?, fields.u32()?));
        }
        if flags & MODE != 0 {
            attributes.mode = Some(fields.u32()?);
        }
        if flags & TIMES != 0 {
            attributes.times = Some((fields.u32()?, fields.u32()?));
        }
        if flags & EXTENDED != 0 {
            for _ in 0..fields.u32()? {
                let _name = fields.string()?;
                let _value = fields.string()?;
            }
        }
        Ok(attributes)
    }

    pub(super) fn write(&self, out: &mut Vec<u8>) {
        let flag = |is_set: bool, bit: u32| if is_set { bit } else { 0 };
        out.put_u32(
            flag(self.size.is_some(), SIZE)
                | flag(self.owner.is_some(), OWNER)
                | flag(self.mode.is_some(), MODE)
                | flag(self.times.is_some(), TIMES),
        );
        if let Some(size) = self.size {
            out.put_u64(size);
        }
        if let Some((user, group)) = self.owner {
            out.put_u32(user);
            out.put_u32(group);
        }
        if let Some(mode) = self.mode {
            out.put_u32(mode);
        }
        if let Some((accessed, modified)) = self.times {
            out.put_u32(accessed);
            out.put_u32(modified);
        }
    }
}

const SIZE: u32 = 0x1;
const OWNER: u32 = 0x2;
const MODE: u32 = 0x4;
const TIMES: u32 = 0x8;
const EXTENDED: u32 = 0x8000_0000;
