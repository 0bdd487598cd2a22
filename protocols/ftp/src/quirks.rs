//! What has been found out about each server, so that it is found out only once.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex, OnceLock};

use haulyard_core::sync::lock;
use haulyard_net::connect::Route;

use crate::features::Features;

#[derive(Clone, Copy)]
pub(crate) enum Quirk {
    /// A passive port has been reached, so the next will most likely be too.
    Reachable,
    NoEpsv,
    NoEprt,
    NoMlsd,
    NoOverlap,
    /// It has taken a data connection that did not resume the TLS session.
    TakesNewSessions,
    /// Its last listing under TLS ended without close_notify.
    NoCloseNotify,
    /// MLSD has worked, so a later hang-up is not its fault.
    HasMlsd,
    /// It has refused MLSD for a folder that LIST could read, so the refusal does not show that a folder is closed.
    ForbidsMlsd,
    NoFeat,
    NoMfmt,
    /// It offers no XSHA256 and no XMD5.
    NoChecksums,
    /// It passes names through as bytes, or it does not know `OPTS UTF8`.
    NoUtf8Option,
    /// It drops a command that arrives before it has answered the last.
    NoPipelining,
    /// It has refused a path, and then accepted the name in its folder.
    NoPaths,
    NoStatusListing,
    /// LIST leaves out the names that start with a dot, which STAT shows.
    HidesDotFiles,
    ShowsDotFiles,
    /// It wants HOST before USER.
    WantsHost,
    IsVsftpd,
}

/// The quirks of one server, which its connections share.
#[derive(Clone, Default)]
pub(crate) struct Quirks(Arc<Shared>);

#[derive(Default)]
struct Shared {
    /// One count for all the users of a server.
    folder_changes: Arc<AtomicU32>,
    flags: AtomicU32,
    features: OnceLock<Features>,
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

    /// `None` until FEAT has been answered.
    pub(crate) fn features(&self) -> Option<&Features> {
        self.0.features.get()
    }

    pub(crate) fn has_feature(&self, name: &str) -> bool {
        self.features().is_some_and(|features| features.has(name))
    }

    pub(crate) fn set_features(&self, features: Features) {
        // A greeting can name vsftpd on behalf of a gateway, so this reply has the last word.
        self.set(Quirk::IsVsftpd, features.is_vsftpd());
        let _ = self.0.features.set(features);
    }

    /// How often this client may have removed or renamed a folder, which one of its connections may be in.
    pub(crate) fn folder_changes(&self) -> u32 {
        self.0.folder_changes.load(Ordering::Relaxed)
    }

    pub(crate) fn note_folder_change(&self) {
        self.0.folder_changes.fetch_add(1, Ordering::Relaxed);
    }
}

/// The quirks of each server that a client has used. A server can be set up differently for each user.
#[derive(Default)]
pub(crate) struct Servers(Mutex<HashMap<(String, u16, String), Quirks>>);

impl Servers {
    pub(crate) fn quirks(&self, route: &Route, user: &str) -> Quirks {
        let mut servers = lock(&self.0);
        if servers.len() >= MAX_SERVERS {
            servers.clear();
        }
        let (host, port) = route.destination();
        let same_server = servers.iter().find(|(key, _)| key.0 == host && key.1 == port);
        let folder_changes = same_server.map(|(_, quirks)| quirks.0.folder_changes.clone()).unwrap_or_default();
        let entry = servers.entry((host.to_owned(), port, user.to_owned()));
        entry.or_insert_with(|| Quirks(Arc::new(Shared { folder_changes, ..Shared::default() }))).clone()
    }
}

const MAX_SERVERS: usize = 1024;
