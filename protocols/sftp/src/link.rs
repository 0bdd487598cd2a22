//! One transfer's way of talking on a shared session.

use std::sync::Arc;

use haulyard_core::protocol::Context;
use haulyard_core::{ErrorKind, Event, Result};

use crate::pool::Lease;
use crate::session::Pending;
use crate::wire::{Attributes, Packet, Reply};

/// Sends requests, and traces them and their statuses. A response's body can own a clone.
#[derive(Clone)]
pub(crate) struct Link {
    pub(crate) session: Arc<Lease>,
    pub(crate) cx: Context,
}

impl Link {
    pub(crate) async fn ask(&self, packet: Packet<'_>) -> Result<Reply> {
        self.hear(self.send(packet)).await
    }

    pub(crate) fn send(&self, packet: Packet<'_>) -> Pending<Reply> {
        self.trace(packet);
        self.session.channel.send(packet)
    }

    pub(crate) async fn hear(&self, pending: Pending<Reply>) -> Result<Reply> {
        let reply = pending.await?;
        self.note_reply(&reply);
        Ok(reply)
    }

    /// The attributes of what `path` leads to.
    pub(crate) async fn stat(&self, path: &[u8]) -> Result<Attributes> {
        match self.ask(Packet::Stat(path)).await? {
            Reply::Attributes(attributes) => Ok(attributes),
            reply => Err(reply.into_error(ErrorKind::Command, "cannot describe it")),
        }
    }

    /// Sends a STAT or LSTAT. `None` if the server refuses it for any reason.
    pub(crate) async fn try_stat(&self, packet: Packet<'_>) -> Result<Option<Attributes>> {
        Ok(self.ask(packet).await?.into_attributes())
    }

    pub(crate) fn trace(&self, packet: Packet<'_>) {
        if self.cx.is_traced() {
            self.cx.emit(Event::Sent(format!("{packet}\n").as_bytes()));
        }
    }

    pub(crate) fn note_reply(&self, reply: &Reply) {
        self.cx.alive();
        if let Reply::Status(status) = reply {
            self.cx.set_reply_code(status.short_code());
            self.cx.note(format_args!("the server says: {status}"));
        }
    }
}
