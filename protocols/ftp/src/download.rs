//! Downloads a file, a part of one, or a listing as the server writes it.

use haulyard_core::{ByteRange, Entry, Error, ErrorKind, Response, Result, StatusCode};

use crate::FtpStep;
use crate::body::{Download, HeadAndBody};
use crate::connection::DataType;
use crate::data::{ExpectedSize, Incoming, Preparation, Start, TransferCommand};
use crate::failure::{cut_short, transfer_refused, unavailable};
use crate::metadata::time_in;
use crate::operation::Action;
use crate::quirks::Quirk;
use crate::reply::Reply;
use crate::session::Session;
use crate::words::number;

impl Session<'_> {
    /// With `asks_time`, MDTM is sent together with RETR, and the head gets the time.
    pub(crate) async fn download(&mut self, asks_time: bool) -> Result<HeadAndBody> {
        let request = self.op.request;
        let data_type = self.op.data_type();
        // A size says nothing about text, whose line ends are converted.
        let uses_size = data_type == DataType::Binary && !self.op.options.ignore_size;
        let listed = request.listed().and_then(Entry::size).filter(|_| uses_size);
        let resume = (request.resume_from() > 0).then(|| ByteRange::From(request.resume_from()));
        let range = request.range().or(resume);
        let head = Response::new(if range.is_some() { StatusCode::PARTIAL_CONTENT } else { StatusCode::OK });

        let needs_size = match range {
            None => false,
            Some(ByteRange::Last(_)) => true,
            // A listed size that leaves nothing to fetch is too old to end the transfer on.
            Some(range) => uses_size && !listed.is_some_and(|size| resume.is_some() && range.within(size).is_some()),
        };
        let mut size = if needs_size { self.size().await? } else { None };
        let (offset, wanted) = range.map_or(Ok((0, None)), |range| locate(range, size))?;
        if range.is_some() && size == Some(offset) {
            return Ok((head.with_content_length(Some(0)), Some(Download::empty())));
        }

        let file = self.file.clone();
        let mut command = TransferCommand { asks_time, ..TransferCommand::new("RETR", &file) };
        let asks_size = uses_size && range.is_none() && request.listed().is_none();
        let preparation = Preparation { data_type: Some(data_type), asks_size, ..Preparation::default() };
        let (data, prepared) = self.open_data(&command, preparation).await?;
        size = size.or(prepared.size);
        command.expects_data = request.listed().is_some() || size.is_some();
        command.is_empty_file = size.or(listed) == Some(0);
        // vsftpd leaves commands unread until the transfer ends. A small file ends before the new port is stale.
        let is_small = range.is_none() && listed.is_some_and(|size| size <= SMALL_FILE);
        if is_small && request.more_follow() && self.is_pipelined_vsftpd() {
            command.next_port = self.prefetch_command();
        }
        self.before_command().await?;
        let was_dirty = self.connection.is_dirty;
        if offset > 0 {
            self.restart_at(offset).await?;
        }
        let start = self.start(data, &mut command).await?;
        let head = head.with_modified(command.time_reply.as_ref().and_then(time_in));
        let (stream, monitor) = match start {
            Start::Started(stream, monitor) => (stream, monitor),
            Start::Empty(_) => {
                return match size.or(listed).map_or(0, |size| size.saturating_sub(offset)) {
                    0 => Ok((head.with_content_length(Some(0)), Some(Download::empty()))),
                    missing => Err(cut_short(0, missing)),
                };
            }
            Start::Refused(reply, _) => return Err(Box::pin(self.not_sent(&reply, offset, size)).await?),
        };
        self.connection.is_dirty = was_dirty;

        // After REST, some servers announce the whole size and some the rest.
        let opening = monitor.opening().filter(|_| uses_size && offset == 0);
        size = opening.and_then(|reply| announced(reply, &file)).or(size);
        let rest = |size: u64| size.saturating_sub(offset).min(wanted.unwrap_or(u64::MAX));
        let with_skipped = size.filter(|_| offset > 0 && wanted.is_none());
        let expected = ExpectedSize { announced: size.map(rest), listed: listed.map(rest), wanted, with_skipped };
        let body = Download::new(Incoming::new(stream, monitor, expected), data_type, offset);
        Ok((head.with_content_length(expected.bytes()), Some(body)))
    }

    /// Answers a GET of a folder.
    pub(crate) async fn list_raw(&mut self) -> Result<HeadAndBody> {
        let usual = if self.op.action == Action::ListNames { "NLST" } else { "LIST" };
        let argument = self.list_argument();
        let mut command = TransferCommand::new(self.op.options.list_command.as_deref().unwrap_or(usual), &argument);
        let preparation = Preparation { data_type: Some(DataType::Text), ..Preparation::default() };
        let (data, _) = self.open_data(&command, preparation).await?;
        self.before_command().await?;
        let body = match self.start(data, &mut command).await? {
            Start::Started(stream, monitor) => {
                Download::new(Incoming::new(stream, monitor, ExpectedSize::default()), DataType::Text, 0)
            }
            Start::Empty(_) => Download::empty(),
            Start::Refused(reply, _) => self.empty_or_error(&reply).map(|()| Download::empty())?,
        };
        Ok((Response::new(StatusCode::OK), Some(body)))
    }

    /// The error for a refused RETR. `size` is what SIZE has said, if it was asked.
    async fn not_sent(&mut self, reply: &Reply, offset: u64, size: Option<u64>) -> Result<Error> {
        let reason = reply.without_name(&self.op.path.name);
        Ok(match reply.code {
            550 if reason.says_missing() || reason.says_forbidden() => unavailable(reply, reason.says_forbidden()),
            // vsftpd gives one answer whatever the reason, but tells the size of a file that it may not read.
            550 if self.op.request.listed().is_some() && size.is_none() && self.connection.is_in_sync() => {
                unavailable(reply, self.size().await?.is_some())
            }
            550 => unavailable(reply, size.is_some() && self.connection.quirks.has(Quirk::IsVsftpd)),
            554 if offset > 0 => {
                FtpStep::Restart.refused(ErrorKind::Range, "the server cannot start at that offset", reply)
            }
            _ => transfer_refused(FtpStep::Download, ErrorKind::Command, "the server did not send the file", reply),
        })
    }

    async fn restart_at(&mut self, offset: u64) -> Result<()> {
        // Until a transfer uses the offset up, a server may apply it to any file.
        self.connection.is_dirty = true;
        match self.ask("REST", offset.to_string().as_bytes()).await? {
            reply if reply.code == 350 => Ok(()),
            reply => Err(FtpStep::Restart.refused(ErrorKind::Range, "the server cannot start at an offset", &reply)),
        }
    }
}

/// Where a range starts, and how many bytes it takes unless it runs to the end.
fn locate(range: ByteRange, size: Option<u64>) -> Result<(u64, Option<u64>)> {
    let (offset, wanted) = match (range, size) {
        (ByteRange::From(offset), _) => (offset, None),
        (ByteRange::Span(offset, last), _) => (offset, Some(last.saturating_sub(offset).saturating_add(1))),
        (ByteRange::Last(count), Some(size)) => (size.saturating_sub(count), Some(count)),
        _ => {
            return Err(Error::new(
                ErrorKind::Range,
                "the range needs the file's size, which the server does not tell",
            ));
        }
    };
    match size {
        Some(size) if offset > size => {
            Err(Error::new(ErrorKind::Range, format!("the offset {offset} is beyond the file's {size} bytes")))
        }
        _ => Ok((offset, wanted)),
    }
}

/// Reads `Opening BINARY mode data connection for a.txt (4096 bytes).`
fn announced(opening: &Reply, name: &[u8]) -> Option<u64> {
    let line = opening.last_line();
    let line = line.strip_suffix(b".").unwrap_or(line).strip_suffix(b" bytes)")?;
    let size = number(line.rsplit(|byte| *byte == b'(').next()?);
    // Some servers announce 0 for any file, and some end the line with the name.
    size.filter(|size| *size > 0 && !name.ends_with(b" bytes)"))
}

const SMALL_FILE: u64 = 64 << 10;
