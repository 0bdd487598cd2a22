//! A response whose body is read by blocking.

use std::io::{self, Read, Write};
use std::ops::Deref;
use std::path::Path;

use bytes::Bytes;
use tokio::io::AsyncReadExt;

use super::Driver;
use crate::response::sink::unwritable;
use crate::{Result, Sink};

/// The answer to a blocking request. Its head is that of the [`crate::Response`] it dereferences to.
///
/// ```standalone_crate
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/doc/setup.rs"));
/// use std::io::{BufRead, BufReader};
///
/// # fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let client = haulyard::blocking::Client::new()?;
/// let response = client.get("https://example.com/tides").send()?.error_for_status()?;
/// for line in BufReader::new(response).lines() {
///     assert_eq!(line?, "06:42 high");
/// }
/// # Ok(())
/// # }
/// ```
///
/// It has the async response's [defaults](crate::Response#defaults). Dropping it cancels the rest of the transfer.
///
/// # Errors
///
/// [Those of the async response](crate::Response#errors). [`Read`] wraps them in an [`io::Error`].
#[derive(Debug)]
pub struct Response {
    inner: crate::Response,
    driver: Driver,
}

impl Response {
    pub(crate) fn new(inner: crate::Response, driver: Driver) -> Self {
        Self { inner, driver }
    }

    /// See [`crate::Response::error_for_status`].
    pub fn error_for_status(self) -> Result<Self> {
        self.inner.check_status().map(|()| self)
    }

    /// See [`crate::Response::error_for_status_ref`].
    pub fn error_for_status_ref(&self) -> Result<&Self> {
        self.inner.check_status().map(|()| self)
    }

    /// Returns the next piece of the body, or `None` at its end.
    pub fn chunk(&mut self) -> Result<Option<Bytes>> {
        self.driver.run(self.inner.chunk())
    }

    /// See [`crate::Response::bytes`].
    pub fn bytes(self) -> Result<Bytes> {
        self.driver.run(self.inner.bytes())
    }

    /// See [`crate::Response::text`].
    pub fn text(self) -> Result<String> {
        self.driver.run(self.inner.text())
    }

    /// Reads the body as JSON.
    #[cfg(feature = "json")]
    pub fn json<T: serde::de::DeserializeOwned>(self) -> Result<T> {
        self.driver.run(self.inner.json())
    }

    /// See [`crate::Response::save_to`].
    pub fn save_to(&mut self, path: impl AsRef<Path>) -> Result<u64> {
        self.driver.run(self.inner.save_to(path))
    }

    /// Writes the rest of the body to `sink`, and returns the bytes written.
    pub fn write_to(&mut self, sink: Sink) -> Result<u64> {
        self.driver.run(self.inner.write_to(sink))
    }

    /// Writes the rest of the body to a borrowed writer, on this thread, and returns the bytes written.
    pub fn copy_to(&mut self, writer: &mut (impl Write + ?Sized)) -> Result<u64> {
        // A command that follows the transfer may delete the server's copy, so it waits until the writer is flushed.
        let runs_follow_up = !self.inner.is_follow_up_deferred() && self.defer_follow_up();
        let mut total = 0;
        while let Some(chunk) = self.chunk()? {
            writer.write_all(&chunk).map_err(|cause| self.inner.fail(unwritable(cause)))?;
            total += chunk.len() as u64;
        }
        if runs_follow_up {
            writer.flush().map_err(|cause| self.inner.fail(unwritable(cause)))?;
            self.follow_up()?;
        }
        Ok(total)
    }

    /// See [`crate::Response::defer_follow_up`].
    pub fn defer_follow_up(&mut self) -> bool {
        self.inner.defer_follow_up()
    }

    /// See [`crate::Response::follow_up`].
    pub fn follow_up(&mut self) -> Result<()> {
        self.driver.run(self.inner.follow_up())
    }
}

impl Deref for Response {
    type Target = crate::Response;

    fn deref(&self) -> &Self::Target {
        &self.inner
    }
}

impl Read for Response {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.driver.run(async { Ok(self.inner.read(buffer).await) })?
    }
}

/// The status, version and headers are copied, and the response itself becomes the body.
impl From<Response> for http::Response<Response> {
    fn from(Response { inner, driver }: Response) -> Self {
        http::Response::from(inner).map(|inner| Response { inner, driver })
    }
}
