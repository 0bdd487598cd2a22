//! Downloads a file, or a part of one.

use haulyard_core::{ByteRange, Entry, Error, ErrorKind, Response, Result, StatusCode};

use crate::FtpStep;
use crate::body::{Download, HeadAndBody};
use crate::connection::DataType;
use crate::data::{ExpectedSize, Incoming, Preparation, Start};
use crate::failure::{transfer_refused, unavailable};
use crate::reply::Reply;
use crate::session::Session;
use crate::words::number;

impl Session<'_> {
    pub(crate) async fn download(&mut self) -> Result<HeadAndBody> {
        let (request, name, data_type) = (self.op.request, &self.op.path.name, self.op.data_type());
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
        let (data, answers) =
            self.open_data(Preparation { data_type: Some(data_type), asks_size, ..Preparation::default() }).await?;
        self.expects_data = request.listed().is_some() || size.or(answers.size).is_some();
        self.before_command().await?;
        let was_dirty = self.connection.is_dirty;
        if offset > 0 {
            self.restart_at(offset).await?;
        }
        let (stream, monitor) = match self.start(data, "RETR", name).await? {
            Start::Started(stream, monitor) => (stream, monitor),
            Start::Refused(reply, _) => return Err(refused(&reply, offset)),
        };
        self.connection.is_dirty = was_dirty;

        // After REST, some servers announce the whole size and some the rest.
        let in_opening =
            monitor.opening().filter(|_| is_binary && offset == 0).and_then(|reply| announced(reply, name));
        size = in_opening.or(size).or(answers.size);
        let rest = |size: u64| size.saturating_sub(offset).min(wanted.unwrap_or(u64::MAX));
        let with_skipped = size.filter(|_| offset > 0 && wanted.is_none());
        let expected = ExpectedSize { announced: size.map(rest), listed: listed.map(rest), wanted, with_skipped };
        let body = Download::new(Incoming::new(stream, monitor, expected), data_type);
        Ok((head.with_content_length(expected.expected()), Some(body)))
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

fn refused(reply: &Reply, offset: u64) -> Error {
    match reply.code {
        550 => unavailable(reply),
        554 if offset > 0 => {
            FtpStep::Restart.refused(ErrorKind::Range, "the server cannot start at that offset", reply)
        }
        _ => transfer_refused(FtpStep::Download, ErrorKind::Command, "the server did not send the file", reply),
    }
}
