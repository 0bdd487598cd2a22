//! What a request sends: fields, JSON, forms and files.

use haulyard::header::CONTENT_TYPE;
use haulyard::http::{Form, Part};
use haulyard::{Body, HeaderMap, HeaderValue};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};

use super::spec::{Section, add, switch, value};
use super::value::{read, split_once};
use super::{Options, Value, form};
use crate::failure::{Failure, Result};
use crate::program;

#[derive(Default)]
pub(crate) struct DataOptions {
    /// With the separators between them.
    pub(super) fields: Vec<Piece>,
    pub(super) is_json: bool,
    pub(crate) converts_line_ends: bool,
    escapes_with_backslash: bool,
    pub(super) in_query: bool,
    queries: Vec<Vec<u8>>,
    pub(super) parts: Vec<(Vec<u8>, Part)>,
    /// The first is for the first URL, and so on. An empty one uploads nothing.
    pub(crate) uploads: Vec<Value>,
}

pub(super) enum Piece {
    Bytes(Vec<u8>),
    /// It is read as it is sent.
    LargeFile(Body),
}

impl DataOptions {
    pub(crate) fn has_uploads(&self) -> bool {
        self.uploads.iter().any(|file| !file.0.is_empty())
    }

    /// Whether `--data` or one of its variants makes a body.
    pub(super) fn posts_fields(&self) -> bool {
        !self.fields.is_empty() && !self.in_query
    }

    /// What to add to each URL's query.
    pub(crate) fn query(&self) -> Option<String> {
        let fields = self.small_fields().filter(|_| self.in_query);
        let pieces: Vec<_> = fields.iter().chain(&self.queries).filter(|piece| !piece.is_empty()).cloned().collect();
        (!pieces.is_empty()).then(|| Value(pieces.join(&b'&')).url())
    }

    /// The body to POST. A form adds its boundary to a `Content-Type` among the `headers`.
    pub(crate) fn take_body(&mut self, headers: &mut HeaderMap) -> Result<Option<Body>> {
        if !self.parts.is_empty() {
            let form = self
                .parts
                .drain(..)
                .fold(Form::new().backslash_escapes(self.escapes_with_backslash), |form, (name, part)| {
                    form.part(name, part)
                });
            if let Some(kind) = headers.get_mut(CONTENT_TYPE) {
                let with_boundary = [kind.as_bytes(), b"; boundary=", form.boundary().as_bytes()].concat();
                *kind = HeaderValue::from_bytes(&with_boundary).map_err(Failure::usage)?;
            }
            return Ok(Some(form.into()));
        }
        let kind = if self.is_json { "application/json" } else { "application/x-www-form-urlencoded" };
        if self.fields.is_empty() || self.in_query {
            return Ok(None);
        }
        let whole = self.small_fields().map(Body::from);
        let pieces = self.fields.drain(..).map(|piece| match piece {
            Piece::Bytes(bytes) => bytes.into(),
            Piece::LargeFile(body) => body,
        });
        Ok(Some(whole.unwrap_or_else(|| Body::concat(pieces)).with_content_type(HeaderValue::from_static(kind))))
    }

    /// The fields joined, unless a large file is among them.
    pub(super) fn small_fields(&self) -> Option<Vec<u8>> {
        let pieces =
            self.fields.iter().map(|piece| if let Piece::Bytes(bytes) = piece { Some(&bytes[..]) } else { None });
        Some(pieces.collect::<Option<Vec<_>>>()?.concat())
    }
}

fn append(options: &mut Options, separator: &[u8], piece: Piece) -> Result<()> {
    // curl puts no separator after fields that are all empty.
    let has_content = |piece: &Piece| !program::is_curl() || !matches!(piece, Piece::Bytes(bytes) if bytes.is_empty());
    if options.data.fields.iter().any(has_content) {
        options.data.fields.push(Piece::Bytes(separator.to_vec()));
    }
    add(&mut options.data.fields, piece)
}

fn append_text(options: &mut Options, value: Value) -> Result<()> {
    let is_file = value.0.starts_with(b"@");
    let mut text = value.or_file()?;
    if is_file {
        text.retain(|byte| !b"\r\n\0".contains(byte));
    }
    append(options, b"&", Piece::Bytes(text))
}

/// The value itself or, after `@`, exactly what that file holds.
fn exact(value: Value) -> Result<Piece> {
    let file = value.0.strip_prefix(b"@").filter(|name| *name != b"-").map(|name| Value(name.to_vec()).path());
    match file.filter(|file| file.metadata().is_ok_and(|facts| facts.is_file() && facts.len() > 1 << 20)) {
        Some(file) => Ok(Piece::LargeFile(Body::file(file)?)),
        None => value.or_file().map(Piece::Bytes),
    }
}

/// Reads `content`, `=content`, `name=content`, `@file` or `name@file`. The name is taken as already encoded.
fn url_encoded(value: Value) -> Result<Vec<u8>> {
    let (name, content) = match (split_once(&value.0, b'='), split_once(&value.0, b'@')) {
        (Some((name, content)), _) => (name, content.to_vec()),
        (None, Some((name, file))) => (name, read(&Value(file.to_vec()).path())?),
        (None, None) => (&b""[..], value.0.clone()),
    };
    let content = percent_encode(&content, RESERVED).to_string().replace("%20", "+");
    Ok([name, if name.is_empty() { b"" } else { b"=" }, content.as_bytes()].concat())
}

/// All but the unreserved characters of RFC 3986.
pub(crate) const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

pub(super) const SECTION: Section = Section {
    topic: "data",
    title: "Sending data",
    options: &[
        value("data", "DATA", "POST these fields; @FILE reads them, without line ends", append_text).short('d'),
        value("data-ascii", "DATA", "The same as --data", append_text),
        value("data-raw", "DATA", "Like --data, but @ is ordinary", |o, v| append(o, b"&", Piece::Bytes(v.0))),
        value("data-binary", "DATA", "Like --data, but @FILE is sent exactly", |o, v| append(o, b"&", exact(v)?)),
        value("data-urlencode", "DATA", "Like --data, encoding the text of name=text or name@FILE", |o, v| {
            append(o, b"&", Piece::Bytes(url_encoded(v)?))
        }),
        value("json", "DATA", "POST this JSON, or @FILE, and ask for JSON", |o, v| {
            o.data.is_json = true;
            append(o, b"", exact(v)?)
        }),
        switch("get", "Put the --data fields in the query, and GET", |o, on| o.data.in_query = on).short('G'),
        value("url-query", "DATA", "Add to the query as --data-urlencode; +DATA is not encoded", |o, v| {
            let piece = match v.0.strip_prefix(b"+") {
                Some(raw) => raw.to_vec(),
                None => url_encoded(v)?,
            };
            add(&mut o.data.queries, piece)
        }),
        value("form", "NAME=VALUE", "POST a multipart field; @FILE attaches, <FILE reads", |o, v| {
            let (name, content) = form::split_name(&v.0)?;
            add(&mut o.data.parts, (name.to_vec(), form::parse(content, &mut o.run.warnings)?))
        })
        .short('F'),
        value("form-string", "NAME=TEXT", "Like --form, but @, < and ; are ordinary", |o, v| {
            let (name, content) = form::split_name(&v.0)?;
            add(&mut o.data.parts, (name.to_vec(), Part::new(content.to_vec())))
        }),
        switch("form-escape", "Escape quotes in a form's names with \\, not %", |o, on| {
            o.data.escapes_with_backslash = on
        }),
        value("upload-file", "FILE", "Upload FILE to the next URL; - is stdin", |o, v| add(&mut o.data.uploads, v))
            .short('T'),
        switch("crlf", "Send each LF of an upload as CRLF", |o, on| o.data.converts_line_ends = on),
    ],
    examples: &[
        ("Call an API", "haul --json '{\"depth\": 12}' https://example.com/soundings"),
        ("Attach a file to a form", "haul -F title=Tides -F 'table=@tides.csv;type=text/csv' https://example.com/"),
    ],
};
