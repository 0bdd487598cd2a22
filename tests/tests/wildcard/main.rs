//! Wildcard jobs, over `file`, a protocol in memory, and FTP.

mod blocking;
mod callbacks;
mod connections;
mod ftp;
mod ftp_faults;
#[cfg(unix)]
mod jobs;
mod losses;
mod memory;
mod part_file_format;
mod patterns;
mod property;
#[cfg(unix)]
mod real_servers;
mod resuming;
mod saving;
mod small_disk;
mod tree;
mod walking;
