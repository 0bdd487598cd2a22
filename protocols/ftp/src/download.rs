//! Downloads a file, or a part of one.

use bytes::Bytes;
use haulyard_core::protocol::{Chunks, Context, unfold};
use haulyard_core::{ByteRange, Entry, Error, ErrorKind, Response, Result, StatusCode};

use crate::ascii::FromWire;
use crate::command::Moment;
use crate::connection::{DataType, Lease};
use crate::data::{self, Chores, Extent, Incoming, Start};
use crate::reply::Reply;
use crate::session::{Answer, Session};
use crate::words::number;
use crate::{Command, FtpStep};

impl Session<'_> {
    pub(crate) async fn download(&mut self) -> Result<Answer> {
        let (request, name, data_type) = (self.job.request, &self.job.path.name, self.job.data_type());
        let is_binary = data_type == DataType::Binary;
        let listed = request.listed().and_then(Entry::size).filter(|_| is_binary);
        let resume = (request.resume_from() > 0).then(|| ByteRange::From(request.resume_from()));
        let range = request.range().or(resume);
        let head = Response::new(if range.is_some() { StatusCode::PARTIAL_CONTENT } else { StatusCode::OK });

        // A listed size that leaves nothing to fetch is too old to end the transfer on.
        let is_listed_enough = listed.is_some_and(|size| resume.is_some_and(|range| range.within(size).is_some()));
        let mut size = if range.is_some() && !is_listed_enough { self.size().await? } else { None };
        let (offset, wanted) = range.map_or(Ok((0, None)), |range| locate(range, size))?;
        if range.is_some() && size == Some(offset) {
            return Ok((head.with_content_length(Some(0)), None));
        }

        let asks_size = is_binary && range.is_none() && request.listed().is_none();
        let (link, answers) = self.link(Chores { data_type: Some(data_type), asks_size, ..Chores::default() }).await?;
        self.expects_data = request.listed().is_some() || size.or(answers.size).is_some();
        self.get_ready().await?;
        let was_tainted = self.connection.is_tainted;
        if offset > 0 {
            self.restart_at(offset).await?;
        }
        let (stream, flow) = match self.start(link, "RETR", name).await? {
            Start::Flowing(stream, flow) => (stream, flow),
            Start::Refused(reply, _) => return Err(refused(&reply, offset)),
        };
        self.connection.is_tainted = was_tainted;

        // After REST, some servers announce the whole size and some the rest.
        let announced = flow.opening().filter(|_| is_binary && offset == 0).and_then(|reply| announced(reply, name));
        size = announced.or(size).or(answers.size);
        let rest = |size: u64| size.saturating_sub(offset).min(wanted.unwrap_or(u64::MAX));
        let with_skipped = size.filter(|_| offset > 0 && wanted.is_none());
        let extent = Extent { promised: size.map(rest), listed: listed.map(rest), wanted, with_skipped };
        let body = Download::new(Incoming::new(stream, flow, extent), data_type);
        Ok((head.with_content_length(extent.expected()), Some(body)))
    }

    async fn restart_at(&mut self, offset: u64) -> Result<()> {
        // Until a transfer uses the offset up, a server may apply it to any file.
        self.connection.is_tainted = true;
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

fn refused(reply: &Reply, offset: u64) -> Error {
    match reply.code {
        550 => unavailable(reply),
        554 if offset > 0 => {
            FtpStep::Restart.refused(ErrorKind::Range, "the server cannot start at that offset", reply)
        }
        _ => data::refused(FtpStep::Download, ErrorKind::Command, "the server did not send the file", reply),
    }
}

/// The error for 550, which most often means that the file is missing.
pub(crate) fn unavailable(reply: &Reply) -> Error {
    match reply.says_forbidden() {
        true => FtpStep::Download.refused(ErrorKind::AccessDenied, "the server does not let this user read it", reply),
        false => FtpStep::Download.refused(ErrorKind::NotFound, "the server has no such file to give", reply),
    }
}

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
        let (cx, commands) = (session.job.cx.clone(), session.job.options.commands.clone());
        let body = Box::new(Body { download: self, connection: session.connection, cx, commands });
        unfold(body, |mut body| async move { Ok(body.next().await?.map(|chunk| (chunk, body))) })
    }
}

struct Body {
    download: Box<Download>,
    connection: Lease,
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
        self.connection.run_commands(&self.commands, Moment::AfterTransfer, &self.cx).await?;
        Ok(None)
    }
}
