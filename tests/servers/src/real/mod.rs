//! Debian's own servers, run from a folder.

mod access_log;
mod ftp;
mod nginx;
mod packages;
mod process;
mod site;

pub use access_log::AccessEntry;
pub use ftp::{FtpKind, RealFtp, RealFtpBuilder};
pub use nginx::{Nginx, NginxBuilder};
pub use packages::{SERVERS_VARIABLE, fetch_servers};
