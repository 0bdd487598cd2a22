//! What is known of one transfer, for `--write-out`.

use std::path::PathBuf;
use std::time::Duration;

use haulyard::net::Cause;
use haulyard::{ErrorKind, HeaderMap, Phase, Response, Stats, StatusCode, Url, Version, header};

use crate::failure::Failure;

/// What is known of a transfer, whether or not it succeeded.
#[derive(Default)]
pub(crate) struct Facts {
    /// As it was typed.
    pub(crate) url: String,
    /// The same with its scheme and any added query, if it is valid.
    pub(crate) first_url: Option<Url>,
    pub(crate) last_url: Option<Url>,
    /// Of an IPv6 address in the first URL, which a `Url` cannot hold.
    pub(crate) zone: Option<String>,
    pub(crate) url_number: usize,
    pub(crate) connection_id: Option<usize>,
    pub(crate) version: Option<Version>,
    pub(crate) headers: HeaderMap,
    pub(crate) stats: Stats,
    pub(crate) observed: Observed,
    pub(crate) retries: u32,
    /// Set even if the server ignored the time condition, and its answer was dropped here.
    pub(crate) is_unchanged: bool,
    pub(crate) is_insecure: bool,
    pub(crate) is_proxy_insecure: bool,
    pub(crate) uses_proxy: bool,
    pub(crate) file: Option<PathBuf>,
    /// The bytes that went to the output.
    pub(crate) delivered: u64,
    pub(crate) failure: Option<Failure>,
    /// The wait for `--parallel-max-host`.
    pub(crate) queued: Duration,
    pub(crate) elapsed: Duration,
    /// The size of a wildcard's file, which has no `stats`.
    pub(crate) saved: Option<u64>,
}

/// What can be learnt only from a transfer's events.
#[derive(Default)]
pub(crate) struct Observed {
    pub(crate) transfer_id: u64,
    pub(crate) sent: u64,
    pub(crate) received: u64,
    /// The time from the start until the last byte was sent.
    pub(crate) last_sent: Duration,
    pub(crate) method: Option<String>,
    pub(crate) referer: Option<String>,
    /// Of the last response, which an error does not hold.
    pub(crate) location: Option<Vec<u8>>,
    pub(crate) tunnel_status: u16,
    pub(crate) ftp_entry_path: Option<String>,
    /// Every HTTP head, if the template reads the headers of earlier responses.
    pub(crate) heads: Vec<u8>,
    /// The server's chain, in DER.
    pub(crate) certificates: Vec<Vec<u8>>,
}

impl Facts {
    pub(crate) fn add_response(&mut self, response: &Response) {
        self.last_url = Some(response.url().clone());
        self.is_unchanged = response.status() == StatusCode::NOT_MODIFIED && response.version().is_some();
        self.version = response.version();
        self.headers = response.headers().clone();
        self.stats = response.stats();
    }

    pub(super) fn status(&self) -> u16 {
        if self.is_unchanged { 304 } else { self.stats.reply_code().unwrap_or(0) }
    }

    /// Whether the server's certificate was refused, or not checked.
    pub(super) fn is_unverified(&self) -> bool {
        let has_tls = self.last_url.as_ref().is_some_and(|url| matches!(url.scheme(), "https" | "ftps"));
        let is_unchecked = self.is_insecure && (has_tls || self.stats.time(Phase::Secured).is_some());
        is_unchecked || (self.has_refused_certificate() && !self.has_refused_proxy())
    }

    pub(super) fn is_proxy_unverified(&self) -> bool {
        (self.is_proxy_insecure && self.uses_proxy) || self.has_refused_proxy()
    }

    fn has_refused_certificate(&self) -> bool {
        let cause = self.failure.as_ref().and_then(|failure| failure.cause.as_ref());
        cause.is_some_and(|cause| cause.kind() == ErrorKind::Certificate)
    }

    fn has_refused_proxy(&self) -> bool {
        let cause = self.failure.as_ref().and_then(|failure| failure.cause.as_ref()?.detail());
        matches!(cause, Some(Cause::UntrustedProxy | Cause::ProxyCertificate))
    }

    pub(super) fn downloaded(&self) -> u64 {
        self.saved.or(self.stats.encoded_size()).unwrap_or(self.stats.progress().downloaded())
    }

    pub(super) fn total_time(&self) -> Duration {
        self.stats.time(Phase::Done).unwrap_or(self.elapsed)
    }

    /// In bytes a second.
    pub(super) fn speed(&self, bytes: u64) -> u64 {
        let time = self.total_time();
        if time.is_zero() { 0 } else { (bytes as f64 / time.as_secs_f64()) as u64 }
    }

    /// Where the redirect leads that was not followed.
    pub(super) fn redirect(&self) -> Option<Url> {
        let location = self.headers.get(header::LOCATION).map(|value| value.as_bytes());
        let location = location.or(self.observed.location.as_deref()).filter(|_| self.status() / 100 == 3)?;
        self.last_url.as_ref()?.join(&String::from_utf8_lossy(location)).ok()
    }

    /// The zone lasts as long as redirects stay on the host.
    pub(super) fn last_zone(&self) -> Option<&str> {
        let is_same_host = self.first_url.as_ref()?.host() == self.last_url.as_ref()?.host();
        self.zone.as_deref().filter(|_| is_same_host)
    }

    pub(super) fn http_version(&self) -> &'static str {
        match self.version {
            Some(Version::HTTP_10) => "1",
            Some(Version::HTTP_11) => "1.1",
            Some(Version::HTTP_2) => "2",
            _ => "0",
        }
    }
}

/// The values of a header, in heads as they crossed the wire.
pub(crate) fn header_values<'a>(heads: &'a [u8], name: &'a str) -> impl Iterator<Item = &'a [u8]> {
    heads.split(|byte| *byte == b'\n').filter_map(|line| {
        let (start, rest) = line.split_at_checked(name.len())?;
        let value = rest.strip_prefix(b":")?;
        start.eq_ignore_ascii_case(name.as_bytes()).then(|| value.trim_ascii())
    })
}
