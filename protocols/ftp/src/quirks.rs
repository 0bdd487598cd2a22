//! What has been found out about each server, so that it is found out only once.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex};

use haulyard_core::sync::lock;
use haulyard_net::connect::Route;

#[derive(Clone, Copy)]
pub(crate) enum Quirk {
    /// A passive port has been reached, so the next is worth counting on.
    Reachable,
    NoEpsv,
    NoEprt,
    NoMlsd,
    NoOverlap,
    /// It has taken a data connection that did not resume the TLS session.
    TakesNewSessions,
    /// Its last listing under TLS ended without close_notify.
    NoCloseNotify,
}

/// The quirks of one server, which its connections share.
#[derive(Clone, Default)]
pub(crate) struct Quirks(Arc<Shared>);

#[derive(Default)]
struct Shared {
    flags: AtomicU32,
    folder_changes: AtomicU32,
}

impl Quirks {
    pub(crate) fn has(&self, quirk: Quirk) -> bool {
        self.0.flags.load(Ordering::Relaxed) & 1 << quirk as u8 != 0
    }

    pub(crate) fn set(&self, quirk: Quirk, holds: bool) {
        match holds {
            true => self.0.flags.fetch_or(1 << quirk as u8, Ordering::Relaxed),
            false => self.0.flags.fetch_and(!(1 << quirk as u8), Ordering::Relaxed),
        };
    }

    /// How often this client may have removed or renamed a folder, which one of its connections may be in.
    pub(crate) fn folder_changes(&self) -> u32 {
        self.0.folder_changes.load(Ordering::Relaxed)
    }

    pub(crate) fn note_folder_change(&self) {
        self.0.folder_changes.fetch_add(1, Ordering::Relaxed);
    }
}

/// The quirks of the servers that a client has met.
#[derive(Default)]
pub(crate) struct Servers(Mutex<HashMap<(String, u16), Quirks>>);

impl Servers {
    pub(crate) fn quirks(&self, route: &Route) -> Quirks {
        let mut servers = lock(&self.0);
        if servers.len() >= MAX_SERVERS {
            servers.clear();
        }
        let (host, port) = route.destination();
        servers.entry((host.to_owned(), port)).or_default().clone()
    }
}

const MAX_SERVERS: usize = 1024;
