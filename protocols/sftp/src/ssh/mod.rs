//! SSH: where to connect, the connection, and the login.

mod agent;
mod algorithms;
mod config;
mod connection;
mod handler;
mod keys;
mod login;
mod options;
mod socket;
mod target;

pub(crate) use self::config::ConfigCache;
pub(crate) use self::connection::Connection;
pub(crate) use self::handler::Ending;
pub(crate) use self::login::{Identity, Secrets};
pub use self::options::SshOptions;
pub(crate) use self::target::{DEFAULT_PORT, Target};
