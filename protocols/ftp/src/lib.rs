//! FTP and FTPS for Haulyard.
//!
//! Linking this crate adds the schemes `ftp` and `ftps`. GET downloads a file, or lists a folder
//! whose URL ends in a slash; PUT uploads, HEAD asks for the size and time, and DELETE deletes.
//! [`FtpOptions`] holds what only FTP has, and [`FtpStep`] tells where an exchange failed.

mod active;
mod ascii;
mod body;
mod command;
mod connection;
mod control;
mod data;
mod download;
mod failure;
mod folder;
mod list;
mod listing;
mod login;
mod metadata;
mod operation;
mod options;
mod path;
mod port;
mod protocol;
mod quirks;
mod reply;
mod session;
mod shared;
mod time;
mod transfer;
mod upload;
mod words;
mod working_folder;

pub use crate::active::Active;
pub use crate::command::Command;
pub use crate::failure::FtpStep;
pub use crate::options::{FtpOptions, Security};
pub use crate::protocol::Ftp;

haulyard_core::register_protocol!(["ftp", "ftps"], Ftp::new);

#[cfg(fuzzing)]
#[doc(hidden)]
pub mod fuzz {
    pub const LISTING: fn(&[u8]) -> bool = crate::listing::property::check;
    pub const REPLY: fn(&[u8]) -> bool = crate::reply::property::check;
}
