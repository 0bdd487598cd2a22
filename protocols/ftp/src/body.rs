//! The body of a download or a raw listing, which holds its connection until it has ended.

use bytes::Bytes;
use haulyard_core::protocol::{Chunks, Context, unfold};
use haulyard_core::{Response, Result};

use crate::Command;
use crate::ascii::FromWire;
use crate::command::Timing;
use crate::connection::{DataType, PooledConnection};
use crate::data::Incoming;
use crate::session::Session;

/// A response, and its body if one is on the way.
pub(crate) type HeadAndBody = (Response, Option<Box<Download>>);

/// A body that is on its way.
pub(crate) struct Download {
    incoming: Incoming,
    text: Option<FromWire>,
}

impl Download {
    pub(crate) fn new(incoming: Incoming, data_type: DataType) -> Box<Self> {
        Box::new(Self { incoming, text: (data_type == DataType::Text).then(FromWire::default) })
    }

    /// Takes over the session's connection, which returns to the pool when the body has ended.
    pub(crate) fn into_chunks(self: Box<Self>, session: Session<'_>) -> impl Chunks {
        let (cx, commands) = (session.op.cx.clone(), session.op.options.commands.clone());
        let body = Box::new(Body { download: self, connection: session.connection, cx, commands });
        unfold(body, |mut body| async move { Ok(body.next().await?.map(|chunk| (chunk, body))) })
    }
}

struct Body {
    download: Box<Download>,
    connection: PooledConnection,
    cx: Context,
    commands: Vec<Command>,
}

impl Body {
    async fn next(&mut self) -> Result<Option<Bytes>> {
        let Download { incoming, text } = &mut *self.download;
        while let Some(chunk) = incoming.next(&mut self.connection, &self.cx).await? {
            let chunk = match text {
                Some(text) => text.convert(chunk),
                None => chunk,
            };
            if !chunk.is_empty() {
                return Ok(Some(chunk));
            }
        }
        if let Some(last) = text.as_mut().and_then(FromWire::finish) {
            return Ok(Some(last));
        }
        self.connection.run_commands(&self.commands, Timing::AfterTransfer, &self.cx).await?;
        Ok(None)
    }
}
