//! `--write-out`: a template, filled in with the facts of one transfer.

use std::path::PathBuf;
use std::time::Duration;

use haulyard::{ErrorKind, HeaderMap, Phase, Response, Stats, StatusCode, Url, Version, header, printable};
use serde_json::{Map, Value as Json};

use crate::failure::Failure;

/// What is known of a transfer, whether or not it succeeded.
#[derive(Default)]
pub(crate) struct Facts {
    pub(crate) url: String,
    pub(crate) url_number: usize,
    pub(crate) last_url: Option<Url>,
    pub(crate) version: Option<Version>,
    pub(crate) headers: HeaderMap,
    pub(crate) stats: Stats,
    pub(crate) tally: Tally,
    pub(crate) retries: u32,
    /// Set even if the server ignored the time condition, and its answer was dropped here.
    pub(crate) is_unchanged: bool,
    pub(crate) is_insecure: bool,
    pub(crate) file: Option<PathBuf>,
    pub(crate) failure: Option<Failure>,
    pub(crate) elapsed: Duration,
    /// The size of a wildcard's file, which has no `stats`.
    pub(crate) saved: Option<u64>,
}

/// What `--write-out` can learn only from the events.
#[derive(Default)]
pub(crate) struct Tally {
    pub(crate) sent: u64,
    pub(crate) received: u64,
    pub(crate) method: Option<String>,
    pub(crate) referer: Option<String>,
    pub(crate) tunnel_status: u16,
}

impl Facts {
    pub(crate) fn learn(&mut self, response: &Response) {
        self.last_url = Some(response.url().clone());
        self.is_unchanged = response.status() == StatusCode::NOT_MODIFIED && response.version().is_some();
        (self.version, self.headers, self.stats) = (response.version(), response.headers().clone(), response.stats());
    }

    fn header(&self, name: &str) -> Fact {
        Fact::text(self.headers.get(name).map(|value| printable(value.as_bytes())))
    }

    fn status(&self) -> u16 {
        if self.is_unchanged { 304 } else { self.stats.reply_code().unwrap_or(0) }
    }

    fn time(&self, phase: Phase) -> Fact {
        Fact::Seconds(self.stats.time(phase).unwrap_or_default())
    }

    /// Whether the certificate was refused, or not looked at.
    fn is_unverified(&self) -> bool {
        let has_tls = self.last_url.as_ref().is_some_and(|url| matches!(url.scheme(), "https" | "ftps"));
        let cause = self.failure.as_ref().and_then(|failure| failure.cause.as_ref());
        (self.is_insecure && (has_tls || self.stats.time(Phase::Secured).is_some()))
            || cause.is_some_and(|cause| cause.kind() == ErrorKind::Certificate)
    }

    fn downloaded(&self) -> u64 {
        self.saved.or(self.stats.encoded_size()).unwrap_or(self.stats.progress().downloaded())
    }

    fn total_time(&self) -> Duration {
        self.stats.time(Phase::Done).unwrap_or(self.elapsed)
    }

    fn speed(&self, bytes: u64) -> Fact {
        let time = self.total_time();
        Fact::Count(if time.is_zero() { 0 } else { (bytes as f64 / time.as_secs_f64()) as u64 })
    }

    fn redirect(&self) -> Option<Url> {
        let location = self.headers.get(header::LOCATION).filter(|_| self.status() / 100 == 3)?;
        self.last_url.as_ref()?.join(&String::from_utf8_lossy(location.as_bytes())).ok()
    }

    fn version(&self) -> &'static str {
        match self.version {
            Some(Version::HTTP_10) => "1",
            Some(Version::HTTP_11) => "1.1",
            Some(Version::HTTP_2) => "2",
            _ => "0",
        }
    }

    fn json(&self) -> Json {
        VARIABLES.iter().map(|(name, read)| (*name, read(self).json())).collect()
    }

    fn header_json(&self) -> Json {
        let values = |name| self.headers.get_all(name).iter().map(|value| printable(value.as_bytes())).collect();
        Json::Object(self.headers.keys().map(|name| (name.to_string(), values(name))).collect::<Map<_, _>>())
    }
}

pub(crate) struct Template(Vec<Piece>);

enum Piece {
    Text(Vec<u8>),
    Variable(Reader),
    Header(String),
    Json,
    HeaderJson,
    /// The rest is printed only after a failure.
    OnError,
    /// Whether the rest goes to standard error.
    Stream(bool),
}

impl Template {
    pub(crate) fn parse(mut format: &[u8], warnings: &mut Vec<String>) -> Self {
        let (mut pieces, mut text) = (Vec::new(), Vec::new());
        while let [first, rest @ ..] = format {
            if let Some((piece, after)) = variable(format, warnings) {
                pieces.extend([Piece::Text(std::mem::take(&mut text)), piece]);
                format = after;
                continue;
            }
            let (byte, after) = match format {
                [b'%', b'%', after @ ..] => (b'%', after),
                [b'\\', b'n', after @ ..] => (b'\n', after),
                [b'\\', b'r', after @ ..] => (b'\r', after),
                [b'\\', b't', after @ ..] => (b'\t', after),
                [b'\\', other, after @ ..] => {
                    text.push(b'\\');
                    (*other, after)
                }
                _ => (*first, rest),
            };
            text.push(byte);
            format = after;
        }
        pieces.push(Piece::Text(text));
        Self(pieces)
    }

    /// Returns the text for standard output and for standard error, given which of them is a terminal.
    pub(crate) fn fill(&self, facts: &Facts, terminals: impl Fn() -> [bool; 2]) -> [Vec<u8>; 2] {
        let (mut streams, mut is_stderr) = ([Vec::new(), Vec::new()], false);
        for piece in &self.0 {
            let stream = &mut streams[usize::from(is_stderr)];
            match piece {
                Piece::Text(text) => stream.extend(text),
                Piece::Variable(read) => match read(facts) {
                    // A script needs the very name, whatever a server put in it.
                    Fact::Path(Some(name)) if !terminals()[usize::from(is_stderr)] => stream.extend(name),
                    fact => stream.extend(fact.plain().bytes()),
                },
                Piece::Header(name) => stream.extend(facts.header(name).plain().bytes()),
                Piece::Json => stream.extend(facts.json().to_string().bytes()),
                Piece::HeaderJson => stream.extend(facts.header_json().to_string().bytes()),
                Piece::OnError if facts.failure.is_none() => break,
                Piece::OnError => {}
                Piece::Stream(stderr) => is_stderr = *stderr,
            }
        }
        streams
    }
}

pub(crate) fn variable_names() -> impl Iterator<Item = &'static str> {
    VARIABLES.iter().map(|(name, _)| *name).chain(["json", "header_json", "onerror", "stdout", "stderr"])
}

/// Reads the variable that `format` starts with, if it does.
fn variable<'a>(format: &'a [u8], warnings: &mut Vec<String>) -> Option<(Piece, &'a [u8])> {
    let header = format.strip_prefix(b"%header{");
    let mut halves = header.or_else(|| format.strip_prefix(b"%{"))?.splitn(2, |byte| *byte == b'}');
    let (name, after) = (String::from_utf8_lossy(halves.next()?).to_ascii_lowercase(), halves.next()?);
    let piece = match name.as_str() {
        _ if header.is_some() => Piece::Header(name),
        "json" => Piece::Json,
        "header_json" => Piece::HeaderJson,
        "onerror" => Piece::OnError,
        "stdout" | "stderr" => Piece::Stream(name == "stderr"),
        _ => match VARIABLES.iter().find(|(known, _)| *known == name) {
            Some((_, read)) => Piece::Variable(*read),
            None => {
                warnings.push(format!("--write-out has no variable \"{name}\"; haul --help variables lists them"));
                Piece::Text(Vec::new())
            }
        },
    };
    Some((piece, after))
}

enum Fact {
    Text(Option<String>),
    Path(Option<Vec<u8>>),
    Count(u64),
    Status(u16),
    Seconds(Duration),
}

impl Fact {
    fn text(text: Option<impl ToString>) -> Self {
        Self::Text(text.map(|text| text.to_string()))
    }

    fn plain(self) -> String {
        match self {
            Self::Text(text) => text.unwrap_or_default(),
            Self::Path(name) => printable(&name.unwrap_or_default()).into_owned(),
            Self::Count(count) => count.to_string(),
            Self::Status(code) => format!("{code:03}"),
            Self::Seconds(time) => format!("{:.6}", time.as_secs_f64()),
        }
    }

    fn json(self) -> Json {
        match self {
            Self::Text(text) => text.into(),
            Self::Path(name) => name.as_deref().map(String::from_utf8_lossy).into(),
            Self::Count(count) => count.into(),
            Self::Status(code) => code.into(),
            Self::Seconds(time) => (time.as_micros() as f64 / 1e6).into(),
        }
    }
}

type Reader = fn(&Facts) -> Fact;

const VARIABLES: &[(&str, Reader)] = &[
    ("content_type", |f| f.header("content-type")),
    ("errormsg", |f| Fact::text(f.failure.as_ref().map(|failure| printable(failure.message.as_bytes())))),
    ("exitcode", |f| Fact::Count(f.failure.as_ref().map_or(0, |failure| failure.code.into()))),
    ("filename_effective", |f| Fact::Path(f.file.as_ref().map(|file| file.as_os_str().as_encoded_bytes().to_vec()))),
    ("http_code", |f| Fact::Status(f.status())),
    ("http_connect", |f| Fact::Status(f.tally.tunnel_status)),
    ("http_version", |f| Fact::text(Some(f.version()))),
    ("local_ip", |f| Fact::text(f.stats.local_address().map(|address| address.ip()))),
    ("local_port", |f| Fact::Count(f.stats.local_address().map_or(0, |address| address.port().into()))),
    ("method", |f| Fact::text(Some(f.tally.method.as_deref().unwrap_or("GET")))),
    ("num_connects", |f| Fact::Count(f.stats.connections().into())),
    ("num_headers", |f| Fact::Count(f.headers.len() as u64)),
    ("num_redirects", |f| Fact::Count(f.stats.redirects().into())),
    ("num_retries", |f| Fact::Count(f.retries.into())),
    ("redirect_url", |f| Fact::text(f.redirect())),
    ("referer", |f| Fact::text(f.tally.referer.as_ref())),
    ("remote_ip", |f| Fact::text(f.stats.peer_address().map(|address| address.ip()))),
    ("remote_port", |f| Fact::Count(f.stats.peer_address().map_or(0, |address| address.port().into()))),
    ("response_code", |f| Fact::Status(f.status())),
    ("scheme", |f| Fact::text(f.last_url.as_ref().map(|url| url.scheme().to_ascii_uppercase()))),
    ("size_download", |f| Fact::Count(f.downloaded())),
    ("size_header", |f| Fact::Count(f.tally.received)),
    ("size_request", |f| Fact::Count(f.tally.sent + f.stats.progress().uploaded())),
    ("size_upload", |f| Fact::Count(f.stats.progress().uploaded())),
    ("speed_download", |f| f.speed(f.downloaded())),
    ("speed_upload", |f| f.speed(f.stats.progress().uploaded())),
    ("ssl_verify_result", |f| Fact::Count(f.is_unverified().into())),
    ("time_appconnect", |f| f.time(Phase::Secured)),
    ("time_connect", |f| f.time(Phase::Connected)),
    ("time_namelookup", |f| f.time(Phase::Resolved)),
    ("time_pretransfer", |f| f.time(Phase::Ready)),
    ("time_redirect", |f| f.time(Phase::Redirected)),
    ("time_starttransfer", |f| f.time(Phase::FirstByte)),
    ("time_total", |f| Fact::Seconds(f.total_time())),
    ("url", |f| Fact::text(Some(&f.url))),
    ("url_effective", |f| Fact::text(Some(f.last_url.as_ref().map_or(f.url.as_str(), Url::as_str)))),
    ("urlnum", |f| Fact::Count(f.url_number as u64)),
];

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_format_fills_and_plain_text_is_kept() {
        let mut random = fastrand::Rng::with_seed(5);
        let pieces = ["%", "{", "}", "\\", "n", "%header{", "%{http_code}", "%{json}", "é", " "];
        for _ in 0..5000 {
            let format: String = (0..random.usize(..7)).map(|_| pieces[random.usize(..pieces.len())]).collect();
            let [out, err] = Template::parse(format.as_bytes(), &mut Vec::new()).fill(&Facts::default(), || [false; 2]);
            assert!(err.is_empty() && (format.contains(['%', '\\']) || out == format.as_bytes()), "{format}");
        }
    }
}
