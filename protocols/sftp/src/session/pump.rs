//! Moves packets between an SSH channel and the requests that wait for them.

use std::sync::Arc;

use bytes::Bytes;
use haulyard_core::{Error, ErrorKind, Result, printable};
use russh::client::Msg;
use russh::{ChannelMsg, ChannelReadHalf, ChannelWriteHalf};
use tokio::sync::mpsc;

use super::channel::{Channel, closed};
use crate::ssh::Ending;
use crate::wire::Framer;

/// The packets that the server sends.
pub(super) struct Incoming {
    half: ChannelReadHalf,
    ending: Ending,
    framer: Framer,
    unread: Bytes,
    /// The start of what the server's SFTP program wrote to its standard error.
    complaint: Vec<u8>,
}

impl Incoming {
    pub(super) fn new(half: ChannelReadHalf, ending: Ending, max_length: u64) -> Self {
        Self { half, ending, framer: Framer::new(max_length), unread: Bytes::new(), complaint: Vec::new() }
    }

    pub(super) async fn next(&mut self) -> Result<Bytes> {
        loop {
            if let Some(packet) = self.framer.next(&mut self.unread)? {
                return Ok(packet);
            }
            match self.half.wait().await {
                Some(ChannelMsg::Data { data }) => self.unread = data,
                Some(ChannelMsg::ExtendedData { data, .. }) => {
                    self.complaint.extend(data.iter().take(MAX_COMPLAINT - self.complaint.len()));
                }
                // The request for the subsystem is the only one that wants an answer.
                Some(ChannelMsg::Failure) => {
                    return Err(Error::new(ErrorKind::Unsupported, "the SSH server does not offer SFTP to this user"));
                }
                Some(ChannelMsg::Eof | ChannelMsg::Close) => return Err(self.ended_by_server()),
                Some(_) => {}
                None => return Err(self.ending.error()),
            }
        }
    }

    fn ended_by_server(&self) -> Error {
        let message = match self.complaint.trim_ascii() {
            [] => "the server ended the SFTP session".to_owned(),
            complaint => format!("the server ended the SFTP session: {}", printable(complaint)),
        };
        Error::new(ErrorKind::Receive, message)
    }
}

/// Returns the work of the session's background task. However that ends, the channel fails.
pub(super) fn run(
    channel: Arc<Channel>,
    mut incoming: Incoming,
    outgoing: mpsc::UnboundedReceiver<Bytes>,
    half: ChannelWriteHalf<Msg>,
) -> impl Future<Output = ()> {
    // Made outside the future, since a runtime that shuts down may drop it before its first poll.
    let guard = FailOnDrop(channel);
    async move {
        let channel = &guard.0;
        let error = tokio::select! {
            error = read(channel, &mut incoming) => error,
            never = write(outgoing, half) => never,
        };
        channel.fail(error);
    }
}

async fn read(channel: &Channel, incoming: &mut Incoming) -> Error {
    loop {
        if let Err(error) = incoming.next().await.and_then(|packet| channel.deliver(packet)) {
            return error;
        }
    }
}

/// Never returns: when sending fails, the reading side learns why.
async fn write(mut outgoing: mpsc::UnboundedReceiver<Bytes>, half: ChannelWriteHalf<Msg>) -> Error {
    while let Some(first) = outgoing.recv().await {
        let (batch, large) = gather(first, &mut outgoing);
        if half.data_bytes(batch).await.is_err() || half.data_bytes(large).await.is_err() {
            break;
        }
    }
    std::future::pending().await
}

/// Joins the small requests that are waiting, so that they share SSH packets. A large one ends the batch, and is
/// returned apart so that it is not copied.
fn gather(first: Bytes, outgoing: &mut mpsc::UnboundedReceiver<Bytes>) -> (Bytes, Bytes) {
    let mut batch = Vec::new();
    let mut next = Some(first);
    while let Some(packet) = next {
        if packet.len() >= BATCH_SIZE {
            return (batch.into(), packet);
        }
        batch.extend_from_slice(&packet);
        next = if batch.len() < BATCH_SIZE { outgoing.try_recv().ok() } else { None };
    }
    (batch.into(), Bytes::new())
}

struct FailOnDrop(Arc<Channel>);

impl Drop for FailOnDrop {
    fn drop(&mut self) {
        self.0.fail(closed());
    }
}

const BATCH_SIZE: usize = 128 << 10;
const MAX_COMPLAINT: usize = 500;
