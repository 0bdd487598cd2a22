//! Uploads a file: whole, added to the end, or the rest of one.

use std::collections::VecDeque;
use std::sync::atomic::Ordering;
use std::time::SystemTime;

use haulyard_core::protocol::{Chunks, Upload};
use haulyard_core::{Error, ErrorKind, Response, Result, StatusCode};

use crate::call::Call;
use crate::link::Link;
use crate::operations;
use crate::session::{OpenFile, Pending, Share, Window};
use crate::wire::{Attributes, OpenMode, Packet, Reply, Status};

pub(crate) async fn run(call: &mut Call<'_>) -> Result<Response> {
    let (mode, offset) = choose_start(call).await?;
    let body = call.request.body().clone().skip(if mode == OpenMode::Resume { offset } else { 0 });
    if mode == OpenMode::Resume && body.length() == Some(0) {
        return Ok(Response::new(StatusCode::OK));
    }
    let file = open(call, mode).await?;
    let link = &call.link;
    if mode == OpenMode::Append {
        link.cx.mark_unrepeatable();
    }

    let window = link.session.window(call.options.max_requests);
    let mut writer = Writer { link, window, writes: VecDeque::new(), offset, refusal: None, has_hole: false };
    writer.write_all(&file, link.cx.upload(&body)).await?;

    // CLOSE and SETSTAT go out behind the writes, so that a small file takes one round trip for all three.
    let is_serial = call.options.max_requests == 1;
    if is_serial {
        writer.drain().await?;
    }
    let closing = file.close();
    let mut timing = if is_serial || writer.refusal.is_some() { None } else { send_time(call) };
    writer.drain().await?;
    let closed = link.hear(closing).await?;
    let outcome = match writer.refusal.take() {
        Some(refusal) => {
            if writer.has_hole && mode != OpenMode::Append {
                cut_off(call, refusal.offset).await;
            }
            Err(refusal.reply.into_error(ErrorKind::Upload, "cannot write the file"))
        }
        None => closed.into_ok(ErrorKind::Upload, "cannot finish the file"),
    };
    if outcome.is_err() && timing.is_some() {
        take_time_back(call).await;
    }
    outcome?;
    if is_serial {
        timing = send_time(call);
    }
    let modified = match timing {
        Some((time, reply)) => is_time_set(link, reply).await.then_some(time),
        None => None,
    };
    Ok(Response::new(StatusCode::OK).with_modified(modified))
}

/// How to open the file, and the offset of the first write.
async fn choose_start(call: &Call<'_>) -> Result<(OpenMode, u64)> {
    let given = call.request.resume_from();
    let resumes = given > 0 || call.options.resume_upload;
    if !resumes && !call.options.append {
        return Ok((OpenMode::Replace, 0));
    }
    let stored = stored_size(call).await?;
    if !resumes {
        // Some servers ignore the flag for appending, and go by the offsets.
        return Ok((OpenMode::Append, stored));
    }
    let message = match call.request.body().length() {
        _ if given > 0 && stored != given => format!("cannot resume at {given}: the server has {stored} bytes"),
        Some(length) if stored > length => format!("cannot resume at {stored}: the upload has {length} bytes"),
        _ => return Ok((if stored == 0 { OpenMode::Replace } else { OpenMode::Resume }, stored)),
    };
    Err(Error::new(ErrorKind::Range, message))
}

async fn stored_size(call: &Call<'_>) -> Result<u64> {
    match call.link.ask(Packet::Stat(&call.path.bytes)).await? {
        Reply::Attributes(Attributes { size: Some(size), .. }) if size <= MAX_OFFSET => Ok(size),
        Reply::Attributes(_) => Err(Error::new(ErrorKind::Range, "the server does not tell the file's size")),
        reply if reply.says_missing() => Ok(0),
        reply => Err(reply.into_error(ErrorKind::Range, "cannot get the file's size")),
    }
}

async fn open(call: &mut Call<'_>, mode: OpenMode) -> Result<OpenFile> {
    let path = call.path.clone();
    let packet = Packet::Open { path: &path.bytes, mode, permissions: call.options.file_mode };
    let mut opened = call.open(packet).await?;
    // Not every server says "no such file" for a missing folder.
    if opened.is_err() && call.options.create_dirs {
        operations::create_parents(&call.link, &path).await?;
        opened = call.open(packet).await?;
    }
    opened.map_err(|refusal| {
        let failed = if refusal.says_missing() {
            "cannot create the file, as its folder is missing"
        } else {
            "cannot create the file"
        };
        refusal.into_error(ErrorKind::Upload, failed)
    })
}

/// Asks to set the time that a job wants kept. It follows CLOSE, since some servers store a file only then.
fn send_time(call: &Call<'_>) -> Option<(SystemTime, Pending<Reply>)> {
    let time = call.request.upload_time().filter(|_| !call.link.session.refuses_times.load(Ordering::Relaxed))?;
    let attributes = operations::with_time(time).ok()?;
    Some((time, call.link.send(Packet::Setstat(&call.path.bytes, attributes))))
}

/// The upload is good whatever the answer, and even without one.
async fn is_time_set(link: &Link, reply: Pending<Reply>) -> bool {
    let is_set = link.hear(reply).await.is_ok_and(|reply| reply.has_code(Status::OK));
    if !is_set {
        link.session.refuses_times.store(true, Ordering::Relaxed);
    }
    is_set
}

/// With its source's size and time, a file that the server has not confirmed would pass for current in the next run.
async fn take_time_back(call: &Call<'_>) {
    // The upload's own error is the one to report.
    let _ = operations::set_modified(&call.link, &call.path.bytes, SystemTime::UNIX_EPOCH).await;
}

/// Removes what was written after a refused write. A resumed upload would take the hole for data.
async fn cut_off(call: &Call<'_>, size: u64) {
    let attributes = Attributes { size: Some(size), ..Attributes::default() };
    // The refused write is the error to report, whatever becomes of this.
    let _ = call.link.ask(Packet::Setstat(&call.path.bytes, attributes)).await;
}

/// Writes in the order of the offsets, with many requests in flight.
struct Writer<'a> {
    link: &'a Link,
    window: Window,
    writes: VecDeque<Write>,
    offset: u64,
    /// The first write that failed.
    refusal: Option<Refusal>,
    /// Whether a write succeeded after that.
    has_hole: bool,
}

struct Write {
    offset: u64,
    reply: Pending<Reply>,
    share: Share,
}

struct Refusal {
    offset: u64,
    reply: Reply,
}

impl Writer<'_> {
    /// Sends the whole body, unless the server refuses a write.
    async fn write_all(&mut self, file: &OpenFile, mut source: Upload) -> Result<()> {
        let write_size = self.link.session.write_size() as usize;
        while self.refusal.is_none() {
            // Replies are read while the source is slow, so that a failure shows at once.
            let chunk = tokio::select! {
                biased;
                chunk = source.next_chunk() => chunk?,
                confirmed = self.confirm_oldest(), if !self.writes.is_empty() => {
                    confirmed?;
                    continue;
                }
            };
            let Some(chunk) = chunk else { break };
            for piece in chunk.chunks(write_size) {
                self.write(file, piece).await?;
            }
        }
        Ok(())
    }

    async fn write(&mut self, file: &OpenFile, data: &[u8]) -> Result<()> {
        while self.refusal.is_none() {
            if let Some(share) = self.window.reserve(data.len() as u32) {
                self.writes.push_back(Write { offset: self.offset, reply: file.write(self.offset, data), share });
                self.offset += data.len() as u64;
                break;
            }
            self.confirm_oldest().await?;
        }
        Ok(())
    }

    async fn drain(&mut self) -> Result<()> {
        while !self.writes.is_empty() {
            self.confirm_oldest().await?;
            self.link.cx.alive();
        }
        Ok(())
    }

    /// Cancel-safe.
    async fn confirm_oldest(&mut self) -> Result<()> {
        let Some(oldest) = self.writes.front_mut() else { return Ok(()) };
        let reply = (&mut oldest.reply).await?;
        let Some(Write { offset, share, .. }) = self.writes.pop_front() else { return Ok(()) };
        self.window.release(share);
        if reply.has_code(Status::OK) {
            self.has_hole = self.refusal.is_some();
        } else if self.refusal.is_none() {
            self.link.note_reply(&reply);
            self.refusal = Some(Refusal { offset, reply });
        }
        Ok(())
    }
}

/// No file is larger, and sums of offsets cannot overflow below it.
const MAX_OFFSET: u64 = i64::MAX as u64;
