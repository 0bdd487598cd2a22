//! Opens a file for download, and works out which part of it to read.

use std::time::SystemTime;

use haulyard_core::{ByteRange, EntryKind, Error, ErrorKind, Request, Response, Result, StatusCode};

use crate::call::Call;
use crate::reader::{Extent, Reader};
use crate::wire::{Attributes, OpenMode, Packet};

pub(crate) enum Download {
    /// The file fails the time condition.
    Refused(Response),
    /// The receiver has all of it already.
    Empty(Response),
    Flowing(Response, Box<Reader>),
}

/// What is known of a file before it is opened.
#[derive(Default)]
struct Facts {
    size: Option<u64>,
    modified: Option<SystemTime>,
    /// Whether they come from a listing, and so may be out of date.
    is_listed: bool,
}

/// Some servers hand out each file once, and count a STAT after the OPEN as a second time. So every question comes
/// before the OPEN, and the file is opened only if it will be read.
pub(crate) async fn start(call: &mut Call<'_>) -> Result<Download> {
    let request = call.request;
    let path = call.path.bytes.clone();
    let has_offset = request.range().is_some() || request.resume_from() > 0;
    let status = if has_offset { StatusCode::PARTIAL_CONTENT } else { StatusCode::OK };

    let mut facts = Facts::listed(request).filter(|_| !has_offset);
    let decides_on_facts = has_offset || request.condition().is_some();
    if facts.is_none() && (decides_on_facts || call.options.max_requests == 1) {
        facts = Some(Facts::new(call.link.try_stat(Packet::Stat(&path)).await?)?);
    }
    let mut part = (0, None);
    if let Some(facts) = &facts {
        let head = |status| Response::new(status).with_modified(facts.modified);
        if let Some(status) = request.condition().zip(facts.modified).and_then(|(test, time)| test.refusal(time)) {
            return Ok(Download::Refused(head(status)));
        }
        part = locate(request, facts.size)?;
        if has_offset && facts.size == Some(part.0) && part.0 > 0 {
            return Ok(Download::Empty(head(status).with_content_length(Some(0))));
        }
    }

    // If the answer decides nothing, it can arrive together with the handle.
    let stat = facts.is_none().then(|| call.link.send(Packet::Stat(&path)));
    let opened = call.open(Packet::Open { path: &path, mode: OpenMode::Read, permissions: None }).await?;
    let facts = match stat {
        // The session that it was sent on may have been left, and may be closed by now.
        Some(stat) => Facts::new(stat.await.ok().and_then(|reply| reply.into_attributes()))?,
        None => facts.unwrap_or_default(),
    };
    let file = opened.map_err(|refusal| refusal.into_error(ErrorKind::Command, "cannot open the file"))?;

    let (start, end) = part;
    // Some servers give the size 0 for files that have content.
    let size = facts.size.filter(|size| *size > 0);
    let expected_end = size.map(|size| size.min(end.unwrap_or(size)));
    let extent = Extent { start, end, expected_end, recheck: facts.is_listed.then_some(path) };
    let reader = Reader::new(file, extent, &call.link, call.options.max_requests);
    let length = expected_end.map(|end| end.saturating_sub(start));
    let head = Response::new(status).with_content_length(length).with_modified(facts.modified);
    Ok(Download::Flowing(head, Box::new(reader)))
}

impl Facts {
    fn new(attributes: Option<Attributes>) -> Result<Self> {
        let Some(attributes) = attributes else { return Ok(Self::default()) };
        require_file(&attributes)?;
        let size = attributes.size.filter(|_| attributes.kind() != Some(EntryKind::Other));
        Ok(Self { size, modified: attributes.modified(), is_listed: false })
    }

    /// A link's size and time are its own, so only those of a file count.
    fn listed(request: &Request) -> Option<Self> {
        let entry = request.listed().filter(|entry| entry.kind() == EntryKind::File && entry.size().is_some())?;
        Some(Self { size: entry.size(), modified: entry.modified(), is_listed: true })
    }
}

pub(crate) fn require_file(attributes: &Attributes) -> Result<()> {
    match attributes.is_folder() {
        true => Err(Error::new(ErrorKind::NotFound, "this is a folder; to list it, end the URL in a slash")),
        false => Ok(()),
    }
}

/// Where the wanted part starts, and where it ends unless it runs to the end of the file.
fn locate(request: &Request, size: Option<u64>) -> Result<(u64, Option<u64>)> {
    let outside = |what, size| Error::new(ErrorKind::Range, format!("{what} lies outside the file's {size} bytes"));
    let offset = request.resume_from();
    match (request.range(), size) {
        (None, Some(size)) if offset > size => Err(outside("the offset", size)),
        (None, _) => Ok((offset, None)),
        (Some(range), Some(size)) if range.within(size).is_none() => Err(outside("the range", size)),
        (Some(ByteRange::From(start)), _) => Ok((start, None)),
        (Some(ByteRange::Span(start, last)), _) => Ok((start, Some(last.saturating_add(1)))),
        (Some(ByteRange::Last(count)), Some(size)) => Ok((size.saturating_sub(count), Some(size))),
        _ => Err(Error::new(ErrorKind::Range, "the range needs the file's size, which the server does not tell")),
    }
}
