//! An SFTP session on a logged-in SSH connection, which many transfers use at once.

mod channel;
mod file;
mod open_limit;
mod pump;
mod window;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};

use bytes::Bytes;
use haulyard_core::{Error, ErrorKind, Result};
use tokio::sync::{Semaphore, mpsc};
use tokio::task::AbortHandle;

pub(crate) use self::channel::{Channel, Pending};
pub(crate) use self::file::{Files, OpenFile, Opened, Permit};
pub(crate) use self::open_limit::{Doubt, OpenLimit};
use self::pump::Incoming;
pub(crate) use self::window::{Share, Window};
use crate::ssh::Connection;
use crate::wire::{Extensions, Fields, INIT, Packet, Reply};

/// Dropping it closes the connection at once.
pub(crate) struct Session {
    pub(crate) channel: Arc<Channel>,
    pub(crate) files: Arc<Files>,
    pub(crate) extensions: Extensions,
    pub(crate) connection: Connection,
    /// Set once the server has refused to set a file's time as part of an upload.
    pub(crate) refuses_times: AtomicBool,
    sizes: Arc<Sizes>,
    /// The bytes that all transfers together may have in flight.
    budget: Arc<Semaphore>,
    task: AbortHandle,
}

/// The most bytes in one read and in one write.
struct Sizes {
    read: AtomicU32,
    write: AtomicU32,
}

impl Session {
    /// Starts SFTP. No packet of the server's may be longer than `max_reply`.
    pub(crate) async fn start(connection: Connection, limit: Arc<OpenLimit>, max_reply: u64) -> Result<Self> {
        let (read_half, write_half) = match connection.handle.channel_open_session().await {
            Ok(channel) => channel.split(),
            Err(cause @ russh::Error::ChannelOpenFailure(_)) => {
                return Err(Error::new(ErrorKind::Busy, "the server refused to open a session").with_source(cause));
            }
            Err(_) => return Err(connection.ending.error()),
        };
        // INIT follows without waiting for the answer, which saves a round trip. If sending fails, reading says why.
        let _ = write_half.request_subsystem(true, "sftp").await;
        let (sender, outgoing) = mpsc::unbounded_channel();
        let mut incoming = Incoming::new(read_half, connection.ending.clone(), max_reply);
        let sending = async {
            let _ = write_half.data_bytes(Bytes::from_static(INIT)).await;
            std::future::pending().await
        };
        // A server may keep its window shut until the subsystem runs, so its refusal must be read meanwhile.
        let version = tokio::select! {
            biased;
            never = sending => never,
            version = incoming.next() => version?,
        };
        let extensions = Extensions::parse_version(version)?;

        let channel = Arc::new(Channel::new(sender));
        let task = tokio::spawn(pump::run(channel.clone(), incoming, outgoing, write_half)).abort_handle();
        let max_read = u32::try_from(max_reply).unwrap_or(u32::MAX).saturating_sub(DATA_HEADER).clamp(1, MAX_SIZE);
        let sizes = Sizes { read: SAFE_SIZE.min(max_read).into(), write: SAFE_SIZE.into() };
        let session = Self {
            files: Arc::new(Files::new(limit.clone())),
            channel,
            extensions,
            connection,
            refuses_times: AtomicBool::new(false),
            sizes: Arc::new(sizes),
            budget: window::new_budget(),
            task,
        };
        if extensions.limits {
            session.ask_for_limits(limit, max_read);
        }
        Ok(session)
    }

    /// Nobody waits for the answer: it arrives before that of the first OPEN.
    fn ask_for_limits(&self, limit: Arc<OpenLimit>, max_read: u32) {
        let sizes = self.sizes.clone();
        self.channel.send_with(Packet::Limits, move |reply| {
            let Reply::Extended(bytes) = reply else { return };
            let mut fields = Fields::new(bytes);
            // Zero means that the server has no limit, or does not know it.
            let mut next = || fields.u64().ok().filter(|value| *value > 0);
            let _packet_length = next();
            if let Some(length) = next() {
                sizes.read.store(length.min(max_read.into()) as u32, Ordering::Relaxed);
            }
            if let Some(length) = next() {
                sizes.write.store(length.min(MAX_SIZE.into()) as u32, Ordering::Relaxed);
            }
            if let Some(count) = next() {
                limit.lower_to(count.try_into().unwrap_or(usize::MAX));
            }
        });
    }

    pub(crate) fn read_size(&self) -> u32 {
        self.sizes.read.load(Ordering::Relaxed)
    }

    pub(crate) fn write_size(&self) -> u32 {
        self.sizes.write.load(Ordering::Relaxed)
    }

    /// A window for one transfer, with at most `max_requests` in flight.
    pub(crate) fn window(&self, max_requests: usize) -> Window {
        Window::new(self.budget.clone(), max_requests)
    }

    /// Lets the last files close, and says goodbye. The caller bounds the time.
    pub(crate) async fn close(&self) {
        self.channel.until_idle().await;
        self.connection.disconnect().await;
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.channel.fail(channel::closed());
        self.task.abort();
    }
}

/// Every server takes reads and writes of this size.
const SAFE_SIZE: u32 = 32 << 10;
const MAX_SIZE: u32 = 256 << 10;
/// The bytes of a DATA packet that are not data.
const DATA_HEADER: u32 = 9;
