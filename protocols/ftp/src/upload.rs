//! Uploads a file: whole, added to the end, or the rest of one.

use std::io;
use std::time::{Duration, SystemTime};

use haulyard_core::protocol::Chunks;
use haulyard_core::{Body, Error, ErrorKind, Response, Result, StatusCode};
use haulyard_net::connect::{Stream, tls_error};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::timeout;

use crate::FtpStep;
use crate::ascii::ToWire;
use crate::connection::DataType;
use crate::data::{Monitor, Preparation, Start, TransferCommand};
use crate::failure::transfer_refused;
use crate::metadata::{FILE_STATUS, has_set_time, size_in, time_and_name};
use crate::quirks::Quirk;
use crate::session::Session;

impl Session<'_> {
    pub(crate) async fn upload(&mut self) -> Result<Response> {
        let op = self.op;
        let head = Response::new(StatusCode::OK);
        let offset = self.upload_offset().await?;
        let body = op.request.body().clone().skip(offset);
        if offset > 0 && body.length() == Some(0) {
            return Ok(head);
        }
        let appends = op.options.append || offset > 0;
        let file = self.file.clone();
        let mut command = TransferCommand::new(if appends { "APPE" } else { "STOR" }, &file);
        command.is_empty_file = body.length() == Some(0);
        let preparation = Preparation { data_type: Some(op.data_type()), ..Preparation::default() };
        let (data, _) = self.open_data(&command, preparation).await?;
        self.before_command().await?;
        if appends {
            op.cx.mark_unrepeatable();
        }
        match self.start(data, &mut command).await? {
            Start::Started(stream, monitor) => {
                let time = self.store(&body, Outgoing { stream, is_whole: false }, monitor).await?;
                Ok(head.with_modified(time))
            }
            Start::Empty(_) if op.cx.upload(&body).next_chunk().await?.is_none() => Ok(head),
            Start::Empty(reply) => {
                let message = "the server confirmed the file before any of it was sent";
                Err(FtpStep::Confirmation.refused(ErrorKind::Incomplete, message, &reply))
            }
            Start::Refused(reply, _) => {
                Err(transfer_refused(FtpStep::Upload, ErrorKind::Upload, "the server refused the file", &reply))
            }
        }
    }

    /// The bytes to leave out. The rest is appended, so they must be just what the server has.
    async fn upload_offset(&mut self) -> Result<u64> {
        let request = self.op.request;
        let given = self.op.request.resume_from();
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

    /// Returns the time that the file has been given, if any.
    async fn store(&mut self, body: &Body, mut data: Outgoing, mut monitor: Monitor) -> Result<Option<SystemTime>> {
        let op = self.op;
        let connection = &mut *self.connection;
        let is_text = op.data_type() == DataType::Text || op.options.crlf;
        let mut size = 0;
        let sending = async {
            let mut source = op.cx.upload(body);
            let mut text = is_text.then(ToWire::default);
            while let Some(chunk) = source.next_chunk().await? {
                size += chunk.len() as u64;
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
            let cause = tls_error(&cause)
                .unwrap_or_else(|| Error::new(ErrorKind::Send, "the data connection broke").with_source(cause));
            return Err(monitor.explain(cause, connection, op.cx).await);
        }
        let checks_size = op.request.is_part_of_job() && !is_text;
        let time = self.confirm_and_set_time(monitor, checks_size.then_some(size)).await?;
        // Closing with a TLS ticket unread would reset the connection, and the next transfer needs the ticket.
        if data.stream.tls_version().is_some() {
            data.drain().await;
        }
        Ok(time)
    }

    /// Waits for the confirmation. A job's file is measured and gets its time, and the next file its port, in the
    /// same round trip on vsftpd, and together in the next elsewhere.
    ///
    /// `size` is what the server must have by now, if that is to be checked.
    async fn confirm_and_set_time(&mut self, mut monitor: Monitor, size: Option<u64>) -> Result<Option<SystemTime>> {
        let request = self.op.request;
        let cx = self.op.cx;
        let is_early = self.is_pipelined_vsftpd() && self.op.options.noop_interval.is_none();
        let has_mfmt = self.may_pipeline() && self.connection.quirks.has_feature("MFMT");
        let verb = if is_early { "MDTM" } else { "MFMT" };
        let time = request.upload_time().filter(|_| is_early || has_mfmt);
        let argument = time.and_then(|time| time_and_name(time, &self.file).ok());
        let mut commands = Vec::new();
        commands.extend(size.map(|_| ("SIZE", &self.file[..])));
        commands.extend(argument.as_deref().map(|argument| (verb, argument)));

        if is_early && !commands.is_empty() {
            // If the connection is gone, the confirmation may still have come first.
            let _ = self.connection.control.send_all(&commands, cx).await;
        }
        let confirmation = monitor.confirm(&mut self.connection, cx).await?;
        if confirmation.code == FILE_STATUS {
            self.connection.is_dirty = true;
            self.connection.quirks.set(Quirk::IsVsftpd, false);
            let message = "the server answered a later command before it confirmed the file";
            return Err(FtpStep::Confirmation.failed(ErrorKind::Incomplete, message, confirmation.code));
        }
        if !is_early && !commands.is_empty() {
            let _ = self.connection.control.send_all(&commands, cx).await;
        }
        if !is_early
            && self.may_pipeline()
            && let Some(command) = self.prefetch_command().filter(|_| request.more_follow())
        {
            self.connection.send_prefetch(command, cx).await;
        }
        if let Some(size) = size {
            self.check_stored_size(size).await?;
        }
        if argument.is_none() {
            return Ok(None);
        }
        // The file is stored, so a failure now costs only its time.
        let reply = self.connection.control.read(cx).await;
        Ok(time.filter(|_| reply.is_ok_and(|reply| has_set_time(verb, &reply))))
    }

    /// Reads the reply to SIZE. To a server, a data connection that is cut on the way looks like the file's end.
    async fn check_stored_size(&mut self, sent: u64) -> Result<()> {
        // A drop box may refuse to tell.
        let Some(stored) = size_in(&self.next_reply().await?).filter(|stored| *stored < sent) else { return Ok(()) };
        let message = format!("the server confirmed the upload, but has {stored} bytes of {sent}");
        Err(Error::new(ErrorKind::Incomplete, message).with_retryable(true))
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
