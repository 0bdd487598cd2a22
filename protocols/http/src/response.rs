//! Makes the caller's response from the server's.

use haulyard_core::protocol::Context;
use haulyard_core::{Request, Response, Result};
use http::header::{IF_MATCH, IF_NONE_MATCH, LAST_MODIFIED};
use http::{Method, StatusCode};

use crate::fields::Fields;
use crate::head::Head;
use crate::incoming::Incoming;
use crate::range::{self, RangeOutcome};

pub(crate) fn build(
    request: &Request,
    head: Head,
    mut incoming: Incoming,
    is_size_probe: bool,
    #[cfg_attr(not(feature = "compression"), expect(unused_variables))] cx: &Context,
) -> Result<Response> {
    let bodiless = match unmet_condition(request, &head) {
        Some(status) => Some(status),
        None if request.method() == Method::HEAD => None,
        None => match range::check(request, &head, is_size_probe)? {
            RangeOutcome::AlreadyComplete => Some(StatusCode::PARTIAL_CONTENT),
            RangeOutcome::Usable => None,
        },
    };
    let response = Response::new(bodiless.unwrap_or(head.status)).with_version(head.version);
    if bodiless.is_some() {
        return Ok(head.headers.attach_to(response).with_content_length(Some(0)));
    }
    #[cfg(feature = "compression")]
    if must_decode(request, &head) {
        let encoded = crate::decompress::Counted(incoming, cx.clone());
        let body = crate::decompress::decode(&head.headers, encoded, request.limit(haulyard_core::Limit::Encodings));
        return Ok(head.headers.attach_to(response).with_body(body));
    }
    let response = head.headers.attach_to(response).with_content_length(head.length);
    Ok(match incoming.take_whole() {
        Some(body) if body.is_empty() => response,
        Some(body) => response.with_body(body),
        None => response.with_body(incoming),
    })
}

/// The status that a server should have given, if it ignored the time condition.
fn unmet_condition(request: &Request, head: &Head) -> Option<StatusCode> {
    let condition = request.condition()?;
    // RFC 9110, section 13.2.2: a condition on the tag overrules one on the time.
    let has_tag = [IF_MATCH, IF_NONE_MATCH].iter().any(|name| request.headers().contains_key(name));
    if has_tag || !head.status.is_success() || !matches!(*request.method(), Method::GET | Method::HEAD) {
        return None;
    }
    condition.refusal(httpdate::parse_http_date(str::from_utf8(head.headers.lines(&LAST_MODIFIED).next()?).ok()?).ok()?)
}

/// A part of an encoded body cannot be decoded by itself.
#[cfg(feature = "compression")]
fn must_decode(request: &Request, head: &Head) -> bool {
    crate::HttpOptions::of(request).decompress
        && request.method() != Method::HEAD
        && head.status != StatusCode::PARTIAL_CONTENT
        && crate::decompress::is_encoded(&head.headers)
}
