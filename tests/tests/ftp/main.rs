//! FTP and FTPS, against the embedded server and real ones.

mod commands;
mod data_connections;
mod downloads;
mod encodings;
mod endings;
#[cfg(unix)]
mod files;
mod folders;
mod hostile;
#[cfg(unix)]
mod interop;
mod listings;
mod logins;
mod options;
mod pool;
mod proxies;
#[cfg(unix)]
mod real_features;
mod round_trips;
mod setup;
mod tls;
mod uploads;
