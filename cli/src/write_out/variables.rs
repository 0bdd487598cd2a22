//! The variables of `--write-out`.

use std::time::Duration;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use haulyard::{Phase, Url, printable};
use serde_json::Value as Json;

use super::facts::Facts;
use crate::program;

/// A variable's value.
pub(super) enum Fact {
    Text(Option<String>),
    Path(Option<Vec<u8>>),
    Count(u64),
    /// -1 if there is none.
    Id(Option<usize>),
    Status(u16),
    Seconds(Duration),
}

impl Fact {
    fn text(text: Option<impl ToString>) -> Self {
        Self::Text(text.map(|text| text.to_string()))
    }

    pub(super) fn plain(self) -> String {
        match self {
            Self::Text(text) => text.unwrap_or_default(),
            Self::Path(name) => printable(&name.unwrap_or_default()).into_owned(),
            Self::Count(count) => count.to_string(),
            Self::Id(id) => id.map_or_else(|| "-1".to_owned(), |id| id.to_string()),
            Self::Status(code) => format!("{code:03}"),
            Self::Seconds(time) => format!("{:.6}", time.as_secs_f64()),
        }
    }

    fn json(self) -> Json {
        match self {
            Self::Text(text) => text.into(),
            Self::Path(name) => name.as_deref().map(String::from_utf8_lossy).into(),
            Self::Count(count) => count.into(),
            Self::Id(id) => id.map_or(Json::from(-1), Json::from),
            Self::Status(code) => code.into(),
            Self::Seconds(time) => (time.as_micros() as f64 / 1e6).into(),
        }
    }
}

pub(super) type Reader = fn(&Facts) -> Fact;

pub(super) fn find(name: &str) -> Option<(&'static str, Reader)> {
    VARIABLES.iter().find(|(known, _)| *known == name).copied()
}

pub(super) fn names() -> impl Iterator<Item = &'static str> {
    VARIABLES.iter().map(|(name, _)| *name)
}

/// All the variables, as one object.
pub(super) fn json(facts: &Facts) -> String {
    let version = format!("libcurl/{} haul/{}", program::CURL_VERSION, program::VERSION);
    let version = program::is_curl().then(|| ("curl_version", Json::from(version)));
    let fields = VARIABLES.iter().map(|(name, read)| (*name, read(facts).json()));
    fields.chain(version).collect::<Json>().to_string()
}

/// The last response's headers, as an object of arrays. curl keeps their order, and gives each a line.
pub(super) fn header_json(facts: &Facts) -> String {
    let values = |name| facts.headers.get_all(name).iter().map(|value| printable(value.as_bytes())).collect::<Json>();
    let fields = facts.headers.keys().map(|name| (name.as_str(), values(name)));
    if !program::is_curl() {
        return fields.collect::<Json>().to_string();
    }
    let lines: Vec<_> = fields.map(|(name, values)| format!("{}:{values}", Json::from(name))).collect();
    format!("{{{}\n}}", lines.join(",\n"))
}

fn phase(facts: &Facts, phase: Phase) -> Fact {
    Fact::Seconds(facts.stats.time(phase).unwrap_or_default())
}

fn scheme(url: &Url) -> String {
    if program::is_curl() { url.scheme().to_owned() } else { url.scheme().to_ascii_uppercase() }
}

/// The server's chain in PEM.
fn certificates(facts: &Facts) -> String {
    let mut text = String::new();
    for certificate in &facts.observed.certificates {
        text += "-----BEGIN CERTIFICATE-----\n";
        for row in certificate.chunks(48) {
            BASE64_STANDARD.encode_string(row, &mut text);
            text += "\n";
        }
        text += "-----END CERTIFICATE-----\n";
    }
    text
}

enum UrlPart {
    Scheme,
    User,
    Password,
    Options,
    Host,
    Port,
    Path,
    Query,
    Fragment,
}

/// For a URL that was never requested. If it is malformed, its password may reach up to the last `@`.
fn without_login(url: &str) -> String {
    let Some((start, rest)) = url.rsplit_once('@') else { return url.to_owned() };
    match start.split_once("://") {
        Some((_, login)) if login.split(':').next().is_some_and(|user| user.contains('/')) => url.to_owned(),
        Some((scheme, _)) => format!("{scheme}://{rest}"),
        None => rest.to_owned(),
    }
}

fn url_part(url: &Option<Url>, part: UrlPart) -> Fact {
    let Some(url) = url else { return Fact::Text(None) };
    match part {
        UrlPart::Scheme => Fact::text(Some(url.scheme())),
        UrlPart::User => Fact::text(Some(url.username()).filter(|user| !user.is_empty())),
        UrlPart::Password => Fact::text(url.password()),
        // Only the URLs of mail protocols have login options.
        UrlPart::Options => Fact::Text(None),
        UrlPart::Host => Fact::text(url.host_str()),
        UrlPart::Port => Fact::text(url.port_or_known_default().or_else(|| default_port(url.scheme()))),
        UrlPart::Path => Fact::text(Some(url.path())),
        UrlPart::Query => Fact::text(url.query()),
        UrlPart::Fragment => Fact::text(url.fragment()),
    }
}

/// For the schemes that the `url` crate does not know.
fn default_port(scheme: &str) -> Option<u16> {
    match scheme {
        "ftps" => Some(990),
        "sftp" => Some(22),
        "dav" => Some(80),
        "davs" => Some(443),
        _ => None,
    }
}

const VARIABLES: &[(&str, Reader)] = &[
    ("certs", |f| Fact::text(Some(certificates(f)))),
    ("conn_id", |f| Fact::Id(f.connection_id)),
    ("content_type", |f| Fact::text(f.headers.get("content-type").map(|value| printable(value.as_bytes())))),
    ("errormsg", |f| Fact::text(f.failure.as_ref().map(|failure| printable(failure.message.as_bytes())))),
    ("exitcode", |f| Fact::Count(f.failure.as_ref().map_or(0, |failure| failure.code.into()))),
    ("filename_effective", |f| Fact::Path(f.file.as_ref().map(|file| file.as_os_str().as_encoded_bytes().to_vec()))),
    ("ftp_entry_path", |f| Fact::text(f.observed.ftp_entry_path.as_ref())),
    ("http_code", |f| Fact::Status(f.status())),
    ("http_connect", |f| Fact::Status(f.observed.tunnel_status)),
    ("http_version", |f| Fact::text(Some(f.http_version()))),
    ("local_ip", |f| Fact::text(f.stats.local_address().map(|address| address.ip()))),
    ("local_port", |f| Fact::Count(f.stats.local_address().map_or(0, |address| address.port().into()))),
    ("method", |f| Fact::text(Some(f.observed.method.as_deref().unwrap_or("GET")))),
    ("num_certs", |f| Fact::Count(f.observed.certificates.len() as u64)),
    ("num_connects", |f| Fact::Count(f.stats.connections().into())),
    ("num_headers", |f| Fact::Count(f.headers.len() as u64)),
    ("num_redirects", |f| Fact::Count(f.stats.redirects().into())),
    ("num_retries", |f| Fact::Count(f.retries.into())),
    ("proxy_ssl_verify_result", |f| Fact::Count(f.is_proxy_unverified().into())),
    ("proxy_used", |f| Fact::Count(f.uses_proxy.into())),
    ("redirect_url", |f| Fact::text(f.redirect())),
    ("referer", |f| Fact::text(f.observed.referer.as_ref())),
    ("remote_ip", |f| Fact::text(f.stats.peer_address().map(|address| address.ip()))),
    ("remote_port", |f| Fact::Count(f.stats.peer_address().map_or(0, |address| address.port().into()))),
    ("response_code", |f| Fact::Status(f.status())),
    ("scheme", |f| Fact::text(f.last_url.as_ref().map(scheme))),
    ("size_delivered", |f| Fact::Count(f.saved.unwrap_or(f.delivered))),
    ("size_download", |f| Fact::Count(f.downloaded())),
    ("size_header", |f| Fact::Count(f.observed.received)),
    ("size_request", |f| Fact::Count(f.observed.sent + f.stats.progress().uploaded())),
    ("size_upload", |f| Fact::Count(f.stats.progress().uploaded())),
    ("speed_download", |f| Fact::Count(f.speed(f.downloaded()))),
    ("speed_upload", |f| Fact::Count(f.speed(f.stats.progress().uploaded()))),
    ("ssl_verify_result", |f| Fact::Count(f.is_unverified().into())),
    ("time_appconnect", |f| phase(f, Phase::Secured)),
    ("time_connect", |f| phase(f, Phase::Connected)),
    ("time_namelookup", |f| phase(f, Phase::Resolved)),
    ("time_posttransfer", |f| Fact::Seconds(f.observed.last_sent)),
    ("time_pretransfer", |f| phase(f, Phase::Ready)),
    ("time_queue", |f| Fact::Seconds(f.queued)),
    ("time_redirect", |f| phase(f, Phase::Redirected)),
    ("time_starttransfer", |f| phase(f, Phase::FirstByte)),
    ("time_total", |f| Fact::Seconds(f.total_time())),
    // Early data is never sent.
    ("tls_earlydata", |_| Fact::Count(0)),
    ("url", |f| Fact::text(Some(&f.url))),
    ("url.fragment", |f| url_part(&f.first_url, UrlPart::Fragment)),
    ("url.host", |f| url_part(&f.first_url, UrlPart::Host)),
    ("url.options", |f| url_part(&f.first_url, UrlPart::Options)),
    ("url.password", |f| url_part(&f.first_url, UrlPart::Password)),
    ("url.path", |f| url_part(&f.first_url, UrlPart::Path)),
    ("url.port", |f| url_part(&f.first_url, UrlPart::Port)),
    ("url.query", |f| url_part(&f.first_url, UrlPart::Query)),
    ("url.scheme", |f| url_part(&f.first_url, UrlPart::Scheme)),
    ("url.user", |f| url_part(&f.first_url, UrlPart::User)),
    ("url.zoneid", |f| Fact::text(f.zone.as_ref())),
    ("url_effective", |f| Fact::text(Some(f.last_url.as_ref().map_or_else(|| without_login(&f.url), Url::to_string)))),
    ("urle.fragment", |f| url_part(&f.last_url, UrlPart::Fragment)),
    ("urle.host", |f| url_part(&f.last_url, UrlPart::Host)),
    ("urle.options", |f| url_part(&f.last_url, UrlPart::Options)),
    ("urle.password", |f| url_part(&f.last_url, UrlPart::Password)),
    ("urle.path", |f| url_part(&f.last_url, UrlPart::Path)),
    ("urle.port", |f| url_part(&f.last_url, UrlPart::Port)),
    ("urle.query", |f| url_part(&f.last_url, UrlPart::Query)),
    ("urle.scheme", |f| url_part(&f.last_url, UrlPart::Scheme)),
    ("urle.user", |f| url_part(&f.last_url, UrlPart::User)),
    ("urle.zoneid", |f| Fact::text(f.last_zone())),
    ("urlnum", |f| Fact::Count(f.url_number as u64)),
    ("xfer_id", |f| Fact::Count(f.observed.transfer_id)),
];
