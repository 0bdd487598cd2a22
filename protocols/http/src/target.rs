//! The request line's target and the `Host` header's value (RFC 9112, section 3.2).

use std::borrow::Cow;

use haulyard_core::{Error, ErrorKind, Request, Result};
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use url::Position;

use crate::HttpOptions;

/// The path and query, or for a proxy that forwards the request, the whole URL.
pub(crate) fn of<'a>(request: &'a Request, options: &'a HttpOptions, is_forwarded: bool) -> Result<Cow<'a, str>> {
    if let Some(target) = &options.request_target {
        if target.is_empty() || target.bytes().any(|byte| byte.is_ascii_control()) {
            return Err(Error::new(
                ErrorKind::InvalidInput,
                "the request target is empty or holds a control character",
            ));
        }
        return Ok(Cow::Borrowed(target));
    }
    let url = request.url();
    let path_and_query = match request.raw_target() {
        None => Cow::Borrowed(&url[Position::BeforePath..Position::AfterQuery]),
        Some(typed) if options.path_as_is => utf8_percent_encode(typed, BREAKS_REQUEST_LINE).into(),
        // A signature covers the query as it was typed, and parsing has escaped its apostrophes.
        Some(typed) => match typed.split_once('?') {
            Some((_, query)) => format!("{}?{}", url.path(), utf8_percent_encode(query, INVALID_IN_QUERY)).into(),
            None => Cow::Borrowed(url.path()),
        },
    };
    if is_forwarded {
        return Ok(format!("{}://{}{path_and_query}", url.scheme(), authority(request)).into());
    }
    Ok(path_and_query)
}

/// Escapes what a target that goes out as it was typed may hold, and the `http` crate refuses.
pub(crate) fn for_http2(target: &str) -> String {
    utf8_percent_encode(target, INVALID_IN_HTTP2).to_string()
}

/// The host, and the port unless it is the default.
pub(crate) fn authority(request: &Request) -> Cow<'_, str> {
    let url = request.url();
    let host = match request.host() {
        // The zone of an IPv6 address means nothing to the server, and the URL does not have it.
        Some(host) if Some(host) != url.host_str() && !host.starts_with('[') => host,
        _ => return Cow::Borrowed(&url[Position::BeforeHost..Position::AfterPort]),
    };
    format!("{host}{}", &url[Position::AfterHost..Position::AfterPort]).into()
}

const BREAKS_REQUEST_LINE: &AsciiSet = &CONTROLS.add(b' ');
const INVALID_IN_QUERY: &AsciiSet = &BREAKS_REQUEST_LINE.add(b'"').add(b'<').add(b'>');
const INVALID_IN_HTTP2: &AsciiSet = &INVALID_IN_QUERY.add(b'`');
