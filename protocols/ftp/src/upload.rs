//! Uploads a file: whole, added to the end, or the rest of one.

use std::io;
use std::time::Duration;

use haulyard_core::protocol::Chunks;
use haulyard_core::{Body, Error, ErrorKind, Response, Result, StatusCode};
use haulyard_net::connect::Stream;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::timeout;

use crate::FtpStep;
use crate::ascii::ToWire;
use crate::command::Timing;
use crate::connection::DataType;
use crate::data::{Monitor, Preparation, Start};
use crate::failure::transfer_refused;
use crate::session::Session;

impl Session<'_> {
    pub(crate) async fn upload(&mut self) -> Result<Response> {
        let op = self.op;
        let offset = self.upload_offset().await?;
        let body = op.request.body().clone().skip(offset);
        if offset == 0 || body.length() != Some(0) {
            let (data, _) =
                self.open_data(Preparation { data_type: Some(op.data_type()), ..Preparation::default() }).await?;
            self.before_command().await?;
            let appends = op.options.append || offset > 0;
            if appends {
                op.cx.mark_unrepeatable();
            }
            match self.start(data, if appends { "APPE" } else { "STOR" }, &op.path.name).await? {
                Start::Started(stream, monitor) => {
                    self.store(&body, Outgoing { stream, is_whole: false }, monitor).await?
                }
                Start::Refused(reply, _) => {
                    return Err(transfer_refused(
                        FtpStep::Upload,
                        ErrorKind::Upload,
                        "the server refused the file",
                        &reply,
                    ));
                }
            }
        }
        self.run_commands(Timing::AfterTransfer).await?;
        Ok(Response::new(StatusCode::OK))
    }

    /// The bytes to leave out. The rest is appended, so they must be just what the server has.
    async fn upload_offset(&mut self) -> Result<u64> {
        let (request, given) = (self.op.request, self.op.request.resume_from());
        if given == 0 && !self.op.options.resume_upload {
            return Ok(0);
        }
        let offset = self.stored_size().await?.unwrap_or(given);
        let message = match request.body().length() {
            _ if given > 0 && offset != given => format!("cannot resume at {given}: the server has {offset} bytes"),
            Some(length) if offset > length => format!("cannot resume at {offset}: the upload has {length} bytes"),
            _ => return Ok(offset),
        };
        Err(Error::new(ErrorKind::Range, message))
    }

    async fn store(&mut self, body: &Body, mut data: Outgoing, mut monitor: Monitor) -> Result<()> {
        let (op, connection) = (self.op, &mut *self.connection);
        let sending = async {
            let mut source = op.cx.upload(body);
            let mut text = (op.data_type() == DataType::Text).then(ToWire::default);
            while let Some(chunk) = source.next_chunk().await? {
                let converted = text.as_mut().map(|text| text.convert(&chunk));
                if let Err(cause) = data.write(&converted.unwrap_or(chunk)).await {
                    return Ok(Err(cause));
                }
            }
            Ok::<_, Error>(data.finish().await)
        };
        let sent = monitor.during(connection, op.cx, sending).await.transpose()?;
        if let Err(cause) = sent.unwrap_or_else(|| Err(io::ErrorKind::TimedOut.into())) {
            drop(data);
            let cause = Error::new(ErrorKind::Send, "the data connection broke").with_source(cause);
            return Err(monitor.explain(cause, connection, op.cx).await);
        }
        monitor.confirm(connection, op.cx).await?;
        // Closing with a TLS ticket unread would reset the connection, and the next transfer needs the ticket.
        if data.stream.tls_version().is_some() {
            data.drain().await;
        }
        Ok(())
    }
}

/// An upload's data connection. It stays open until the server has confirmed the file.
struct Outgoing {
    stream: Stream,
    is_whole: bool,
}

impl Outgoing {
    async fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.stream.write_all(bytes).await?;
        self.stream.flush().await
    }

    /// Sends close_notify, without which some servers take the upload as aborted, and closes the sending half.
    async fn finish(&mut self) -> io::Result<()> {
        self.is_whole = true;
        // Squid ends a tunnel at a half-close. A late ticket would then reset it, with data still on the way.
        if self.stream.tls_version().is_some() && self.stream.server_address().is_none() {
            self.stream.send_close_notify().await?;
            self.drain().await;
            // The tunnel may be gone by now, and the server's reply decides.
            let _ = self.stream.shutdown().await;
            return Ok(());
        }
        match self.stream.shutdown().await {
            // The server may close as soon as it has the close_notify.
            Err(cause) if cause.kind() == io::ErrorKind::NotConnected => Ok(()),
            outcome => outcome,
        }
    }

    /// Reads until the server closes, but only briefly.
    async fn drain(&mut self) {
        let reading = async { while let Ok(1..) = self.stream.read(&mut [0; 256]).await {} };
        let _ = timeout(Duration::from_secs(2), reading).await;
    }
}

impl Drop for Outgoing {
    /// An ordinary close is how FTP says that a file is whole, so a part must end in a reset.
    fn drop(&mut self) {
        if !self.is_whole {
            self.stream.reset_on_drop();
        }
    }
}
