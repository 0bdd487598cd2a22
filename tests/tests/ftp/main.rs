//! FTP and FTPS, against the embedded server and real ones.

mod commands;
mod data_connections;
mod downloads;
mod endings;
mod folders;
mod hostile;
#[cfg(unix)]
mod interop;
mod listings;
mod logins;
mod pool;
mod proxies;
#[cfg(unix)]
mod real_features;
mod round_trips;
mod stage;
mod tls;
mod uploads;
