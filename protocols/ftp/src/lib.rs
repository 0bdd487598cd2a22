//! FTP and FTPS for Haulyard.
//!
//! Linking this crate adds the schemes `ftp` and `ftps`. GET downloads a file, or lists a folder
//! whose URL ends in a slash; PUT uploads, HEAD asks for the size and time, and DELETE deletes.
//! [`Options`] holds what only FTP has, and [`Step`] tells where an exchange failed.

mod active;
mod command;
mod failure;
mod options;

pub use crate::active::Active;
pub use crate::command::Command;
pub use crate::failure::Step;
pub use crate::options::{Options, Security};
