//! What all the requests of one client share.

use std::sync::Arc;

use haulyard_net::connect::Connector;

use crate::connection::{ConnectionPool, Key};
use crate::logins::Logins;
use crate::quirks::Servers;

#[derive(Default)]
pub(crate) struct Shared {
    pub(crate) net: Connector,
    pub(crate) pool: Arc<ConnectionPool>,
    pub(crate) logins: Logins<Key>,
    pub(crate) servers: Servers,
}

pub(crate) const IMPLICIT_TLS_PORT: u16 = 990;
