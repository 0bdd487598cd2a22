//! The method, the headers and the version of a request, and which part of a file it asks for.

use std::path::{Path, PathBuf};
use std::time::Duration;

use haulyard::header::{ACCEPT, COOKIE, IF_NONE_MATCH, REFERER, USER_AGENT};
use haulyard::http::{HttpOptions, HttpVersion};
use haulyard::{ByteRange, HeaderMap, HeaderName, HeaderValue, TimeCondition};

use super::spec::{Section, add, choice, set, switch, value};
use super::value::{read_lines, read_text, split_once};
use super::{Options, Value, date};
use crate::failure::{Failure, Result};

#[derive(Default)]
pub(crate) struct RequestOptions {
    /// For FTP it is the command that lists.
    pub(crate) method: Option<String>,
    pub(crate) head: bool,
    headers: Vec<Header>,
    user_agent: Option<HeaderValue>,
    referer: Option<HeaderValue>,
    pub(super) auto_referer: bool,
    pub(crate) range: Option<Ranges>,
    pub(crate) resume: Option<Resume>,
    pub(crate) condition: Option<TimeCondition>,
    pub(crate) etag_save: Option<PathBuf>,
    pub(super) etag_compare: Option<PathBuf>,
    pub(crate) compressed: bool,
    cookies: Vec<Vec<u8>>,
    pub(crate) cookie_files: Vec<PathBuf>,
    pub(crate) cookie_jar: Option<PathBuf>,
    continue_timeout: Option<Duration>,
    version: Option<HttpVersion>,
}

pub(super) struct Header {
    pub(super) name: HeaderName,
    spelling: Vec<u8>,
    /// `None` leaves the header out.
    pub(super) value: Option<HeaderValue>,
}

pub(crate) struct Ranges {
    /// `None` if there are several, which only HTTP takes.
    pub(crate) single: Option<ByteRange>,
    pub(crate) text: String,
}

#[derive(Clone, Copy)]
pub(crate) enum Resume {
    At(u64),
    /// From as much as the receiving side has.
    Auto,
}

impl RequestOptions {
    /// The headers to send. One from `-H` replaces what another option would have sent.
    pub(crate) fn headers(options: &Options) -> Result<HeaderMap> {
        let request = &options.request;
        let own_name = HeaderValue::from_static(concat!("haul/", env!("CARGO_PKG_VERSION")));
        let implied = [
            (USER_AGENT, Some(request.user_agent.clone().unwrap_or(own_name))),
            (REFERER, request.referer.clone()),
            (COOKIE, Some(header_value(&request.cookies.join(&b"; "[..]))?)),
            (ACCEPT, options.data.is_json.then(|| HeaderValue::from_static("application/json"))),
            (IF_NONE_MATCH, request.etag_compare.as_deref().map(saved_etag).transpose()?),
        ];
        let is_free = |name: &HeaderName| request.headers.iter().all(|given| given.name != name);
        let implied = implied.into_iter().filter_map(|(name, value)| Some((name, value?)));
        let implied = implied.filter(|(name, value)| is_free(name) && !value.is_empty());
        let given = request.headers.iter().filter_map(|given| Some((given.name.clone(), given.value.clone()?)));
        let mut headers = HeaderMap::new();
        for (name, value) in implied.chain(given) {
            headers.try_append(name, value).map_err(|_| Failure::usage("there are too many headers"))?;
        }
        Ok(headers)
    }

    pub(crate) fn http(&self) -> HttpOptions {
        let mut http = HttpOptions::new().decompress(self.compressed);
        for header in self.headers.iter().filter(|header| header.value.is_none()) {
            http = http.omit_header(header.name.clone());
        }
        if self.user_agent.as_ref().is_some_and(HeaderValue::is_empty) {
            http = http.omit_header(USER_AGENT);
        }
        if let Some(limit) = self.continue_timeout {
            http = http.continue_timeout(limit);
        }
        http.version(self.version.unwrap_or(HttpVersion::Http2))
    }

    /// Whether `-H 'Name:'` leaves this header out.
    pub(crate) fn omits(&self, name: &HeaderName) -> bool {
        self.headers.iter().any(|given| given.name == name && given.value.is_none())
    }

    /// How `-H` spelled this name.
    pub(crate) fn spelling(&self, name: &HeaderName) -> Option<&[u8]> {
        let given = self.headers.iter().rfind(|given| given.name == name && given.value.is_some())?;
        Some(&given.spelling)
    }
}

/// A file that is missing or empty, as on a first run, gives a tag that matches nothing.
fn saved_etag(file: &Path) -> Result<HeaderValue> {
    let text = if file.exists() { read_text(file)? } else { Vec::new() };
    header_value(if text.trim_ascii().is_empty() { b"\"\"" } else { &text })
}

fn header_value(bytes: &[u8]) -> Result<HeaderValue> {
    // A header that is pasted from a web page may have a no-break space after its colon.
    let bytes = bytes.strip_prefix("\u{a0}".as_bytes()).unwrap_or(bytes);
    HeaderValue::from_bytes(bytes.trim_ascii()).map_err(|_| Failure::usage("a header cannot hold a control character"))
}

/// Reads `Name: value`, `Name:` to leave a header out, `Name;` to send it empty, or `@file` with one a line.
pub(super) fn parse_headers(value: Value, headers: &mut Vec<Header>) -> Result<()> {
    let lines = match value.0.strip_prefix(b"@") {
        Some(name) => read_lines(name)?,
        None => vec![value.0],
    };
    for line in lines.iter().map(|line| line.trim_ascii()).filter(|line| !line.is_empty()) {
        let (name, value) = match (split_once(line, b':'), line.strip_suffix(b";")) {
            (Some((name, value)), _) => (name, Some(header_value(value)?).filter(|value| !value.is_empty())),
            (None, Some(name)) => (name, Some(HeaderValue::from_static(""))),
            (None, None) => return Err(Failure::usage("the colon is missing").with_fix("write \"Name: value\"")),
        };
        let spelling = name.to_vec();
        let name = HeaderName::from_bytes(name).map_err(|_| Value(name.to_vec()).is_not("a header's name"))?;
        headers.push(Header { name, spelling, value });
    }
    Ok(())
}

fn parse_ranges(value: Value) -> Result<Ranges> {
    let one = |text: &str| match text.split_once('-').unwrap_or((text, "")) {
        ("", count) => count.parse().ok().map(ByteRange::Last),
        (first, "") => first.parse().ok().map(ByteRange::From),
        (first, last) => Some(ByteRange::Span(first.parse().ok()?, last.parse().ok()?)),
    };
    let text = value.lossy().into_owned();
    match text.split(',').map(|text| one(text.trim())).collect::<Option<Vec<_>>>().as_deref() {
        Some([range]) => Ok(Ranges { single: Some(*range), text }),
        Some(_) => Ok(Ranges { single: None, text }),
        None => Err(value.is_not("a range, such as 0-499, 500- or -100")),
    }
}

/// A value that is neither a date nor a file is no mistake: on a first run the file is yet to be fetched.
fn set_condition(options: &mut Options, value: Value) -> Result<()> {
    let when = Value(value.0.strip_prefix(b"-").or(value.0.strip_prefix(b"+")).unwrap_or(&value.0).to_vec());
    let time = date::parse(&when.lossy()).or_else(|| when.clone().path().metadata().ok()?.modified().ok());
    if time.is_none() {
        let warning = format!("--time-cond: \"{}\" is neither a date nor a file, so no condition is set", when.lossy());
        options.run.warnings.push(warning);
    }
    let condition =
        if value.0.starts_with(b"-") { TimeCondition::UnmodifiedSince } else { TimeCondition::ModifiedSince };
    options.request.condition = time.map(condition);
    Ok(())
}

pub(super) const SECTION: Section = Section {
    topic: "request",
    title: "Request",
    options: &[
        value("url", "URL", "A URL to transfer, as in a --config file", |o, v| {
            o.add_url(v.url());
            Ok(())
        }),
        value("request", "METHOD", "Use this HTTP method, or this FTP command to list", |o, v| {
            set(&mut o.request.method, v.text()?)
        })
        .short('X'),
        switch("head", "Fetch only the headers", |o, on| (o.request.head, o.output.shows_headers) = (on, on))
            .short('I'),
        value("header", "HEADER", "Send 'Name: value'; 'Name:' drops one; @FILE reads many", |o, v| {
            parse_headers(v, &mut o.request.headers)
        })
        .short('H'),
        value("user-agent", "NAME", "Send this User-Agent", |o, v| set(&mut o.request.user_agent, header_value(&v.0)?))
            .short('A'),
        value("referer", "URL", "Send this Referer; add ;auto to update it on redirects", |o, v| {
            o.request.auto_referer = v.0.ends_with(b";auto");
            set(&mut o.request.referer, header_value(v.0.strip_suffix(b";auto").unwrap_or(&v.0))?)
        })
        .short('e'),
        value("range", "RANGE", "Fetch only these bytes: 0-499, 500- or -100", |o, v| {
            set(&mut o.request.range, parse_ranges(v)?)
        })
        .short('r'),
        value("continue-at", "OFFSET", "Resume at OFFSET; - finds it by itself", |o, v| {
            set(&mut o.request.resume, if v.0 == b"-" { Resume::Auto } else { Resume::At(v.number()?) })
        })
        .short('C'),
        value("time-cond", "WHEN", "Fetch only if newer than a date or file; -WHEN: older", set_condition).short('z'),
        value("etag-save", "FILE", "Save the response's ETag in FILE", |o, v| set(&mut o.request.etag_save, v.file()?)),
        value("etag-compare", "FILE", "Fetch only if the ETag differs from that in FILE", |o, v| {
            set(&mut o.request.etag_compare, v.file()?)
        }),
        switch("compressed", "Ask for a compressed body, and unpack it", |o, on| o.request.compressed = on),
        value("cookie", "DATA", "Send 'name=value', or the cookies in a file", |o, v| match v.0.contains(&b'=') {
            true => add(&mut o.request.cookies, v.0),
            false => add(&mut o.request.cookie_files, v.path()),
        })
        .short('b'),
        value("cookie-jar", "FILE", "Save the cookies in FILE at the end", |o, v| {
            set(&mut o.request.cookie_jar, v.file()?)
        })
        .short('c'),
        value("expect100-timeout", "SECONDS", "Wait this long for leave to send a large body (1)", |o, v| {
            set(&mut o.request.continue_timeout, v.seconds()?)
        }),
        choice("http1.0", "Speak HTTP/1.0", |o| o.request.version = Some(HttpVersion::Http10)).short('0'),
        choice("http1.1", "Speak HTTP/1.1", |o| o.request.version = Some(HttpVersion::Http11)),
        choice("http2", "Speak HTTP/2 where TLS agrees on it (the default)", |o| {
            o.request.version = Some(HttpVersion::Http2);
        }),
        choice("http2-prior-knowledge", "Speak HTTP/2 without asking", |o| {
            o.request.version = Some(HttpVersion::Http2PriorKnowledge);
        }),
    ],
    examples: &[
        ("Resume a download", "haul -C - -O https://example.com/big.iso"),
        ("Fetch a file only if it changed", "haul -R -z feed.xml -o feed.xml https://example.com/feed.xml"),
    ],
};
