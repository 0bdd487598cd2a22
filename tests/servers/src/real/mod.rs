//! Debian's own servers, run from a folder.

mod access_log;
mod apache;
mod clients;
mod ftp;
mod kerberos;
mod nginx;
mod packages;
mod process;
mod site;
mod squid;
pub mod ssh;

pub use access_log::AccessEntry;
pub use apache::{Apache, ApacheBuilder};
pub use clients::{lftp, rclone};
pub use ftp::{FtpKind, RealFtp, RealFtpBuilder};
pub use kerberos::Kerberos;
pub use nginx::{Nginx, NginxBuilder};
pub use packages::{SERVERS_VARIABLE, fetch_servers};
pub use squid::{Squid, SquidBuilder};
