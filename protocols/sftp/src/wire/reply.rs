//! The replies that a server sends.

use std::fmt;

use bytes::Bytes;
use haulyard_core::{Error, ErrorKind, Result, printable};

use super::packet::{LIMITS, POSIX_RENAME};
use super::{Attributes, Fields};

/// The answer to one request.
#[derive(Debug, PartialEq)]
pub(crate) enum Reply {
    Status(Status),
    Handle(Bytes),
    Data(Bytes),
    Names(Vec<Name>),
    Attributes(Attributes),
    Extended(Bytes),
}

/// One entry of a folder, or a path.
#[derive(Debug, PartialEq)]
pub(crate) struct Name {
    pub(crate) name: Bytes,
    /// The line that `ls -l` would show.
    pub(crate) long_name: Bytes,
    pub(crate) attributes: Attributes,
}

impl Reply {
    /// Reads a packet without its length, and returns it with the id of its request.
    pub(crate) fn parse(packet: Bytes) -> Result<(u32, Self)> {
        let mut fields = Fields::new(packet);
        let packet_type = fields.u8()?;
        let id = fields.u32()?;
        let reply = match packet_type {
            101 => Self::Status(Status::read(&mut fields)?),
            102 => Self::Handle(read_handle(&mut fields)?),
            103 => Self::Data(fields.string()?),
            104 => Self::Names(read_names(&mut fields)?),
            105 => Self::Attributes(Attributes::read(&mut fields)?),
            201 => Self::Extended(fields.rest()),
            _ => {
                let message = format!("the server sent an SFTP packet of the unknown type {packet_type}");
                return Err(Error::new(ErrorKind::Protocol, message));
            }
        };
        Ok((id, reply))
    }

    pub(crate) fn has_code(&self, code: u32) -> bool {
        matches!(self, Self::Status(status) if status.code == code)
    }

    pub(crate) fn into_attributes(self) -> Option<Attributes> {
        if let Self::Attributes(attributes) = self { Some(attributes) } else { None }
    }

    /// The path that answers REALPATH or READLINK.
    pub(crate) fn path(&self) -> Option<&Bytes> {
        if let Self::Names(names) = self { names.first().map(|first| &first.name) } else { None }
    }

    /// Whether it is a status that means [`ErrorKind::NotFound`].
    pub(crate) fn says_missing(&self) -> bool {
        matches!(self, Self::Status(status) if status.kind() == Some(ErrorKind::NotFound))
    }

    /// Succeeds for the status OK. The other arguments are those of [`Reply::into_error`].
    pub(crate) fn into_ok(self, kind: ErrorKind, failed: &str) -> Result<()> {
        if self.has_code(Status::OK) { Ok(()) } else { Err(self.into_error(kind, failed)) }
    }

    /// The error for a reply that is not the wanted one. `failed` says what could not be done, and `kind` is
    /// for a status that names no cause.
    pub(crate) fn into_error(self, kind: ErrorKind, failed: &str) -> Error {
        match self {
            Self::Status(status) if status.code != Status::OK => {
                let error = Error::new(status.kind().unwrap_or(kind), format!("{failed}: {status}"));
                error.with_code(status.short_code())
            }
            _ => Error::new(ErrorKind::Protocol, format!("{failed}: the server sent the wrong kind of reply")),
        }
    }
}

fn read_handle(fields: &mut Fields) -> Result<Bytes> {
    let handle = fields.string()?;
    // The draft allows 256. Every request repeats the handle, so its size needs some bound.
    if handle.len() > 1024 {
        return Err(Error::new(ErrorKind::Protocol, "the server sent a file handle of more than 1024 bytes"));
    }
    Ok(handle)
}

fn read_names(fields: &mut Fields) -> Result<Vec<Name>> {
    // The count is only a claim, so nothing is reserved for it.
    let mut names = Vec::new();
    for _ in 0..fields.u32()? {
        let name = fields.string()?;
        let long_name = fields.string()?;
        let attributes = Attributes::read(fields)?;
        names.push(Name { name, long_name, attributes });
    }
    Ok(names)
}

/// Success, or why a request failed.
#[derive(Debug, PartialEq)]
pub(crate) struct Status {
    pub(crate) code: u32,
    message: Bytes,
}

impl Status {
    pub(crate) const OK: u32 = 0;
    pub(crate) const EOF: u32 = 1;
    pub(crate) const UNSUPPORTED: u32 = 8;

    fn read(fields: &mut Fields) -> Result<Self> {
        let code = fields.u32()?;
        // Some servers end the packet after the code, as version 2 did.
        let message = if fields.is_empty() { Bytes::new() } else { fields.string()? };
        Ok(Self { code, message })
    }

    pub(crate) fn short_code(&self) -> u16 {
        self.code.try_into().unwrap_or(u16::MAX)
    }

    /// Codes above 8 belong to later versions, yet servers send them in version 3 too.
    fn kind(&self) -> Option<ErrorKind> {
        match self.code {
            2 | 10 => Some(ErrorKind::NotFound),
            3 | 12 => Some(ErrorKind::AccessDenied),
            8 => Some(ErrorKind::Unsupported),
            _ => None,
        }
    }

    fn meaning(&self) -> &'static str {
        match self.code {
            0 => "OK",
            1 => "End of file",
            2 | 10 => "No such file",
            3 | 12 => "Permission denied",
            5 => "Bad message",
            8 => "Operation unsupported",
            _ => "Failure",
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = match self.message.trim_ascii() {
            [] => self.meaning().as_bytes(),
            message => &message[..message.len().min(500)],
        };
        write!(f, "{} (status {})", printable(message), self.code)
    }
}

/// The extensions that we use, and whether the server has them.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Extensions {
    pub(crate) posix_rename: bool,
    pub(crate) limits: bool,
}

impl Extensions {
    /// Reads the server's first packet, which [`Framer`](super::Framer) has found to be VERSION.
    pub(crate) fn parse_version(packet: Bytes) -> Result<Self> {
        let mut fields = Fields::new(packet);
        let _packet_type = fields.u8()?;
        let version = fields.u32()?;
        if version != 3 {
            let message = format!("the server speaks SFTP version {version}, and only version 3 is supported");
            return Err(Error::new(ErrorKind::Unsupported, message));
        }
        let mut extensions = Self::default();
        while !fields.is_empty() {
            let name = fields.string()?;
            let is_first_revision = fields.string()? == "1";
            extensions.posix_rename |= name == POSIX_RENAME && is_first_revision;
            extensions.limits |= name == LIMITS && is_first_revision;
        }
        Ok(extensions)
    }
}
