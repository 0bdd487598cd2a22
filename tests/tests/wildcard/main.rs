//! Wildcard jobs, over `file`, a protocol in memory, and FTP.

mod blocking;
mod callbacks;
mod connections;
mod memory;
mod patterns;
mod property;
mod resuming;
mod saving;
mod tree;
mod walking;
