//! SFTP for Haulyard.
//!
//! Linking this crate adds the scheme `sftp`. GET downloads a file, or lists a folder whose URL ends in a slash;
//! PUT uploads, HEAD asks for the size and time, and DELETE deletes. Listings, the file operations and jobs work
//! too. A URL's path is absolute, and `/~/` stands for the user's home.
//!
//! | Option | Says |
//! |---|---|
//! | [`HostKeys`] | Which servers to trust. Default: those in `~/.ssh/known_hosts` |
//! | [`SshOptions`] | Key files, the agent, ssh_config and algorithms |
//! | [`SftpOptions`] | Appending, resuming, permissions and [commands](Command) |
//!
//! ```no_run
//! use haulyard_core::Client;
//! use haulyard_sftp::SshOptions;
//!
//! # async fn run() -> haulyard_core::Result<()> {
//! let client = Client::builder().option(SshOptions::new().key_file("deploy_key")).build()?;
//! client.get("sftp://ann@files.example/~/out/report.csv").send().await?.save_to("report.csv").await?;
//! # Ok(())
//! # }
//! ```

mod attempt;
mod call;
mod command;
mod download;
mod entry;
mod host_keys;
mod link;
mod list;
mod local;
mod operations;
mod options;
mod path;
mod pattern;
mod pool;
mod protocol;
mod reader;
mod session;
mod ssh;
mod transfer;
mod upload;
mod wire;

pub use crate::command::Command;
pub use crate::host_keys::{Decision, HostKey, HostKeys};
pub use crate::options::SftpOptions;
pub use crate::protocol::Sftp;
pub use crate::ssh::SshOptions;

haulyard_core::register_protocol!(["sftp"], Sftp::new);

#[cfg(fuzzing)]
#[doc(hidden)]
pub mod fuzz {
    pub const KNOWN_HOSTS: fn(&[u8]) -> bool = crate::host_keys::property::check;
    pub const PACKET: fn(&[u8]) -> bool = crate::wire::property::check;
}
