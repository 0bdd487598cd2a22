//! Parses a URL without parsing its host again, if it has the same origin as the previous one.
//!
//! Most URLs do, and the host is two thirds of the cost.

use std::cell::Cell;

use url::{ParseError, Url};

/// More than the longest DNS name with a port.
const MAX_HOST_LENGTH: usize = 300;

thread_local! {
    static LAST: Cell<Option<Box<CachedOrigin>>> = const { Cell::new(None) };
}

struct CachedOrigin {
    prefix: Box<str>,
    url: Url,
}

/// Does what [`Url::parse`] does, for text without control characters.
pub(super) fn parse(text: &str) -> Result<Url, ParseError> {
    // The cache is gone while the thread's destructors run.
    match LAST.try_with(|cache| parse_with_cache(cache, text)) {
        Ok(Some(result)) => result,
        _ => Url::parse(text),
    }
}

/// Returns `None` if the URL needs a full parse.
fn parse_with_cache(cache: &Cell<Option<Box<CachedOrigin>>>, text: &str) -> Option<Result<Url, ParseError>> {
    let origin = match cache.take() {
        Some(origin) if origin.path_of(text).is_some() => origin,
        _ => CachedOrigin::parse(text)?,
    };
    let url = origin.path_of(text).map(|path| origin.url.join(path));
    cache.set(Some(origin));
    url
}

impl CachedOrigin {
    /// Takes only a plain host and port, so no password is ever kept.
    fn parse(text: &str) -> Option<Box<Self>> {
        let rest = ["https://", "http://"].iter().find_map(|scheme| text.strip_prefix(scheme))?;
        let (host, _) = rest.split_once('/')?;
        let is_plain = host.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-_:[]".contains(&byte));
        if !is_plain || host.len() > MAX_HOST_LENGTH {
            return None;
        }
        let prefix = text.get(..text.len() - rest.len() + host.len())?;
        Some(Box::new(Self { prefix: prefix.into(), url: Url::parse(prefix).ok()? }))
    }

    /// What follows this origin in `text`, unless by itself it would not read as a path.
    fn path_of<'a>(&self, text: &'a str) -> Option<&'a str> {
        let rest = text.strip_prefix(&*self.prefix)?;
        let after_slash = rest.strip_prefix('/')?;
        // A second slash would start another host.
        if after_slash.starts_with(['/', '\\']) { None } else { Some(rest) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn result_is_that_of_a_full_parse_whatever_came_before() {
        let origins = [
            "http://a",
            "http://a:80",
            "http://a:8",
            "https://A.b",
            "http://0x7f.1",
            "http://[::1]:1",
            "http://",
            "http://a:b",
            "http://u:p@a",
            "http://a?",
            "http://a#",
            "http://a\\b",
            "http://é",
            " http://a",
            "ftp://a",
        ];
        let pieces = ["", "/", "\\", ".", "..", "%2e", "?", "#", "@", ":", " ", "b", "0", "é", "c|", "http:"];
        for origin in origins {
            for number in 0..pieces.len().pow(3) {
                let piece = |place| pieces[number / pieces.len().pow(place) % pieces.len()];
                let text = [origin, piece(0), piece(1), piece(2)].concat();
                let parts = |url: Url| (url.host().map(|host| host.to_owned()), url.port(), url.path().to_owned(), url);
                let _ = parse(&format!("{origin}/earlier/file?query#fragment"));
                assert_eq!(parse(&text).map(parts), Url::parse(&text).map(parts), "{text}");
            }
        }
    }

    #[test]
    fn nothing_secret_is_kept() {
        let kept = |text| parse(text).ok().and_then(|_| LAST.take()).map(|origin| String::from(origin.url));
        assert_eq!(kept("https://example.com/path?token=secret").as_deref(), Some("https://example.com/"));
        assert_eq!(kept("https://ann:secret@example.com/"), None);
    }
}
