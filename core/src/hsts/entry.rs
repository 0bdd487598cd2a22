//! One host's policy, in the one spelling that every store can keep exactly.

use std::sync::Arc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use url::Host;

use crate::{Error, Result};

/// One host's policy.
///
/// ```
/// use haulyard_core::hsts::HstsEntry;
///
/// let entry = HstsEntry::new("Bücher.Example.", true, None)?;
/// assert_eq!(entry.host(), "xn--bcher-kva.example");
/// # Ok::<(), haulyard_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct HstsEntry {
    host: Arc<str>,
    includes_subdomains: bool,
    expires: Option<SystemTime>,
}

impl HstsEntry {
    /// Creates an entry; `None` never expires.
    ///
    /// The expiry is rounded down to a second, and one after the year 9999 becomes `None`.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::InvalidInput`](crate::ErrorKind::InvalidInput) if `host` is not a domain name.
    pub fn new(host: &str, includes_subdomains: bool, expires: Option<SystemTime>) -> Result<Self> {
        let name = without_final_dot(host);
        let host = if is_plain(name) { name.into() } else { canonical(host)? };
        let seconds = expires.map(|expires| expires.duration_since(UNIX_EPOCH).map_or(0, |age| age.as_secs()));
        let expires = seconds.filter(|seconds| *seconds < YEAR_10000);
        Ok(Self {
            host,
            includes_subdomains,
            expires: expires.map(|seconds| UNIX_EPOCH + Duration::from_secs(seconds)),
        })
    }

    /// The host in lower-case ASCII, without a final dot: letters, digits, `-`, `_` and `.`, 253 at most.
    pub fn host(&self) -> &str {
        &self.host
    }

    /// Whether the policy also covers every name under the host.
    pub fn includes_subdomains(&self) -> bool {
        self.includes_subdomains
    }

    /// When the policy ends, or `None` for never.
    pub fn expires(&self) -> Option<SystemTime> {
        self.expires
    }

    /// Whether the policy still holds at `now`.
    pub fn is_live(&self, now: SystemTime) -> bool {
        self.expires.is_none_or(|expires| now < expires)
    }
}

pub(super) fn without_final_dot(host: &str) -> &str {
    host.strip_suffix('.').unwrap_or(host)
}

/// Whether IDNA would leave `name` as it is, and it cannot be an IPv4 address. That is the usual case.
fn is_plain(name: &str) -> bool {
    let mut labels = name.as_bytes().rsplit(|byte| *byte == b'.');
    name.len() <= MAX_HOST_LENGTH
        && labels.clone().next().and_then(<[u8]>::first).is_some_and(|first| !first.is_ascii_digit())
        && labels.all(|label| is_label(label) && !label.starts_with(b"xn--"))
}

fn canonical(host: &str) -> Result<Arc<str>> {
    let invalid = |reason: &str| Error::invalid(format!("\"{host}\" is not a host name{reason}"));
    let Host::Domain(name) = Host::parse(host).map_err(|cause| invalid("").with_source(cause))? else {
        return Err(Error::invalid(format!("{host} is an IP address, which HSTS does not cover")));
    };
    match without_final_dot(&name) {
        name if name.len() > MAX_HOST_LENGTH => Err(invalid(": it is longer than 253 bytes")),
        name if name.split('.').all(|label| is_label(label.as_bytes())) => Ok(name.into()),
        _ => Err(invalid(": each part between dots must be letters, digits, - or _")),
    }
}

fn is_label(label: &[u8]) -> bool {
    !label.is_empty() && label.iter().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-' | b'_'))
}

/// The limit of DNS and TLS.
pub(super) const MAX_HOST_LENGTH: usize = 253;
const YEAR_10000: u64 = 253_402_300_800;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_a_host_gives_the_same_name() {
        for host in ["bücher.example", "BÜCHER.Example.", "xn--bcher-kva.example", "bücher。example。"] {
            assert_eq!(HstsEntry::new(host, false, None).unwrap().host(), "xn--bcher-kva.example");
        }
    }

    #[test]
    fn only_a_domain_name_is_a_host() {
        let long = "a.".repeat(127) + "a";
        let addresses = ["127.0.0.1", "127.0.0.1.", "0x7f.1", "2130706433", "[::1]", "::1"];
        let others = ["", ".", ".a", "a..b", "a..", "a:443", "*.a", "a b", "a\"b", "a\nb", "a#b", "http://a", &long];
        for host in addresses.iter().chain(&others) {
            assert!(HstsEntry::new(host, false, None).is_err(), "{host:?}");
        }
        assert!(HstsEntry::new(&long[2..], false, None).is_ok());
    }

    #[test]
    fn expiry_is_a_whole_second_that_four_digits_of_year_can_write() {
        let kept = |time| HstsEntry::new("a", false, Some(time)).unwrap().expires();
        let at = |seconds| UNIX_EPOCH + Duration::from_secs(seconds);
        assert_eq!(kept(at(5) + Duration::from_millis(999)), Some(at(5)));
        assert_eq!(kept(UNIX_EPOCH - Duration::from_secs(5)), Some(at(0)));
        assert_eq!(kept(at(YEAR_10000 - 1)), Some(at(YEAR_10000 - 1)));
        assert_eq!(kept(at(YEAR_10000)), None);
    }

    #[test]
    fn fast_path_agrees_with_idna() {
        let parts = ["a", "z9", "0", "0x", "1f", "-", "--", "_", ".", ".", "xn--", "A", "é", "%41"];
        let mut random = fastrand::Rng::with_seed(6797);
        let mut plain = 0;
        for _ in 0..5_000 {
            let host: String = (0..random.usize(..7)).map(|_| parts[random.usize(..parts.len())]).collect();
            plain += usize::from(is_plain(&host));
            assert_eq!(
                HstsEntry::new(&host, false, None).ok().map(|entry| entry.host),
                canonical(&host).ok(),
                "{host}"
            );
        }
        assert!(plain > 200);
    }
}
