//! A request's URL, with the parts of its text that [`Url`] cannot hold.

use std::sync::Arc;

use url::{ParseError, Position, Url};

use super::into_url::invalid_url;
use crate::{IntoUrl, Result};

/// What was written, where it differs from the parsed URL.
#[derive(Clone, Default)]
pub(crate) struct RawParts {
    /// An IPv6 address with its zone, or a name whose last label is a number.
    pub(crate) host: Option<Box<str>>,
    /// The path and the query.
    pub(crate) target: Option<Box<str>>,
}

#[derive(Clone)]
pub(crate) struct Target {
    pub(crate) url: Url,
    pub(crate) raw: Option<Arc<RawParts>>,
}

impl Target {
    /// Text without a scheme goes below `base`, if there is one.
    pub(crate) fn parse(url: impl IntoUrl, base: Option<&Url>) -> Result<Self> {
        let Some(text) = url.text() else { return url.into_url().map(Self::from) };
        match base {
            Some(base) if !has_scheme(text) => Self::from_text(&join_base(base, text)?),
            _ => Self::from_text(text),
        }
    }

    /// The target of a redirect from `base`, whose raw host is `base_host`. `location` is ASCII.
    pub(crate) fn redirected(base: &Url, base_host: Option<&str>, location: &str) -> Result<Self> {
        let url = match base.join(location) {
            Ok(url) => url.into_url()?,
            Err(ParseError::InvalidIpv4Address) if has_scheme(location) => return Self::from_text(location),
            Err(cause) => return Err(invalid_url(location, &cause.to_string())),
        };
        let without_fragment = location.split('#').next().unwrap_or(location);
        let query = without_fragment.split_once('?').map(|(_, query)| query);
        let target = match query {
            Some(query) if Some(query) != url.query() => Some(format!("{}?{query}", url.path())),
            _ => None,
        };
        let host = base_host.filter(|_| url.host() == base.host());
        Ok(Self::new(url, host, target.as_deref()))
    }

    /// Adds text that is already encoded to the query.
    pub(crate) fn append_query(&mut self, pairs: &str) {
        let separator = if self.url.query().is_some_and(|query| !query.is_empty()) { "&" } else { "" };
        if let Some(raw) = &mut self.raw
            && let Some(target) = &mut Arc::make_mut(raw).target
        {
            let start = if self.url.query().is_none() { "?" } else { separator };
            *target = format!("{target}{start}{pairs}").into();
        }
        let query = format!("{}{separator}{pairs}", self.url.query().unwrap_or(""));
        self.url.set_query(Some(&query));
    }

    fn from_text(text: &str) -> Result<Self> {
        let (url, host) = match text.into_url() {
            Ok(url) if url.as_str() == text => return Ok(url.into()),
            Ok(url) => (url, None),
            Err(error) => {
                let (url, host) = with_unusual_host(text).ok_or(error)?;
                (url, Some(host))
            }
        };
        let parsed_target = &url[Position::BeforePath..Position::AfterQuery];
        let target = raw_target(text).filter(|target| target != parsed_target);
        Ok(Self::new(url, host.as_deref(), target.as_deref()))
    }

    fn new(url: Url, host: Option<&str>, target: Option<&str>) -> Self {
        let is_unusual = host.is_some() || target.is_some();
        let raw = is_unusual.then(|| Arc::new(RawParts { host: host.map(Box::from), target: target.map(Box::from) }));
        Self { url, raw }
    }
}

impl From<Url> for Target {
    fn from(url: Url) -> Self {
        Self { url, raw: None }
    }
}

/// The path and the query in `text`, starting with a slash.
fn raw_target(text: &str) -> Option<String> {
    let [_, _, rest] = split(text)?;
    let target = rest.trim_end_matches(' ').split('#').next()?;
    Some(if target.starts_with('/') { target.to_owned() } else { format!("/{target}") })
}

/// Parses a URL whose host the `url` crate refuses, and returns it with the host to connect to.
fn with_unusual_host(text: &str) -> Option<(Url, String)> {
    let [start, host_and_port, rest] = split(text)?;
    let (placeholder, host, port) = match host_and_port.strip_prefix('[') {
        Some(bracketed) => {
            let (inside, port) = bracketed.split_once(']')?;
            let (address, zone) = inside.split_once('%')?;
            // RFC 6874 writes the % as %25, but people often write a bare %.
            let zone = zone.strip_prefix("25").filter(|rest| !rest.is_empty()).unwrap_or(zone);
            if zone.is_empty() || !zone.bytes().all(is_name_byte) {
                return None;
            }
            (format!("[{address}]"), format!("[{address}%{zone}]"), port)
        }
        None => {
            let (name, port) = host_and_port.split_at(host_and_port.find(':').unwrap_or(host_and_port.len()));
            if !name.bytes().all(is_name_byte) || !name.bytes().any(|byte| byte.is_ascii_alphabetic()) {
                return None;
            }
            // `url` takes a name that ends in a number for a bad IPv4 address, unless two dots follow it.
            (format!("{}..", name.trim_end_matches('.')), name.to_ascii_lowercase(), port)
        }
    };
    let url = format!("{start}{placeholder}{port}{rest}").into_url().ok()?;
    Some((url, host))
}

fn is_name_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || b"-._".contains(&byte)
}

/// Splits a URL into what comes before its host, its host and port, and the rest.
fn split(text: &str) -> Option<[&str; 3]> {
    let colon = text.find(':')?;
    if !text[colon..].starts_with("://") {
        return None;
    }
    let authority = colon + "://".len();
    let end = text[authority..].find(['/', '\\', '?', '#']).map_or(text.len(), |length| authority + length);
    let host = text[authority..end].rfind('@').map_or(authority, |at| authority + at + 1);
    (end > host).then(|| [&text[..host], &text[host..end], &text[end..]])
}

/// A path such as `jobs:cancel` has a colon too, so only `://` counts.
fn has_scheme(text: &str) -> bool {
    let is_scheme_byte = |byte: u8| byte.is_ascii_alphanumeric() || b"+-.".contains(&byte);
    text.split_once("://").is_some_and(|(scheme, _)| !scheme.is_empty() && scheme.bytes().all(is_scheme_byte))
}

/// Joins text, and not URLs, so that `/users` keeps the base's path and `//other.example` cannot change its host.
fn join_base(base: &Url, relative: &str) -> Result<String> {
    let start = &base[..Position::AfterPath];
    let joined = if relative.is_empty() || relative.starts_with(['?', '#']) {
        format!("{start}{relative}")
    } else {
        format!("{}/{}", start.trim_end_matches('/'), relative.trim_start_matches('/'))
    };
    let folder = format!("{}/", base.path().trim_end_matches('/'));
    let path = format!("{}/", joined.as_str().into_url()?.path());
    if !path.starts_with(&folder) {
        return Err(invalid_url(relative, "it leads out of the base URL"));
    }
    Ok(joined)
}
