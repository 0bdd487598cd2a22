//! Data connections: opening one, starting a command on it, and following the transfer to its end.

mod incoming;
mod listener;
mod monitor;
mod passive;
mod start;

pub(crate) use self::incoming::{ExpectedSize, Incoming};
pub(crate) use self::monitor::Monitor;
pub(crate) use self::start::{DataConnection, Preparation, Start, TransferCommand};
