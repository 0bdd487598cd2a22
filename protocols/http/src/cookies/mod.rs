//! A cookie jar that clients can share.

mod cookie;
mod date;
mod file;
mod json;
#[cfg(any(test, fuzzing))]
pub(crate) mod property;
mod response;
mod set_cookie;
mod store;
#[cfg(test)]
mod tests;

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::SystemTime;
use std::{fmt, fs};

use haulyard_core::protocol::Context;
use haulyard_core::storage::{self, Replacement};
use haulyard_core::sync::lock;
use haulyard_core::{Error, ErrorKind, IntoUrl, Request, Result, TransferOption};
use http::HeaderMap;
use http::header::{HOST, SET_COOKIE};

pub use self::cookie::Cookie;
use self::file::Line;
pub use self::response::ResponseCookies;
use self::set_cookie::Endpoint;
use self::store::Store;

/// Keeps the cookies that servers set, and sends them back. Give it to `option` on a client or a
/// request. Its clones share the same cookies.
///
/// ```
/// # let folder = tempfile::tempdir().unwrap();
/// # let path = folder.path().join("cookies.txt");
/// let jar = haulyard_http::CookieJar::new();
/// jar.load(&path)?;
/// jar.set("https://example.com/", "language=en; Max-Age=3600")?;
///
/// // Each request of this client sends the jar's cookies and stores new ones.
/// let client = haulyard_core::Client::builder().option(jar.clone()).build()?;
///
/// assert_eq!(jar.cookies()[0].value(), b"en");
/// jar.save(&path)?;
/// # Ok::<(), haulyard_core::Error>(())
/// ```
///
/// A new jar is empty, and nothing is saved when it is dropped.
///
/// # Errors
///
/// [`load`](Self::load) and [`save`](Self::save) fail with [`ErrorKind::Storage`].
#[derive(Clone, Default)]
pub struct CookieJar(Arc<Mutex<Contents>>);

#[derive(Default)]
struct Contents {
    store: Store,
    /// The lines that could not be read, for each file that has any.
    unreadable: Vec<(PathBuf, Vec<u8>)>,
    /// Seconds by which the clock of the last client was ahead of the system's.
    clock_offset: i64,
}

impl CookieJar {
    /// Creates an empty jar.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds the cookies of a file: curl's format, a browser's JSON export, or `Set-Cookie` lines that name
    /// their domain. A missing file has none. This blocks while it reads.
    ///
    /// Returns the numbers, from 1, of the lines that could not be read. They are also logged, and
    /// [`save`](Self::save) to the same file keeps them.
    pub fn load(&self, path: impl AsRef<Path>) -> Result<Vec<usize>> {
        let path = path.as_ref();
        let text = match fs::read(path) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => {
                log::info!(target: "haulyard", "{}: no such file, so no cookies are loaded", path.display());
                Vec::new()
            }
            read => read.map_err(|cause| storage_error("read", path, cause))?,
        };
        let file = canonical_path(path);
        let mut contents = lock(&self.0);
        let (numbers, lines) = contents.read(&text);
        contents.unreadable.retain(|(known, _)| *known != file);
        if !lines.is_empty() {
            contents.unreadable.push((file, lines));
        }
        drop(contents);
        for number in &numbers {
            log::warn!(target: "haulyard", "{}:{number}: not a cookie; the line is skipped", path.display());
        }
        Ok(numbers)
    }

    /// Adds cookies from text, as [`load`](Self::load) does from a file.
    #[must_use = "these are the lines that could not be read"]
    pub fn load_bytes(&self, text: impl AsRef<[u8]>) -> Vec<usize> {
        lock(&self.0).read(text.as_ref()).0
    }

    /// Replaces a file with the live cookies, session cookies too, in curl's format. A failure leaves
    /// the old file whole, and only its owner can read a new file. This blocks while it writes.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let file = canonical_path(path);
        let mut text = self.to_bytes();
        if let Some((_, lines)) = lock(&self.0).unreadable.iter().find(|(known, _)| *known == file) {
            text.extend(lines);
        }
        Replacement::begin_private(path)
            .and_then(|mut replacement| replacement.write_all(&text).and_then(|()| replacement.commit()))
            .map_err(|cause| storage_error("save", path, cause))
    }

    /// The live cookies in curl's format.
    pub fn to_bytes(&self) -> Vec<u8> {
        let contents = lock(&self.0);
        let mut text = Vec::from(file::HEADING);
        contents.store.all(contents.now()).rev().for_each(|cookie| file::write_line(cookie, &mut text));
        text
    }

    /// Acts as if `url` had sent this value of `Set-Cookie`. The error says why it is refused.
    pub fn set(&self, url: impl IntoUrl, set_cookie: impl AsRef<[u8]>) -> Result<()> {
        let url = url.into_url()?;
        let mut contents = lock(&self.0);
        let now = contents.now();
        Endpoint::new(&url, None)
            .ok_or("the URL has no host")
            .and_then(|sender| contents.accept(set_cookie.as_ref(), &sender, now))
            .map_err(|why| Error::new(ErrorKind::InvalidInput, format!("the cookie is refused: {why}")).with_url(&url))
    }

    /// The live cookies, the oldest first.
    pub fn cookies(&self) -> Vec<Cookie> {
        let contents = lock(&self.0);
        contents.store.all(contents.now()).cloned().collect()
    }

    /// Removes every cookie.
    pub fn clear(&self) {
        lock(&self.0).store = Store::default();
    }

    /// Removes the cookies that have no expiry, as a browser does when it closes.
    #[doc(alias = "junk-session-cookies")]
    pub fn clear_session_cookies(&self) {
        lock(&self.0).store.retain(|cookie| cookie.expires.is_some());
    }

    /// The jar's part of the request's `Cookie` header.
    pub(crate) fn header_for(&self, request: &Request, cx: &Context) -> Vec<u8> {
        let Some(endpoint) = endpoint_of(request) else { return Vec::new() };
        let now = seconds(cx.now());
        let (header, left_out) = lock(&self.0).header(&endpoint, now);
        if left_out > 0 {
            cx.note(format_args!("{left_out} cookies are left out, to keep the header within {MAX_HEADER_SIZE} bytes"));
        }
        header
    }

    /// Stores the cookies of a response.
    pub(crate) fn learn(&self, request: &Request, headers: &HeaderMap, cx: &Context) {
        let Some(sender) = headers.get(SET_COOKIE).and_then(|_| endpoint_of(request)) else { return };
        let now = cx.now();
        lock(&self.0).clock_offset = match now.duration_since(SystemTime::now()) {
            Ok(ahead) => ahead.as_secs() as i64,
            Err(behind) => -(behind.duration().as_secs() as i64),
        };
        for line in headers.get_all(SET_COOKIE) {
            let accepted = lock(&self.0).accept(line.as_bytes(), &sender, seconds(now));
            if let Err(why) = accepted {
                cx.note(format_args!("a cookie is refused: {why}"));
            }
        }
    }
}

impl TransferOption for CookieJar {}

impl fmt::Debug for CookieJar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CookieJar").finish_non_exhaustive()
    }
}

impl Contents {
    /// Returns the numbers and the text of the unreadable lines.
    fn read(&mut self, text: &[u8]) -> (Vec<usize>, Vec<u8>) {
        let now = self.now();
        let mut numbers = Vec::new();
        let mut unreadable = Vec::new();
        for (number, line) in file::read(&storage::to_utf8(text), now) {
            match line {
                Line::Cookie(cookie) => self.store.insert(cookie),
                Line::Nothing => {}
                Line::Unreadable(line) => {
                    numbers.push(number);
                    unreadable.extend(line.iter().chain(b"\n"));
                }
            }
        }
        (numbers, unreadable)
    }

    fn accept(&mut self, line: &[u8], sender: &Endpoint<'_>, now: u64) -> Result<(), &'static str> {
        self.store.accept(set_cookie::parse(line, Some(sender), now)?, sender, now)
    }

    /// Returns the header, and how many cookies did not fit.
    fn header(&self, endpoint: &Endpoint<'_>, now: u64) -> (Vec<u8>, usize) {
        let mut header = Vec::new();
        let mut left_out = 0;
        for cookie in self.store.matching(endpoint, now) {
            let separator: &[u8] = if header.is_empty() { b"" } else { b"; " };
            let pieces = [separator, &cookie.name, b"=", &cookie.value];
            if header.len() + pieces.iter().map(|piece| piece.len()).sum::<usize>() > MAX_HEADER_SIZE {
                left_out += 1;
            } else {
                pieces.into_iter().for_each(|piece| header.extend_from_slice(piece));
            }
        }
        (header, left_out)
    }

    fn now(&self) -> u64 {
        seconds(SystemTime::now()).saturating_add_signed(self.clock_offset)
    }
}

fn endpoint_of(request: &Request) -> Option<Endpoint<'_>> {
    Endpoint::new(request.url(), request.headers().get(HOST).map(|host| host.as_bytes()))
}

fn seconds(time: SystemTime) -> u64 {
    time.duration_since(SystemTime::UNIX_EPOCH).map_or(0, |age| age.as_secs())
}

fn canonical_path(path: &Path) -> PathBuf {
    fs::canonicalize(path).unwrap_or_else(|_| path.to_owned())
}

fn storage_error(verb: &str, path: &Path, cause: io::Error) -> Error {
    Error::new(ErrorKind::Storage, format!("cannot {verb} the cookie jar {}", path.display())).with_source(cause)
}

/// With its name, the header then fits the 8 KiB line that nginx and Apache allow.
const MAX_HEADER_SIZE: usize = 8180;
