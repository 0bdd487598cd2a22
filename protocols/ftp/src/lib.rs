//! FTP and FTPS for Haulyard.
//!
//! Linking this crate adds the schemes `ftp` and `ftps`. GET downloads a file, or lists a folder
//! whose URL ends in a slash; PUT uploads, HEAD asks for the size and time, and DELETE deletes.
//! The client's file operations, such as `stat` and `rename`, work too.
//! [`FtpOptions`] holds what only FTP has, and [`FtpStep`] tells where an exchange failed.

mod active;
mod ascii;
mod body;
mod checksum;
mod command;
mod connection;
mod control;
mod data;
mod download;
mod encoding;
mod entries;
mod failure;
mod features;
mod files;
mod folder;
mod forward;
mod list;
mod listing;
mod locate;
mod login;
mod logins;
mod lookup;
mod metadata;
mod operation;
mod options;
mod path;
mod pipeline;
mod port;
mod protocol;
mod quirks;
mod reply;
mod session;
mod shared;
mod status;
mod time;
mod transfer;
mod upload;
mod words;
mod working_folder;

pub use crate::active::Active;
pub use crate::command::Command;
pub use crate::failure::FtpStep;
pub use crate::options::{CwdMethod, FtpOptions, Security};
pub use crate::protocol::Ftp;

haulyard_core::register_protocol!(["ftp", "ftps"], Ftp::new);

#[cfg(fuzzing)]
#[doc(hidden)]
pub mod fuzz {
    pub const LISTING: fn(&[u8]) -> bool = crate::listing::property::check;
    pub const REPLY: fn(&[u8]) -> bool = crate::reply::property::check;
}
