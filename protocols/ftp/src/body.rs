//! The body of a download or a raw listing, which holds its connection until it has ended.

use std::sync::Arc;

use bytes::Bytes;
use haulyard_core::protocol::{Context, unfold};
use haulyard_core::{Error, ErrorKind, Request, Response, Result};
use tokio::sync::oneshot;

use crate::ascii::FromWire;
use crate::command::Timing;
use crate::connection::{DataType, PooledConnection};
use crate::data::Incoming;
use crate::failure::cut_short;
use crate::operation::{Action, Operation};
use crate::session::Session;
use crate::shared::Shared;

/// A response, and its body if one is on the way.
pub(crate) type HeadAndBody = (Response, Option<Box<Download>>);

/// A body that is on its way.
pub(crate) struct Download {
    /// `None` if there is nothing to read.
    incoming: Option<Incoming>,
    text: Option<FromWire>,
    offset: u64,
}

impl Download {
    pub(crate) fn new(incoming: Incoming, data_type: DataType, offset: u64) -> Box<Self> {
        Box::new(Self { incoming: Some(incoming), text: (data_type == DataType::Text).then(FromWire::default), offset })
    }

    pub(crate) fn empty() -> Box<Self> {
        Box::new(Self { incoming: None, text: None, offset: 0 })
    }

    /// Takes over the session's connection, which returns to the pool when the body has ended and the commands
    /// for after the transfer have run.
    pub(crate) fn attach(self: Box<Self>, mut head: Response, session: Session<'_>) -> Response {
        let op = session.op;
        let commands: Vec<_> = op.commands(Timing::AfterTransfer).cloned().collect();
        let mut follow_up = None;
        if !commands.is_empty() {
            // The engine runs this only once the file is safe at its destination.
            let (sender, receiver) = oneshot::channel::<PooledConnection>();
            let cx = op.cx.clone();
            follow_up = Some(sender);
            head = head.with_follow_up(async move {
                let unfinished = |_| Error::new(ErrorKind::Incomplete, "the download has not ended");
                receiver.await.map_err(unfinished)?.run_commands(&commands, &cx).await
            });
        }
        let listed = op.request.listed().map(|_| (op.shared.clone(), op.request.clone()));
        let body = Body { download: self, connection: session.connection, cx: op.cx.clone(), follow_up, listed };
        head.with_body(unfold(Box::new(body), |mut body| async move {
            match body.next().await? {
                Some(chunk) => Ok(Some((chunk, body))),
                None => body.finish().await.map(|()| None),
            }
        }))
    }
}

struct Body {
    download: Box<Download>,
    connection: PooledConnection,
    cx: Context,
    /// Takes the connection once the body is whole.
    follow_up: Option<oneshot::Sender<PooledConnection>>,
    /// What it takes to ask about a listed file again.
    listed: Option<(Arc<Shared>, Request)>,
}

impl Body {
    async fn next(&mut self) -> Result<Option<Bytes>> {
        let Download { incoming: Some(incoming), text, .. } = &mut *self.download else { return Ok(None) };
        while let Some(chunk) = incoming.next(&mut self.connection, &self.cx).await? {
            let chunk = match text {
                Some(text) => text.convert(chunk),
                None => chunk,
            };
            if !chunk.is_empty() {
                return Ok(Some(chunk));
            }
        }
        Ok(text.as_mut().and_then(FromWire::finish))
    }

    async fn finish(self: Box<Self>) -> Result<()> {
        let Self { download, mut connection, cx, follow_up, listed } = *self;
        let shortfall = download.incoming.as_ref().and_then(Incoming::shortfall);
        if let Some(((received, expected), (shared, request))) = shortfall.zip(listed) {
            // Either the file has shrunk since it was listed, or the server has confirmed a part of it.
            let op = Operation::new(&shared, &request, &cx, Some(Action::Download))?;
            let mut session = Session::on(&op, connection);
            if Box::pin(session.current_size()).await? != Some(download.offset + received) {
                return Err(cut_short(received, expected));
            }
            connection = session.connection;
        }
        if let Some(follow_up) = follow_up {
            let _ = follow_up.send(connection);
        }
        Ok(())
    }
}

impl Session<'_> {
    async fn current_size(&mut self) -> Result<Option<u64>> {
        self.connection.read_prefetch(self.op.cx).await?;
        self.enter_url_folder().await?;
        match self.stat_located().await {
            Ok(entry) => Ok(entry.size()),
            Err(error) if error.code().is_some() => Ok(None),
            Err(error) => Err(error),
        }
    }
}
