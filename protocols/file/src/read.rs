//! GET and HEAD.

use std::fs::{self, File, Metadata};
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};

use haulyard_core::protocol::unfold;
use haulyard_core::{
    ByteRange, Bytes, Error, ErrorKind, Limit, Method, Request, Response, Result, StatusCode, TimeCondition,
};

use crate::{failure, list, off_thread};

pub(crate) async fn get(path: PathBuf, request: &Request) -> Result<Response> {
    let wanted = Wanted {
        range: request.range(),
        resume_from: request.resume_from(),
        condition: request.condition(),
        has_body: request.method() == Method::GET,
    };
    let listing_size = request.url().path().ends_with('/').then(|| request.limit(Limit::ListingSize));
    off_thread(move || match listing_size {
        Some(allowed) => names(&path, allowed, wanted),
        None => open(&path, wanted),
    })
    .await
}

#[derive(Clone, Copy)]
struct Wanted {
    range: Option<ByteRange>,
    resume_from: u64,
    condition: Option<TimeCondition>,
    has_body: bool,
}

impl Wanted {
    /// The offsets to send of `size` bytes, or `None` for all that there is.
    fn part(self, size: u64) -> Result<Option<Range<u64>>> {
        let outside = |what| Error::new(ErrorKind::Range, format!("{what} lies outside the file's {size} bytes"));
        match (self.range, self.resume_from) {
            (Some(range), _) => range.within(size).map(Some).ok_or_else(|| outside("the range")),
            (None, 0) => Ok(None),
            (None, start) => (start <= size).then_some(Some(start..size)).ok_or_else(|| outside("the offset")),
        }
    }
}

fn open(path: &Path, wanted: Wanted) -> Result<Response> {
    // Opening a pipe waits for its writer, which a mere HEAD must not do.
    let file = wanted.has_body.then(|| File::open(path)).transpose().map_err(unreadable)?;
    let metadata = file.as_ref().map_or_else(|| fs::metadata(path), File::metadata).map_err(unreadable)?;
    if metadata.is_dir() {
        return Err(Error::new(ErrorKind::NotFound, "this is a folder; to list it, end the URL in a slash"));
    }
    let size = metadata.is_file().then_some(metadata.len());
    let modified = metadata.modified().ok();
    if let Some(status) = refusal(wanted.condition, &metadata) {
        return Ok(Response::new(status).with_modified(modified));
    }
    if size.is_none() && matches!(wanted.range, Some(ByteRange::Last(_))) {
        return Err(Error::new(ErrorKind::Range, "a pipe or device has no known end to count from"));
    }
    let part = wanted.part(size.unwrap_or(u64::MAX))?;
    let span = part.clone().unwrap_or(0..size.unwrap_or(u64::MAX));
    let response = head(part.is_some(), size.map(|_| span.end - span.start)).with_modified(modified);
    let Some(mut file) = file else { return Ok(response) };
    skip(&mut file, span.start, size.is_some())?;
    // Without a range the file is read to its real end, which the size of one under /proc is not.
    let end = if wanted.range.is_some() { span.end } else { u64::MAX };
    let mut reader = Reader { file: file.take(end - span.start), end, size, next: Bytes::new(), is_done: false };
    if size.is_some() {
        reader.fill()?;
    }
    Ok(response.with_body(unfold(reader, Reader::into_next)))
}

fn names(path: &Path, allowed: u64, wanted: Wanted) -> Result<Response> {
    let listing = list::list(path, allowed)?;
    let text: Bytes =
        listing.entries().iter().flat_map(|entry| entry.name_bytes().iter().chain(b"\n")).copied().collect();
    let part = wanted.part(text.len() as u64)?;
    let text = part.as_ref().map_or_else(|| text.clone(), |part| text.slice(part.start as usize..part.end as usize));
    let response = head(part.is_some(), Some(text.len() as u64));
    Ok(if wanted.has_body { response.with_body(text) } else { response })
}

/// The status to answer if the file fails the condition.
pub(crate) fn refusal(condition: Option<TimeCondition>, metadata: &Metadata) -> Option<StatusCode> {
    condition?.refusal(metadata.modified().ok()?)
}

fn head(is_part: bool, length: Option<u64>) -> Response {
    Response::new(if is_part { StatusCode::PARTIAL_CONTENT } else { StatusCode::OK }).with_content_length(length)
}

fn skip(file: &mut File, count: u64, can_seek: bool) -> Result<()> {
    let reached = match count {
        0 => Ok(0),
        _ if can_seek => file.seek(SeekFrom::Start(count)),
        _ => io::copy(&mut file.take(count), &mut io::sink()),
    };
    if reached.map_err(unreadable)? < count {
        return Err(Error::new(ErrorKind::Range, "the stream ended before the offset"));
    }
    Ok(())
}

struct Reader {
    /// Limited to what lies before `end`.
    file: io::Take<File>,
    end: u64,
    /// The size when it was opened, if it is an ordinary file.
    size: Option<u64>,
    next: Bytes,
    is_done: bool,
}

impl Reader {
    async fn into_next(mut self) -> Result<Option<(Bytes, Self)>> {
        if self.next.is_empty() && !self.is_done {
            self = off_thread(move || self.fill().map(|()| self)).await?;
        }
        Ok((!self.next.is_empty()).then(|| (std::mem::take(&mut self.next), self)))
    }

    fn fill(&mut self) -> Result<()> {
        let Some(size) = self.size else { return self.fill_from_stream() };
        let expected = size.min(self.end).saturating_sub(self.offset());
        // One byte of room to spare finds the end in the same step.
        let mut buffer = Vec::with_capacity(expected.min(CHUNK_SIZE) as usize + 1);
        let count = self.file.by_ref().take(CHUNK_SIZE).read_to_end(&mut buffer).map_err(unreadable)? as u64;
        self.next = buffer.into();
        self.is_done = count < CHUNK_SIZE;
        // A file under /sys claims a size that it never had, so a short one is asked again.
        if self.is_done && count < expected && self.file.get_ref().metadata().map_err(unreadable)?.len() != size {
            return Err(Error::new(ErrorKind::Incomplete, "the file shrank while it was being read"));
        }
        Ok(())
    }

    /// Passes on whatever a pipe has, without waiting for more.
    fn fill_from_stream(&mut self) -> Result<()> {
        let mut buffer = vec![0; 64 << 10];
        let count = loop {
            match self.file.read(&mut buffer) {
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
                result => break result.map_err(unreadable)?,
            }
        };
        buffer.truncate(count);
        buffer.shrink_to_fit();
        self.next = buffer.into();
        self.is_done = count == 0;
        Ok(())
    }

    fn offset(&self) -> u64 {
        self.end - self.file.limit()
    }
}

fn unreadable(cause: io::Error) -> Error {
    failure(ErrorKind::Read, "cannot read the file", cause)
}

const CHUNK_SIZE: u64 = 512 << 10;
