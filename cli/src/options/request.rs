//! The method, the headers and the version of a request, and which part of a file it asks for.

use std::path::{Path, PathBuf};
use std::time::Duration;

use haulyard::header::{ACCEPT, CONTENT_TYPE, COOKIE, IF_NONE_MATCH, REFERER, USER_AGENT};
use haulyard::http::{HttpOptions, HttpVersion};
use haulyard::{ByteRange, HeaderMap, HeaderName, HeaderValue, TimeCondition, registry};

use super::headers::{self, Header, header_value};
use super::spec::{Section, add, choice, set, switch, value};
use super::value::{read_lines, read_text};
use super::{Options, UrlArgument, Value, date};
use crate::failure::{Failure, Result};
use crate::program;

#[derive(Default)]
pub(crate) struct RequestOptions {
    /// For FTP it is the command that lists.
    pub(crate) method: Option<String>,
    pub(crate) head: bool,
    pub(crate) default_scheme: Option<String>,
    pub(crate) refuses_login_in_url: bool,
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
    pub(crate) drops_session_cookies: bool,
    is_raw: bool,
    asks_transfer_encoding: bool,
    allows_http09: bool,
    pub(super) ignores_length: bool,
    keeps_path: bool,
    pub(super) target: Option<String>,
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
        let own_name = header_value(program::user_agent().as_bytes())?;
        let json = || HeaderValue::from_static("application/json");
        let implied = [
            (USER_AGENT, Some(request.user_agent.clone().unwrap_or(own_name))),
            (REFERER, request.referer.clone()),
            (COOKIE, Some(header_value(&request.cookies.join(&b"; "[..]))?)),
            (ACCEPT, options.data.is_json.then(json)),
            (CONTENT_TYPE, (options.data.is_json && options.data.in_query && program::is_curl()).then(json)),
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
        let mut http = HttpOptions::new()
            .decompress(self.compressed)
            .raw(self.is_raw)
            .transfer_compression(self.asks_transfer_encoding)
            .allow_http09(self.allows_http09)
            .ignore_content_length(self.ignores_length)
            .path_as_is(self.keeps_path);
        if let Some(target) = &self.target {
            http = http.request_target(target);
        }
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
    let time = date::parse(&when.0).or_else(|| when.clone().path().metadata().ok()?.modified().ok());
    if time.is_none() {
        options
            .run
            .warnings
            .add(format_args!("\"{}\" is neither a date nor a file, so no condition is set", when.lossy()));
    }
    let condition =
        if value.0.starts_with(b"-") { TimeCondition::UnmodifiedSince } else { TimeCondition::ModifiedSince };
    options.request.condition = time.map(condition);
    Ok(())
}

/// Reads a URL, or `@file` with one a line.
fn add_urls(options: &mut Options, value: Value) -> Result<()> {
    let Some(name) = value.0.strip_prefix(b"@") else {
        options.add_url(value.url());
        return Ok(());
    };
    for line in read_lines(name)?.iter().map(|line| line.trim_ascii()) {
        if !line.is_empty() && !line.starts_with(b"#") {
            options.urls.push(UrlArgument {
                text: Value(line.to_vec()).url(),
                uses_remote_name: true,
                is_literal: true,
            });
        }
    }
    Ok(())
}

fn set_default_scheme(options: &mut Options, value: Value) -> Result<()> {
    let scheme = value.lossy().to_ascii_lowercase();
    if !registry::protocols().contains(&scheme.as_str()) {
        return Err(value.is_not("a protocol that haul speaks").with_code(1));
    }
    set(&mut options.request.default_scheme, scheme)
}

pub(super) const SECTION: Section = Section {
    topic: "request",
    title: "Request",
    options: &[
        value("url", "URL", "A URL to transfer; @FILE saves each URL in FILE, as -O does", add_urls),
        value("proto-default", "SCHEME", "Use this protocol for a URL that names none", set_default_scheme),
        switch("disallow-username-in-url", "Refuse a URL that holds a login", |o, on| {
            o.request.refuses_login_in_url = on
        }),
        value("request", "METHOD", "Use this HTTP method, or this FTP command to list", |o, v| {
            set(&mut o.request.method, v.text()?)
        })
        .short('X'),
        switch("head", "Fetch only the headers", |o, on| {
            o.request.head = on;
            o.output.shows_headers = on;
        })
        .short('I'),
        value("header", "HEADER", "Send 'Name: value'; 'Name:' drops one; @FILE reads many", |o, v| {
            headers::parse(v, &mut o.request.headers, &mut o.run.warnings)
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
        switch("tr-encoding", "Ask for a compressed Transfer-Encoding, and unpack it", |o, on| {
            o.request.asks_transfer_encoding = on
        }),
        switch("raw", "Leave the body chunked and compressed, as it came", |o, on| o.request.is_raw = on),
        switch("ignore-content-length", "Read until the server closes, whatever size it names", |o, on| {
            o.request.ignores_length = on
        }),
        switch("path-as-is", "Send /../ and /./ in the path as typed", |o, on| o.request.keeps_path = on),
        value("request-target", "TARGET", "Send this in place of the URL's path, such as *", |o, v| {
            set(&mut o.request.target, v.url())
        }),
        value("cookie", "DATA", "Send 'name=value', or the cookies in a file", |o, v| match v.0.contains(&b'=') {
            true => add(&mut o.request.cookies, v.0),
            false => add(&mut o.request.cookie_files, v.path()),
        })
        .short('b'),
        value("cookie-jar", "FILE", "Save the cookies in FILE at the end", |o, v| {
            set(&mut o.request.cookie_jar, v.file()?)
        })
        .short('c'),
        switch("junk-session-cookies", "Drop the session cookies that -b reads", |o, on| {
            o.request.drops_session_cookies = on
        })
        .short('j'),
        value("expect100-timeout", "SECONDS", "Wait this long for 100 Continue before a large body (1)", |o, v| {
            set(&mut o.request.continue_timeout, v.seconds()?)
        }),
        switch("http0.9", "Accept an answer that has no head", |o, on| o.request.allows_http09 = on),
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
