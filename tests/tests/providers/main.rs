//! Auth providers and the credential cache, over HTTP and FTP against scripted servers.

mod asking;
mod cache;
mod fetching;
mod ftp;
mod parallel;
#[cfg(target_os = "linux")]
mod protocols;
mod schemes;
mod setup;
