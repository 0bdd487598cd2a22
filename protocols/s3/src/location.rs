//! Turns an `s3://` URL into a bucket and a key, and those into an HTTP URL.

use haulyard_core::{Error, ErrorKind, Result, Url};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

/// Everything that SigV4 escapes, so that the request is sent as it is signed.
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
const ESCAPED_IN_KEY: &AsciiSet = &ESCAPED.remove(b'/');

/// An object, or with an empty key its bucket.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Location {
    pub(crate) bucket: String,
    pub(crate) key: String,
}

impl Location {
    pub(crate) fn parse(url: &Url) -> Result<Self> {
        let invalid = |message: &'static str| Error::new(ErrorKind::InvalidUrl, message);
        let bucket = url.host_str().unwrap_or_default();
        let is_plain = bucket.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte));
        if !is_plain || !bucket.starts_with(|first: char| first.is_ascii_alphanumeric()) || url.port().is_some() {
            return Err(invalid("an S3 URL is s3://bucket/key; give a server's address as the endpoint"));
        }

        // Keys may hold `?` and `#`. Dropping what follows would name another object.
        let mut text = url.path().strip_prefix('/').unwrap_or_default().to_owned();
        for (mark, part) in [('?', url.query()), ('#', url.fragment())] {
            if let Some(part) = part {
                text.push(mark);
                text.push_str(part);
            }
        }
        let key = percent_decode_str(&text).decode_utf8().map_err(|_| invalid("an S3 key must be UTF-8"))?;
        check_dots(&key)?;
        Ok(Self { bucket: bucket.to_owned(), key: key.into_owned() })
    }

    /// Whether the key is that of a folder: empty, or ending in a slash.
    pub(crate) fn is_folder(&self) -> bool {
        self.key.is_empty() || self.key.ends_with('/')
    }

    /// What the keys inside start with, if this is a folder.
    pub(crate) fn folder_prefix(&self) -> String {
        if self.is_folder() { self.key.clone() } else { format!("{}/", self.key) }
    }

    pub(crate) fn name(&self) -> &str {
        self.key.trim_end_matches('/').rsplit('/').next().unwrap_or_default()
    }

    /// The value of `x-amz-copy-source`.
    pub(crate) fn copy_source(&self) -> String {
        format!("/{}/{}", self.bucket, utf8_percent_encode(&self.key, ESCAPED_IN_KEY))
    }
}

/// Refuses a key with `.` or `..` between slashes, which URL parsers and proxies fold into another key.
pub(crate) fn check_dots(key: &str) -> Result<()> {
    if key.split('/').any(|name| matches!(name, "." | "..")) {
        let message = "a key with . or .. between slashes cannot be sent: it would name another object";
        return Err(Error::new(ErrorKind::InvalidUrl, message));
    }
    Ok(())
}

/// The URL of `key`. `region` must pass [`is_region`].
pub(crate) fn http_url(
    endpoint: Option<&Url>,
    region: &str,
    bucket: &str,
    key: &str,
    query: &[(&str, String)],
) -> Result<Url> {
    let domain = if region.starts_with("cn-") { "amazonaws.com.cn" } else { "amazonaws.com" };
    let mut text = match endpoint {
        Some(endpoint) => format!("{}/{bucket}/", endpoint.as_str().trim_end_matches('/')),
        // AWS's certificate covers only one label before its own name.
        None if bucket.contains(['.', '_']) => format!("https://s3.{region}.{domain}/{bucket}/"),
        None => format!("https://{bucket}.s3.{region}.{domain}/"),
    };
    text.extend(utf8_percent_encode(key, ESCAPED_IN_KEY));
    for (index, (name, value)) in query.iter().enumerate() {
        text.push(if index == 0 { '?' } else { '&' });
        text.push_str(name);
        text.push('=');
        text.extend(utf8_percent_encode(value, ESCAPED));
    }
    Url::parse(&text).map_err(|cause| Error::new(ErrorKind::InvalidUrl, "the bucket has no URL").with_source(cause))
}

/// A region becomes part of a host name, so one that a server names must not be able to change the domain.
pub(crate) fn is_region(name: &str) -> bool {
    (1..64).contains(&name.len()) && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(url: &str) -> Result<Location> {
        Location::parse(&Url::parse(url).unwrap())
    }

    #[test]
    fn key_is_all_that_follows_the_bucket() {
        for (url, key) in [("s3://b", ""), ("s3://b/a//b+%20c", "a//b+ c"), ("s3://b/what?.txt#1", "what?.txt#1")] {
            assert_eq!(parse(url).unwrap().key, key);
        }
    }

    #[test]
    fn urls_that_would_name_something_else_are_refused() {
        for url in ["s3://b/a%2F..%2Fc", "s3://b/%FF", "s3://localhost:9000/b/key", "s3:///key", "s3://../key"] {
            assert_eq!(parse(url).unwrap_err().kind(), ErrorKind::InvalidUrl, "{url}");
        }
    }

    #[test]
    fn bucket_goes_in_the_host_only_where_the_certificate_covers_it() {
        let url = |endpoint, region, bucket| String::from(http_url(endpoint, region, bucket, "a b/+", &[]).unwrap());
        assert_eq!(url(None, "eu-west-1", "lake"), "https://lake.s3.eu-west-1.amazonaws.com/a%20b/%2B");
        assert_eq!(url(None, "cn-north-1", "a.b"), "https://s3.cn-north-1.amazonaws.com.cn/a.b/a%20b/%2B");
        let endpoint = Url::parse("http://localhost:9000/store/").unwrap();
        assert_eq!(url(Some(&endpoint), "auto", "lake"), "http://localhost:9000/store/lake/a%20b/%2B");
    }
}
