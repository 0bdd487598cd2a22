//! SFTP against OpenSSH, ProFTPD and a scripted server.

#![cfg(target_os = "linux")]

use haulyard_auth as _;
use haulyard_file as _;

mod algorithms;
mod commands;
mod config;
mod fake;
mod host_keys;
mod hostile;
mod jobs;
mod keys;
mod logins;
mod operations;
mod quirks;
mod round_trips;
mod sessions;
mod stage;
mod transfers;
