//! A file's size and time (RFC 3659). Servers refuse either for files that they will send, so both are optional.

use std::time::SystemTime;

use haulyard_core::header::{ACCEPT_RANGES, CONTENT_LENGTH, LAST_MODIFIED};
use haulyard_core::{Error, ErrorKind, HeaderMap, HeaderValue, Response, Result, StatusCode};
use jiff::Timestamp;
use jiff::fmt::rfc2822::DateTimePrinter;

use crate::connection::DataType;
use crate::failure::unavailable;
use crate::reply::Reply;
use crate::session::Session;
use crate::time;
use crate::words::{Words, number};

impl Session<'_> {
    pub(crate) async fn modified(&mut self) -> Result<Option<SystemTime>> {
        if self.op.path.name.is_empty() {
            return Ok(None);
        }
        Ok(time_in(&self.ask_about_file("MDTM").await?))
    }

    pub(crate) async fn size(&mut self) -> Result<Option<u64>> {
        Ok(size_in(&self.ask_size().await?))
    }

    /// Like [`Self::size`], but 0 for a file that is not there.
    pub(crate) async fn stored_size(&mut self) -> Result<Option<u64>> {
        let reply = self.ask_size().await?;
        Ok(if reply.code == 550 && !self.says_forbidden(&reply) { Some(0) } else { size_in(&reply) })
    }

    /// Answers HEAD, with the headers that an HTTP server would give.
    pub(crate) async fn head(&mut self, modified: Option<SystemTime>) -> Result<Response> {
        self.before_command().await?;
        if self.op.path.name.is_empty() {
            return Ok(Response::new(StatusCode::OK));
        }
        let reply = self.ask_size().await?;
        if reply.code == 550 && modified.is_none() {
            return Err(unavailable(&reply, self.says_forbidden(&reply)));
        }
        let size = size_in(&reply);
        let mut headers = HeaderMap::new();
        headers.extend(modified.and_then(http_date).map(|date| (LAST_MODIFIED, date)));
        headers.extend(size.map(|size| (CONTENT_LENGTH, size.into())));
        if !self.op.request.is_part_of_job() && self.ask("REST", b"0").await?.code == 350 {
            headers.insert(ACCEPT_RANGES, HeaderValue::from_static("bytes"));
        }
        Ok(Response::new(StatusCode::OK).with_headers(headers).with_content_length(size))
    }

    pub(crate) fn says_forbidden(&self, reply: &Reply) -> bool {
        reply.without_name(&self.op.path.name).says_forbidden()
    }

    async fn ask_size(&mut self) -> Result<Reply> {
        // The size of text depends on its line ends, so servers refuse to tell it.
        self.connection.set_type(DataType::Binary, self.op.cx).await?;
        self.ask_about_file("SIZE").await
    }
}

/// Reads a reply to SIZE. Some servers put words before the number.
pub(crate) fn size_in(reply: &Reply) -> Option<u64> {
    let words = || reply.last_line().split(|byte| *byte == b' ');
    let size = words().next().and_then(number).or_else(|| words().next_back().and_then(number));
    size.filter(|_| reply.code == FILE_STATUS)
}

/// Reads a reply to MDTM.
pub(crate) fn time_in(reply: &Reply) -> Option<SystemTime> {
    Words::of(reply.last_line()).get(0).filter(|_| reply.code == FILE_STATUS).and_then(time::compact)
}

/// `20200913122640 name`, as MFMT and vsftpd's MDTM take it.
pub(crate) fn time_and_name(time: SystemTime, name: &[u8]) -> Result<Vec<u8>> {
    let digits = Timestamp::try_from(time).map(|time| time.strftime("%Y%m%d%H%M%S").to_string());
    match digits {
        Ok(digits) if digits.len() == 14 && !digits.starts_with('-') => Ok([digits.as_bytes(), b" ", name].concat()),
        _ => Err(Error::new(ErrorKind::InvalidInput, "FTP can set only a time whose year has four digits")),
    }
}

/// Whether a reply to MFMT, or to MDTM with a time, says that the time is set. A server that knows no such
/// MDTM takes the time for a part of the name, and may answer with that file's time.
pub(crate) fn has_set_time(verb: &str, reply: &Reply) -> bool {
    if verb == "MDTM" {
        reply.code == FILE_STATUS && time_in(reply).is_none()
    } else {
        reply.is_success() && reply.code != 202
    }
}

fn http_date(time: SystemTime) -> Option<HeaderValue> {
    DateTimePrinter::new().timestamp_to_rfc9110_string(&Timestamp::try_from(time).ok()?).ok()?.try_into().ok()
}

pub(crate) const FILE_STATUS: u16 = 213;
