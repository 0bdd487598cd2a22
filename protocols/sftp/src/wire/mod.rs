//! The packets of SFTP version 3 (draft-ietf-secsh-filexfer-02), without any I/O.

mod attributes;
mod fields;
mod framer;
mod packet;
#[cfg(any(test, fuzzing))]
pub(crate) mod property;
mod reply;

pub(crate) use self::attributes::Attributes;
pub(crate) use self::fields::Fields;
pub(crate) use self::framer::Framer;
pub(crate) use self::packet::{INIT, OpenMode, Packet};
pub(crate) use self::reply::{Extensions, Name, Reply, Status};
