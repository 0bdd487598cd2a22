//! Reads a proxy's URL as curl does.

use std::fmt;

use haulyard_core::{Error, ErrorKind, IntoUrl, Result, Url};

#[derive(PartialEq, Eq)]
pub(crate) struct ProxyAddress {
    pub(crate) kind: ProxyKind,
    pub(crate) port: u16,
    /// With the user and password. `socks5h` is `socks5` here and `socks4a` is `socks4`, so that they share a login.
    pub(crate) url: Url,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ProxyKind {
    Http,
    Https,
    Socks4 { resolves_names: bool },
    Socks5 { resolves_names: bool },
}

impl ProxyAddress {
    pub(crate) fn parse(text: &str) -> Result<Self> {
        let text = text.trim();
        let is_scheme = |(scheme, _): &(&str, &str)| scheme.bytes().all(|byte| byte.is_ascii_alphanumeric());
        let (scheme, rest) = text.split_once("://").filter(is_scheme).unwrap_or(("http", text));
        let (kind, scheme, default_port) = match scheme.to_ascii_lowercase().as_str() {
            "http" => (ProxyKind::Http, "http", 1080),
            "https" => (ProxyKind::Https, "https", 443),
            "socks" | "socks4" => (ProxyKind::Socks4 { resolves_names: false }, "socks4", 1080),
            "socks4a" => (ProxyKind::Socks4 { resolves_names: true }, "socks4", 1080),
            "socks5" => (ProxyKind::Socks5 { resolves_names: false }, "socks5", 1080),
            "socks5h" => (ProxyKind::Socks5 { resolves_names: true }, "socks5", 1080),
            _ => {
                let message = format!(
                    "{scheme}:// proxies are not supported; use http, https, socks4, socks4a, socks5 or socks5h"
                );
                return Err(Error::new(ErrorKind::Unsupported, message));
            }
        };
        let (port, url) = read_authority(scheme, rest, default_port).ok_or_else(|| malformed(rest))?;
        Ok(Self { kind, port, url })
    }

    pub(crate) fn host(&self) -> &str {
        self.url.host_str().unwrap_or_default()
    }
}

impl fmt::Display for ProxyAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.host(), self.port)
    }
}

impl fmt::Debug for ProxyAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?} {self}", self.kind)
    }
}

fn read_authority(scheme: &str, rest: &str, default_port: u16) -> Option<(u16, Url)> {
    // Under its real scheme, `url` would not tell port 80 from no port.
    let written = format!("proxy://{rest}").into_url().ok()?;
    // An `@` after the host means that a password held a slash, and its start was taken for the host.
    if written[url::Position::BeforePath..].contains('@') || written.host().is_none() {
        return None;
    }
    let port = written.port().unwrap_or(default_port);
    let authority = &written[url::Position::BeforeUsername..url::Position::AfterHost];
    Some((port, format!("{scheme}://{authority}:{port}").into_url().ok()?))
}

fn malformed(rest: &str) -> Error {
    let (shown, hint) = match rest.rsplit_once('@') {
        Some((_, host)) => (format!("***@{host}"), ", with any / ? or # in the password percent-encoded"),
        None => (rest.to_owned(), ""),
    };
    let message = format!("\"{shown}\" is not a valid proxy; write [scheme://][user:password@]host[:port]{hint}");
    Error::new(ErrorKind::ResolveProxy, message).with_retryable(false)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn scheme_and_port_default_as_in_curl() {
        for (text, expected) in [
            ("gate", "Http gate:1080"),
            (" Gate:3128 ", "Http gate:3128"),
            ("http://gate:80/", "Http gate:80"),
            ("HTTP://gate/path", "Http gate:1080"),
            ("https://gate", "Https gate:443"),
            ("ann:p://w%40@[::1]:8", ""),
            ("ann:p%40w@[::1]:8", "Http [::1]:8"),
            ("socks5://bücher.example", "Socks5 { resolves_names: false } xn--bcher-kva.example:1080"),
            ("socks5h://10.0.0.1:9050", "Socks5 { resolves_names: true } 10.0.0.1:9050"),
        ] {
            let parsed = ProxyAddress::parse(text).map(|address| format!("{address:?}"));
            assert_eq!(parsed.unwrap_or_default(), expected, "{text}");
        }
    }

    #[test]
    fn malformed_address_is_refused_without_its_password() {
        for text in ["http://", "gate:99999", "a b", "ann:12/hush@gate", "ann:hush@gate:x", "gopher://ann:hush@gate"] {
            let error = ProxyAddress::parse(text).unwrap_err();
            assert!(!format!("{error:?}").contains("hush"), "{error}");
        }
    }

    #[test]
    fn any_text_gives_a_host_or_an_error() {
        let parts = ["http", "socks5h", "://", ":", "@", "[", "]", "::1", "80", "/", "%", "é", "gate", "\n", "#", "."];
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..5000 {
            let text: String = (0..random.usize(..8)).map(|_| parts[random.usize(..parts.len())]).collect();
            if let Ok(address) = ProxyAddress::parse(&text) {
                assert!(!address.host().is_empty(), "{text:?}");
                assert_eq!(address.url.port_or_known_default(), Some(address.port), "{text:?}");
            }
        }
    }
}
