//! The files and folders that are open in a session.

use std::sync::{Arc, Mutex};

use bytes::Bytes;
use haulyard_core::sync::lock;
use tokio::sync::Notify;

use super::{Channel, Doubt, OpenLimit, Pending};
use crate::wire::{OpenMode, Packet, Reply};

/// Counts a session's open files against the server's limit.
pub(crate) struct Files {
    limit: Arc<OpenLimit>,
    counts: Mutex<Counts>,
    freed: Notify,
}

#[derive(Default)]
struct Counts {
    permits: usize,
    /// The permits for which the server has given a handle.
    handles: usize,
}

impl Files {
    pub(super) fn new(limit: Arc<OpenLimit>) -> Self {
        Self { limit, counts: Mutex::default(), freed: Notify::new() }
    }

    pub(crate) fn has_room(&self) -> bool {
        lock(&self.counts).permits < self.limit.get()
    }

    /// Waits until another file may be opened. Cancel-safe.
    pub(crate) async fn permit(self: &Arc<Self>) -> Permit {
        loop {
            if let Some(permit) = self.try_permit() {
                return permit;
            }
            self.freed.notified().await;
        }
    }

    fn try_permit(self: &Arc<Self>) -> Option<Permit> {
        let limit = self.limit.get();
        let mut counts = lock(&self.counts);
        if counts.permits >= limit {
            return None;
        }
        counts.permits += 1;
        // The limit may have risen, and then there is room for the next in line too.
        if counts.permits < limit {
            self.freed.notify_one();
        }
        Some(Permit { files: self.clone(), has_handle: false })
    }
}

/// The right to have one file open.
pub(crate) struct Permit {
    files: Arc<Files>,
    has_handle: bool,
}

/// How an OPEN or OPENDIR went.
pub(crate) enum Opened {
    File(OpenFile),
    /// With a doubt if the cause may be the other open files.
    Refused(Reply, Option<Doubt>),
}

impl Permit {
    /// Sends an OPEN or OPENDIR. If nobody awaits the handle any more when it arrives, it is dropped as usual.
    pub(crate) fn open(mut self, channel: &Arc<Channel>, packet: Packet<'_>) -> Pending<Opened> {
        let is_upload = matches!(packet, Packet::Open { mode, .. } if mode != OpenMode::Read);
        let own_channel = channel.clone();
        channel.send_with(packet, move |reply| match reply {
            Reply::Handle(handle) => {
                self.count_handle();
                Opened::File(OpenFile { channel: own_channel, handle, permit: Some(self), is_upload })
            }
            reply => {
                let may_be_limit = !reply.says_missing();
                let others = lock(&self.files.counts).handles;
                let doubt = if may_be_limit { self.files.limit.doubt(others) } else { None };
                Opened::Refused(reply, doubt)
            }
        })
    }

    fn count_handle(&mut self) {
        self.has_handle = true;
        let mut counts = lock(&self.files.counts);
        counts.handles += 1;
        self.files.limit.note_open_files(counts.handles);
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        let mut counts = lock(&self.files.counts);
        counts.permits -= 1;
        counts.handles -= usize::from(self.has_handle);
        self.files.freed.notify_one();
    }
}

/// An open file or folder. Dropping it closes it, unless it is an upload.
pub(crate) struct OpenFile {
    channel: Arc<Channel>,
    handle: Bytes,
    /// `None` once it is closed.
    permit: Option<Permit>,
    is_upload: bool,
}

impl OpenFile {
    pub(crate) fn read(&self, offset: u64, length: u32) -> Pending<Reply> {
        self.channel.send(Packet::Read { handle: &self.handle, offset, length })
    }

    pub(crate) fn write(&self, offset: u64, data: &[u8]) -> Pending<Reply> {
        self.channel.send(Packet::Write { handle: &self.handle, offset, data })
    }

    pub(crate) fn read_folder(&self) -> Pending<Reply> {
        self.channel.send(Packet::Readdir { handle: &self.handle })
    }

    pub(crate) fn close(mut self) -> Pending<Reply> {
        self.send_close()
    }

    fn send_close(&mut self) -> Pending<Reply> {
        let permit = self.permit.take();
        self.channel.send_with(Packet::Close { handle: &self.handle }, move |reply| {
            drop(permit);
            reply
        })
    }
}

impl Drop for OpenFile {
    fn drop(&mut self) {
        if self.permit.is_none() {
            return;
        }
        if self.is_upload {
            // CLOSE tells a server that the file is whole, and some then hand it on. So a part stays open, and
            // ends with the connection.
            self.channel.retire();
        } else {
            self.send_close();
        }
    }
}
