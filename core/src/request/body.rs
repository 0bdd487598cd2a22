//! What a request sends.

use std::fmt;
use std::fs::File;
use std::io::{self, Cursor, Read};
use std::panic::AssertUnwindSafe;
use std::path::Path;
use std::pin::Pin;
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use futures_core::Stream;
use http::HeaderValue;
use tokio::io::AsyncRead;

use super::body_reader::{self, BodyReader};
use crate::protocol::Chunks;
use crate::sync::lock;
use crate::{Error, ErrorKind, Result};

/// What a request sends: bytes, a file, a stream, or several of them in a row.
///
/// ```standalone_crate
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/doc/setup.rs"));
/// use haulyard::Body;
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> haulyard::Result<()> {
/// # let _folder = enter_temp_dir();
/// # std::fs::write("tides.csv", "06:42 high").unwrap();
/// # let client = haulyard::Client::new()?;
/// // Text and bytes convert to a body.
/// client.put("https://example.com/note.txt").body("Hello").send().await?;
///
/// // A file is read while it is sent.
/// let file = Body::file("tides.csv")?;
/// assert_eq!(file.length(), Some(10));
/// client.put("ftp://example.com/in/tides.csv").body(file).send().await?;
///
/// // A download can be the body of an upload.
/// let source = client.get("ftp://example.com/pub/tides.csv").send().await?;
/// let length = source.content_length();
/// let echo = client.put("https://example.com/echo").body(Body::chunks(source, length)).send().await?;
/// assert_eq!(echo.text().await?, "06:42 high");
/// # Ok(())
/// # }
/// ```
///
/// # Defaults
///
/// The default is [`Body::empty`]. A body has no `Content-Type` unless [`Body::with_content_type`] sets one.
///
/// # Dropping
///
/// Clones share one file or stream, which is closed when the last is dropped. If the transfer is cancelled while a
/// [blocking reader](Body::blocking_reader) is in a call to `read`, that call still finishes on its own thread.
///
/// # Errors
///
/// [`ErrorKind::Read`] if the source fails, or is longer or shorter than its declared length.
///
/// Bytes and files can be sent again, after a challenge, a redirect or a retry. A stream cannot:
/// once any of it has been read, needing it again fails with [`ErrorKind::Replay`].
#[derive(Clone, Default)]
pub struct Body {
    pub(super) source: Source,
    pub(super) skipped: u64,
    content_type: Option<HeaderValue>,
    pub(crate) on_send: Option<OnSend>,
}

/// A panic of the callback is caught where it is called.
pub(crate) type OnSend = Arc<AssertUnwindSafe<Box<dyn Fn(&[u8]) + Send + Sync>>>;

#[derive(Clone, Default)]
pub(super) enum Source {
    #[default]
    Empty,
    Bytes(Bytes),
    File(Arc<Mutex<File>>, u64),
    Stream(Arc<Mutex<StreamSlot>>, Option<u64>),
    Parts(Arc<[Body]>),
}

/// A stream, until a reader takes it.
type StreamSlot = Option<Pin<Box<dyn Chunks>>>;

impl Body {
    /// No body at all, which differs from one of no bytes only in [`Body::is_none`].
    pub fn empty() -> Self {
        Self::default()
    }

    /// The file at `path`, which is opened now and read as it is sent. A pipe or device is a stream.
    pub fn file(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let read_error = |cause: io::Error| {
            Error::new(ErrorKind::Read, format!("cannot read {}", path.display())).with_source(cause)
        };
        let file = File::open(path).map_err(read_error)?;
        let metadata = file.metadata().map_err(read_error)?;
        if metadata.is_dir() {
            return Err(Error::new(ErrorKind::Read, format!("cannot read {}: it is a folder", path.display())));
        }
        if !metadata.is_file() {
            return Ok(Self::blocking_reader(file, None));
        }
        // A file under /proc has contents, though its size is 0.
        if metadata.len() == 0 {
            let mut first = [0];
            let count = (&file).read(&mut first).map_err(read_error)?;
            if count > 0 {
                return Ok(Self::blocking_reader(Cursor::new(first).chain(file), None));
            }
        }
        Ok(Self::new(Source::File(Arc::new(Mutex::new(file)), metadata.len())))
    }

    /// What `reader` yields. If `length` is given and proves wrong, the transfer fails.
    pub fn reader(reader: impl AsyncRead + Send + 'static, length: Option<u64>) -> Self {
        Self::chunks(body_reader::from_async(reader), length)
    }

    /// What `reader` yields; it is read on another thread, so it may block.
    pub fn blocking_reader(reader: impl Read + Send + 'static, length: Option<u64>) -> Self {
        Self::chunks(body_reader::from_blocking(reader), length)
    }

    /// What `stream` yields. An error from it fails the transfer, as does a `length` that proves wrong.
    #[doc(alias = "wrap_stream")]
    pub fn stream<B, E>(stream: impl Stream<Item = Result<B, E>> + Send + 'static, length: Option<u64>) -> Self
    where
        B: Into<Bytes>,
        E: Into<Box<dyn std::error::Error + Send + Sync>>,
    {
        Self::chunks(body_reader::from_stream(stream), length)
    }

    /// What `chunks` yields, such as the [`Response`](crate::Response) of another transfer.
    pub fn chunks(chunks: impl Chunks, length: Option<u64>) -> Self {
        Self::new(Source::Stream(Arc::new(Mutex::new(Some(Box::pin(chunks)))), length))
    }

    /// The bodies one after another.
    pub fn concat(parts: impl IntoIterator<Item = Self>) -> Self {
        Self::new(Source::Parts(parts.into_iter().collect()))
    }

    /// Sets the `Content-Type` to send unless the request has its own.
    #[must_use]
    pub fn with_content_type(mut self, content_type: HeaderValue) -> Self {
        self.content_type = Some(content_type);
        self
    }

    /// Calls `callback` with each piece that a protocol takes to send, as for a trace. A body that is sent again is
    /// shown again. The callback must not block, and does not follow the body into [`Body::concat`].
    #[must_use]
    pub fn on_send(mut self, callback: impl Fn(&[u8]) + Send + Sync + 'static) -> Self {
        self.on_send = Some(Arc::new(AssertUnwindSafe(Box::new(callback))));
        self
    }

    /// Leaves out the first `count` bytes.
    #[must_use]
    pub fn skip(mut self, count: u64) -> Self {
        self.skipped = self.skipped.saturating_add(count);
        self
    }

    /// Whether this is [`Body::empty`].
    pub fn is_none(&self) -> bool {
        matches!(self.source, Source::Empty)
    }

    /// The number of bytes, if it is known.
    pub fn length(&self) -> Option<u64> {
        self.source.length().map(|length| length.saturating_sub(self.skipped))
    }

    /// What [`Body::with_content_type`] set.
    pub fn content_type(&self) -> Option<&HeaderValue> {
        self.content_type.as_ref()
    }

    /// Whether the body can be read any number of times.
    pub fn is_repeatable(&self) -> bool {
        self.source.every_stream(&|_| false)
    }

    /// Whether the body can still be read whole: it is repeatable, or none of it has been read.
    pub fn is_intact(&self) -> bool {
        self.source.every_stream(&|is_unread| is_unread)
    }

    /// Reads the body from its start, to hash it for instance. A protocol sends it with
    /// [`Context::upload`](crate::protocol::Context::upload).
    pub fn open(&self) -> impl Chunks + Unpin + use<> {
        BodyReader::new(self)
    }

    /// Fails unless the body is intact; `why` says what needs it again.
    pub(crate) fn require_intact(&self, why: &str) -> Result<()> {
        if self.is_intact() { Ok(()) } else { Err(replay_error(why)) }
    }

    fn new(source: Source) -> Self {
        Self { source, skipped: 0, content_type: None, on_send: None }
    }
}

pub(super) fn replay_error(why: &str) -> Error {
    let fix = "give it as bytes or a file";
    Error::new(ErrorKind::Replay, format!("the body is a stream and cannot be sent again {why}; {fix}"))
}

impl Source {
    fn length(&self) -> Option<u64> {
        match self {
            Self::Empty => Some(0),
            Self::Bytes(bytes) => Some(bytes.len() as u64),
            Self::File(_, length) => Some(*length),
            Self::Stream(_, length) => *length,
            Self::Parts(parts) => parts.iter().try_fold(0u64, |sum, part| sum.checked_add(part.length()?)),
        }
    }

    /// Whether `test` is true for every stream in the source. Its argument says whether the stream is unread.
    fn every_stream(&self, test: &dyn Fn(bool) -> bool) -> bool {
        match self {
            Self::Stream(stream, _) => test(lock(stream).is_some()),
            Self::Parts(parts) => parts.iter().all(|part| part.source.every_stream(test)),
            _ => true,
        }
    }
}

macro_rules! body_from {
    ($($type:ty),*) => {$(
        impl From<$type> for Body {
            fn from(bytes: $type) -> Self {
                Self::new(Source::Bytes(bytes.into()))
            }
        }
    )*};
}
body_from!(Bytes, Vec<u8>, String, &'static [u8], &'static str);

/// No body, as in `http::Request<()>`.
impl From<()> for Body {
    fn from((): ()) -> Self {
        Self::empty()
    }
}

impl fmt::Debug for Body {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Body").field("length", &self.length()).finish_non_exhaustive()
    }
}
