//! Turns text into a URL, without letting a password into an error.

use percent_encoding::percent_decode_str;
use url::{Host, Url};

use crate::{Error, ErrorKind, Result};

/// Text or a [`Url`]. Text that holds a control character is refused.
///
/// It cannot be implemented elsewhere.
pub trait IntoUrl: Sealed {
    /// Parses the URL.
    fn into_url(self) -> Result<Url>;
}

#[expect(unnameable_types, reason = "it seals `IntoUrl`")]
pub trait Sealed {
    /// The URL as it was written, if it is text.
    fn text(&self) -> Option<&str> {
        None
    }
}

impl Sealed for Url {}
impl Sealed for &Url {}

impl Sealed for &str {
    fn text(&self) -> Option<&str> {
        Some(self)
    }
}

impl Sealed for &String {
    fn text(&self) -> Option<&str> {
        Some(self)
    }
}

impl Sealed for String {
    fn text(&self) -> Option<&str> {
        Some(self)
    }
}

impl IntoUrl for Url {
    fn into_url(mut self) -> Result<Url> {
        // For a scheme that it does not know, `url` leaves the host as it was written.
        if !self.is_special()
            && let Some(Host::Domain(written)) = self.host()
        {
            let host = Host::parse(&percent_decode_str(written).decode_utf8_lossy());
            host.and_then(|host| self.set_host(Some(&host.to_string())))
                .map_err(|cause| invalid_url(self.as_str(), &cause.to_string()))?;
        }
        Ok(self)
    }
}

impl IntoUrl for &Url {
    fn into_url(self) -> Result<Url> {
        self.clone().into_url()
    }
}

impl IntoUrl for &str {
    fn into_url(self) -> Result<Url> {
        // `url` would drop these silently, and so fetch something other than what was named.
        if self.bytes().any(|byte| byte.is_ascii_control()) {
            return Err(invalid_url(self, "it holds a control character"));
        }
        super::origin_cache::parse(self)
            .map_err(|cause| match cause {
                url::ParseError::RelativeUrlWithoutBase => invalid_url(self, "it lacks a scheme, such as https://"),
                url::ParseError::InvalidPort if self.contains('@') => {
                    invalid_url(self, "invalid port number; in a password, write / as %2F, ? as %3F and # as %23")
                }
                _ => invalid_url(self, &cause.to_string()),
            })?
            .into_url()
    }
}

impl IntoUrl for &String {
    fn into_url(self) -> Result<Url> {
        self.as_str().into_url()
    }
}

impl IntoUrl for String {
    fn into_url(self) -> Result<Url> {
        self.as_str().into_url()
    }
}

/// The URL as it may be shown.
pub(crate) fn without_secrets(url: &Url) -> Url {
    let mut shown = url.clone();
    let _ = shown.set_password(None);
    let _ = shown.set_username("");
    // With its scheme left out, `user:password@host` reads as the scheme `user`.
    if url.cannot_be_a_base()
        && let Some((_, after_login)) = url.as_str().rsplit_once('@')
    {
        shown = Url::parse(&format!("{}:***@{after_login}", url.scheme())).unwrap_or(shown);
    }
    shown
}

pub(crate) fn malformed(text: &str) -> Error {
    invalid_url(text, "it cannot be parsed")
}

/// In a malformed URL a password can hold anything, so everything before the last `@` is hidden.
pub(crate) fn invalid_url(text: &str, reason: &str) -> Error {
    let shown = match text.rsplit_once('@') {
        Some((before, after)) => match before.split_once("://") {
            Some((scheme, _)) if !scheme.contains(':') => format!("{scheme}://***@{after}"),
            _ => format!("***@{after}"),
        },
        None => text.to_owned(),
    };
    Error::new(ErrorKind::InvalidUrl, format!("\"{shown}\" is not a valid URL: {reason}"))
}
