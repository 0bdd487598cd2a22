//! Servers and clients from Debian and conda-forge, run from a folder.

mod access_log;
mod apache;
mod clients;
mod conda;
mod file_server;
mod ftp;
mod kerberos;
mod minio;
mod nginx;
mod packages;
mod process;
mod site;
mod squid;
pub mod ssh;

pub use access_log::AccessEntry;
pub use apache::{Apache, ApacheBuilder};
pub use clients::{lftp, rclone, recent_curl};
pub use file_server::FileServer;
pub use ftp::{FtpKind, RealFtp, RealFtpBuilder};
pub use kerberos::Kerberos;
pub use minio::Minio;
pub use nginx::{Nginx, NginxBuilder};
pub use packages::{SERVERS_VARIABLE, fetch_servers};
pub use squid::{Squid, SquidBuilder};
