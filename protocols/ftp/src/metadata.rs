//! A file's size and time (RFC 3659). Servers refuse either for files that they will send, so both are optional.

use std::time::SystemTime;

use haulyard_core::header::{ACCEPT_RANGES, CONTENT_LENGTH, LAST_MODIFIED};
use haulyard_core::{HeaderMap, HeaderValue, Response, Result, StatusCode};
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
        let reply = self.ask("MDTM", &self.op.path.name).await?;
        Ok(Words::of(reply.last_line()).get(0).filter(|_| reply.code == FILE_STATUS).and_then(time::compact))
    }

    pub(crate) async fn size(&mut self) -> Result<Option<u64>> {
        Ok(size_in(&self.ask_size().await?))
    }

    /// Like [`Self::size`], but 0 for a file that is not there.
    pub(crate) async fn stored_size(&mut self) -> Result<Option<u64>> {
        let reply = self.ask_size().await?;
        Ok(if reply.code == 550 && !reply.says_forbidden() { Some(0) } else { size_in(&reply) })
    }

    /// Answers HEAD, with the headers that an HTTP server would give.
    pub(crate) async fn head(&mut self, modified: Option<SystemTime>) -> Result<Response> {
        self.before_command().await?;
        if self.op.path.name.is_empty() {
            return Ok(Response::new(StatusCode::OK));
        }
        let reply = self.ask_size().await?;
        if reply.code == 550 && modified.is_none() {
            return Err(unavailable(&reply));
        }
        let (size, mut headers) = (size_in(&reply), HeaderMap::new());
        headers.extend(modified.and_then(http_date).map(|date| (LAST_MODIFIED, date)));
        headers.extend(size.map(|size| (CONTENT_LENGTH, size.into())));
        if self.op.request.listed().is_none() && self.ask("REST", b"0").await?.code == 350 {
            headers.insert(ACCEPT_RANGES, HeaderValue::from_static("bytes"));
        }
        Ok(Response::new(StatusCode::OK).with_headers(headers).with_content_length(size))
    }

    async fn ask_size(&mut self) -> Result<Reply> {
        // The size of text depends on its line ends, so servers refuse to tell it.
        self.connection.set_type(DataType::Binary, self.op.cx).await?;
        self.ask("SIZE", &self.op.path.name).await
    }
}

/// Some servers put words before the number.
fn size_in(reply: &Reply) -> Option<u64> {
    let words = || reply.last_line().split(|byte| *byte == b' ');
    let size = words().next().and_then(number).or_else(|| words().next_back().and_then(number));
    size.filter(|_| reply.code == FILE_STATUS)
}

fn http_date(time: SystemTime) -> Option<HeaderValue> {
    DateTimePrinter::new().timestamp_to_rfc9110_string(&Timestamp::try_from(time).ok()?).ok()?.try_into().ok()
}

const FILE_STATUS: u16 = 213;
