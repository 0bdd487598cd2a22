//! The requests that a client sends.

use std::fmt;

use bytes::BufMut;
use haulyard_core::printable;

use super::Attributes;

/// The first packet of a session, which asks for version 3.
pub(crate) const INIT: &[u8] = &[0, 0, 0, 5, 1, 0, 0, 0, 3];

/// One request. Paths and handles are bytes.
#[derive(Clone, Copy)]
pub(crate) enum Packet<'a> {
    Open { path: &'a [u8], mode: OpenMode, permissions: Option<u32> },
    Close { handle: &'a [u8] },
    Read { handle: &'a [u8], offset: u64, length: u32 },
    Write { handle: &'a [u8], offset: u64, data: &'a [u8] },
    Lstat(&'a [u8]),
    Setstat(&'a [u8], Attributes),
    Opendir(&'a [u8]),
    Readdir { handle: &'a [u8] },
    Remove(&'a [u8]),
    Mkdir(&'a [u8]),
    Rmdir(&'a [u8]),
    Realpath(&'a [u8]),
    Stat(&'a [u8]),
    Rename(&'a [u8], &'a [u8]),
    Readlink(&'a [u8]),
    Symlink { target: &'a [u8], link: &'a [u8] },
    PosixRename(&'a [u8], &'a [u8]),
    Statvfs(&'a [u8]),
    Limits,
}

/// What a file is opened for. It is never both reading and writing, which Azure refuses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum OpenMode {
    Read,
    /// Writes a new file, or an old one from its start.
    Replace,
    Append,
    /// Writes at the end of an existing file, by offset.
    Resume,
}

impl Packet<'_> {
    /// The packet as it is sent, with its length.
    pub(crate) fn encode(&self, id: u32) -> Vec<u8> {
        let data_length = if let Self::Write { data, .. } = self { data.len() } else { 0 };
        let mut out = Vec::with_capacity(128 + data_length);
        out.put_u32(0);
        out.put_u8(self.type_and_name().0);
        out.put_u32(id);
        self.write_fields(&mut out);
        let length = out.len() as u32 - 4;
        out[..4].copy_from_slice(&length.to_be_bytes());
        out
    }

    fn write_fields(&self, out: &mut Vec<u8>) {
        match *self {
            Self::Open { path, mode, permissions } => {
                put_strings(out, &[path]);
                out.put_u32(mode.flags());
                Attributes { mode: permissions, ..Attributes::default() }.write(out);
            }
            Self::Close { handle } | Self::Readdir { handle } => put_strings(out, &[handle]),
            Self::Read { handle, offset, length } => {
                put_strings(out, &[handle]);
                out.put_u64(offset);
                out.put_u32(length);
            }
            Self::Write { handle, offset, data } => {
                put_strings(out, &[handle]);
                out.put_u64(offset);
                put_strings(out, &[data]);
            }
            Self::Setstat(path, attributes) => {
                put_strings(out, &[path]);
                attributes.write(out);
            }
            Self::Mkdir(path) => {
                put_strings(out, &[path]);
                Attributes::default().write(out);
            }
            Self::Lstat(path)
            | Self::Opendir(path)
            | Self::Remove(path)
            | Self::Rmdir(path)
            | Self::Realpath(path)
            | Self::Stat(path)
            | Self::Readlink(path) => put_strings(out, &[path]),
            Self::Rename(from, to) => put_strings(out, &[from, to]),
            // OpenSSH has these two in the opposite order to the draft, and other servers follow OpenSSH.
            Self::Symlink { target, link } => put_strings(out, &[target, link]),
            Self::PosixRename(from, to) => put_strings(out, &[POSIX_RENAME.as_bytes(), from, to]),
            Self::Statvfs(path) => put_strings(out, &[STATVFS.as_bytes(), path]),
            Self::Limits => put_strings(out, &[LIMITS.as_bytes()]),
        }
    }

    fn type_and_name(&self) -> (u8, &'static str) {
        match self {
            Self::Open { .. } => (3, "OPEN"),
            Self::Close { .. } => (4, "CLOSE"),
            Self::Read { .. } => (5, "READ"),
            Self::Write { .. } => (6, "WRITE"),
            Self::Lstat(_) => (7, "LSTAT"),
            Self::Setstat(..) => (9, "SETSTAT"),
            Self::Opendir(_) => (11, "OPENDIR"),
            Self::Readdir { .. } => (12, "READDIR"),
            Self::Remove(_) => (13, "REMOVE"),
            Self::Mkdir(_) => (14, "MKDIR"),
            Self::Rmdir(_) => (15, "RMDIR"),
            Self::Realpath(_) => (16, "REALPATH"),
            Self::Stat(_) => (17, "STAT"),
            Self::Rename(..) => (18, "RENAME"),
            Self::Readlink(_) => (19, "READLINK"),
            Self::Symlink { .. } => (20, "SYMLINK"),
            Self::PosixRename(..) => (EXTENDED, POSIX_RENAME),
            Self::Statvfs(_) => (EXTENDED, STATVFS),
            Self::Limits => (EXTENDED, LIMITS),
        }
    }
}

/// The request's name and paths, for a trace.
impl fmt::Display for Packet<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.type_and_name().1)?;
        match *self {
            Self::Open { path, mode, .. } => write!(f, " {} ({mode:?})", printable(path)),
            Self::Lstat(path)
            | Self::Setstat(path, _)
            | Self::Opendir(path)
            | Self::Remove(path)
            | Self::Mkdir(path)
            | Self::Rmdir(path)
            | Self::Realpath(path)
            | Self::Stat(path)
            | Self::Readlink(path)
            | Self::Statvfs(path) => write!(f, " {}", printable(path)),
            Self::Rename(first, second)
            | Self::PosixRename(first, second)
            | Self::Symlink { target: first, link: second } => {
                write!(f, " {} {}", printable(first), printable(second))
            }
            Self::Close { .. } | Self::Read { .. } | Self::Write { .. } | Self::Readdir { .. } | Self::Limits => Ok(()),
        }
    }
}

impl OpenMode {
    fn flags(self) -> u32 {
        const READ: u32 = 0x01;
        const WRITE: u32 = 0x02;
        const APPEND: u32 = 0x04;
        const CREATE: u32 = 0x08;
        const TRUNCATE: u32 = 0x10;
        match self {
            Self::Read => READ,
            Self::Replace => WRITE | CREATE | TRUNCATE,
            Self::Append => WRITE | CREATE | APPEND,
            Self::Resume => WRITE,
        }
    }
}

fn put_strings(out: &mut Vec<u8>, strings: &[&[u8]]) {
    for string in strings {
        out.put_u32(string.len() as u32);
        out.put_slice(string);
    }
}

const EXTENDED: u8 = 200;
pub(super) const POSIX_RENAME: &str = "posix-rename@openssh.com";
pub(super) const LIMITS: &str = "limits@openssh.com";
const STATVFS: &str = "statvfs@openssh.com";
