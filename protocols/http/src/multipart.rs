//! Forms of type `multipart/form-data` (RFC 7578).

use std::fmt;
use std::hash::{BuildHasher, RandomState};
use std::path::Path;

use haulyard_core::{Body, Error, ErrorKind, Result};
use http::{HeaderName, HeaderValue};

/// A multipart form. It converts into a [`Body`], which can be sent again if each part's can.
///
/// ```
/// use haulyard_core::Body;
/// use haulyard_http::{Form, Part};
///
/// let table = Part::new("day,height\n1,2.4\n").file_name("tides.csv").content_type("text/csv")?;
/// let form = Form::new().text("title", "Tides").part("table", table);
///
/// // `client.post(url).body(form)` does this, and sends the type with the boundary.
/// let body = Body::from(form);
/// assert!(body.content_type().unwrap().as_bytes().starts_with(b"multipart/form-data; boundary="));
/// # Ok::<(), haulyard_core::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Form {
    boundary: String,
    fields: Vec<(Vec<u8>, Part)>,
    uses_backslashes: bool,
}

impl Form {
    /// Creates a form with no fields.
    pub fn new() -> Self {
        // Whoever could guess the boundary could forge a field from inside another's value.
        let random = RandomState::new().hash_one(());
        Self { boundary: format!("------------------------{random:016x}"), fields: Vec::new(), uses_backslashes: false }
    }

    /// Adds a text field.
    pub fn text(self, name: impl AsRef<[u8]>, value: impl Into<String>) -> Self {
        self.part(name, Part::new(value.into()))
    }

    /// Adds a field. An empty name is left out.
    pub fn part(mut self, name: impl AsRef<[u8]>, part: Part) -> Self {
        self.fields.push((name.as_ref().to_vec(), part));
        self
    }

    /// Escapes `"` and `\` in the names of fields and files with a backslash, as e-mail does and old
    /// servers expect. Default: off, and `"` becomes `%22`, as in browsers.
    #[doc(alias = "form-escape")]
    pub fn backslash_escapes(mut self, is_on: bool) -> Self {
        self.uses_backslashes = is_on;
        self
    }

    /// The text between the parts, for a `Content-Type` of the application's own.
    pub fn boundary(&self) -> &str {
        &self.boundary
    }

    fn content_type(&self, subtype: &str) -> HeaderValue {
        let text = format!("multipart/{subtype}; boundary={}", self.boundary);
        HeaderValue::try_from(text).expect("a boundary is dashes and hex digits")
    }

    fn into_body(self, disposition: &str) -> Body {
        let mut pieces = Vec::new();
        for (name, part) in self.fields {
            let mut head = format!("--{}\r\n", self.boundary).into_bytes();
            part.write_head(disposition, &name, self.uses_backslashes, &mut head);
            let value = match part.content {
                Content::Body(body) => body,
                Content::Mixed(files) => files.backslash_escapes(self.uses_backslashes).into_body("attachment"),
            };
            pieces.extend([head.into(), value, "\r\n".into()]);
        }
        pieces.push(format!("--{}--\r\n", self.boundary).into());
        Body::concat(pieces)
    }
}

impl Default for Form {
    fn default() -> Self {
        Self::new()
    }
}

impl From<Form> for Body {
    fn from(form: Form) -> Self {
        let content_type = form.content_type("form-data");
        form.into_body("form-data").with_content_type(content_type)
    }
}

impl fmt::Debug for Form {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Form").field("boundary", &self.boundary).finish_non_exhaustive()
    }
}

/// The value of one field of a [`Form`]: text, bytes, a file or a stream.
///
/// ```
/// let part = haulyard_http::Part::new(vec![0, 1, 2]).file_name("dump.bin").header("Content-ID", "<dump>")?;
/// let form = haulyard_http::Form::new().part("attachment", part);
/// # Ok::<(), haulyard_core::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Part {
    content: Content,
    content_type: Option<HeaderValue>,
    file_name: Option<Vec<u8>>,
    /// The type to send if none is set and the file name suggests none.
    fallback_type: Option<&'static str>,
    headers: Vec<(String, HeaderValue)>,
}

#[derive(Clone, Debug)]
enum Content {
    Body(Body),
    Mixed(Form),
}

impl Part {
    /// A value with no file name.
    pub fn new(body: impl Into<Body>) -> Self {
        let body = body.into();
        let content_type = body.content_type().cloned();
        Self::with_content(Content::Body(body), content_type)
    }

    /// The file at `path`, under its own name. A type that cannot be guessed is `application/octet-stream`.
    pub fn file(path: impl AsRef<Path>) -> Result<Self> {
        let name = path.as_ref().file_name().unwrap_or_default().as_encoded_bytes();
        let fallback_type = Some(guess_type(name).unwrap_or("application/octet-stream"));
        Ok(Self { fallback_type, ..Self::new(Body::file(&path)?).file_name(name) })
    }

    /// Several files as one value, of type `multipart/mixed`.
    pub fn mixed(parts: impl IntoIterator<Item = Self>) -> Self {
        let form = parts.into_iter().fold(Form::new(), |form, part| form.part("", part));
        let content_type = form.content_type("mixed");
        Self::with_content(Content::Mixed(form), Some(content_type))
    }

    /// Sets the file name. Unless a type is set, one is guessed from a few common extensions.
    pub fn file_name(mut self, name: impl AsRef<[u8]>) -> Self {
        self.file_name = Some(name.as_ref().to_vec());
        self
    }

    /// Sets the type. It fails if that holds a control character.
    pub fn content_type(mut self, content_type: impl AsRef<[u8]>) -> Result<Self> {
        self.content_type = Some(header_value("Content-Type", content_type.as_ref())?);
        Ok(self)
    }

    /// Adds a header, which replaces the part's own `Content-Type` or `Content-Disposition`.
    pub fn header(mut self, name: impl haulyard_core::AsHeaderName, value: impl AsRef<[u8]>) -> Result<Self> {
        let name = &*String::from_utf8_lossy(name.as_ref());
        if HeaderName::from_bytes(name.as_bytes()).is_err() {
            return Err(Error::new(ErrorKind::InvalidInput, format!("{name:?} is not a valid header name")));
        }
        if name.eq_ignore_ascii_case("Content-Type") {
            return self.content_type(value);
        }
        self.headers.push((name.to_owned(), header_value(name, value.as_ref())?));
        Ok(self)
    }

    fn with_content(content: Content, content_type: Option<HeaderValue>) -> Self {
        Self { content, content_type, file_name: None, fallback_type: None, headers: Vec::new() }
    }

    fn write_head(&self, disposition: &str, name: &[u8], uses_backslashes: bool, head: &mut Vec<u8>) {
        let name = Some(name).filter(|name| !name.is_empty());
        let file_name = self.file_name.as_deref();
        let has_own = self.headers.iter().any(|(name, _)| name.eq_ignore_ascii_case("Content-Disposition"));
        if !has_own && (disposition == "form-data" || file_name.is_some()) {
            head.extend(b"Content-Disposition: ".iter().chain(disposition.as_bytes()));
            write_parameter("name", name, uses_backslashes, head);
            write_parameter("filename", file_name, uses_backslashes, head);
            head.extend(b"\r\n");
        }
        let guess = file_name.and_then(guess_type).or(self.fallback_type).map(str::as_bytes);
        let kind = self.content_type.as_ref().map(HeaderValue::as_bytes).or(guess).map(|kind| ("Content-Type", kind));
        let others = self.headers.iter().map(|(name, value)| (name.as_str(), value.as_bytes()));
        for (name, value) in kind.into_iter().chain(others) {
            head.extend([name.as_bytes(), b": ", value, b"\r\n"].concat());
        }
        head.extend(b"\r\n");
    }
}

impl fmt::Debug for Part {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Part").field("content", &self.content).finish_non_exhaustive()
    }
}

fn header_value(name: &str, value: &[u8]) -> Result<HeaderValue> {
    HeaderValue::from_bytes(value)
        .map_err(|_| Error::new(ErrorKind::InvalidInput, format!("the part's {name} holds a control character")))
}

/// By default it escapes as browsers do (HTML, "multipart form data"), which curl follows.
fn write_parameter(key: &str, value: Option<&[u8]>, uses_backslashes: bool, head: &mut Vec<u8>) {
    let Some(value) = value else { return };
    head.extend(format!("; {key}=\"").as_bytes());
    for &byte in value {
        match byte {
            b'"' | b'\\' if uses_backslashes => head.extend([b'\\', byte]),
            b'"' | b'\r' | b'\n' | 0 => head.extend(format!("%{byte:02X}").as_bytes()),
            _ => head.push(byte),
        }
    }
    head.push(b'"');
}

fn guess_type(file_name: &[u8]) -> Option<&'static str> {
    let dot = file_name.iter().rposition(|&byte| byte == b'.')?;
    Some(match &file_name[dot..].to_ascii_lowercase()[..] {
        b".gif" => "image/gif",
        b".jpg" | b".jpeg" => "image/jpeg",
        b".png" => "image/png",
        b".svg" => "image/svg+xml",
        b".txt" => "text/plain",
        b".htm" | b".html" => "text/html",
        b".pdf" => "application/pdf",
        b".xml" => "application/xml",
        _ => return None,
    })
}
