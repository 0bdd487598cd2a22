//! Makes the caller's response from the server's.

use haulyard_core::protocol::Context;
use haulyard_core::{Request, Response, Result};
use http::header::{IF_MATCH, IF_NONE_MATCH, LAST_MODIFIED};
use http::{Method, StatusCode};

use crate::HttpOptions;
#[cfg(feature = "compression")]
use crate::decompress::Codings;
use crate::fields::Fields;
use crate::head::Head;
use crate::incoming::Incoming;
use crate::range::{self, ExactLength, RangeOutcome};

pub(crate) fn build(
    request: &Request,
    head: Head,
    mut incoming: Incoming,
    is_size_probe: bool,
    #[cfg_attr(not(feature = "compression"), expect(unused_variables))] cx: &Context,
) -> Result<Response> {
    if let Some(status) = unmet_condition(request, &head) {
        return Ok(without_body(status, head));
    }
    #[cfg(feature = "compression")]
    let codings = Codings::of(request, &head)?;
    let outcome = match *request.method() {
        Method::HEAD => RangeOutcome::Usable,
        _ => range::check(request, &head, is_size_probe)?,
    };
    let part_length = match outcome {
        RangeOutcome::AlreadyComplete => return Ok(without_body(StatusCode::PARTIAL_CONTENT, head)),
        RangeOutcome::Part(length) if !keeps_transfer_coding(request, &head) => Some(length),
        RangeOutcome::Part(_) | RangeOutcome::Usable => None,
    };

    let mut response = Response::new(head.status).with_version(head.version);
    if let Some(trailers) = incoming.take_trailers() {
        response = response.with_trailers(trailers);
    }
    #[cfg(feature = "compression")]
    if codings.transfer || codings.content {
        let body = codings.decode(incoming, &head, part_length, request, cx);
        return Ok(head.headers.attach_to(response).with_body(body));
    }
    let response = head.headers.attach_to(response).with_content_length(head.length.or(part_length));
    // With a `Content-Length`, the two lengths have been compared and the framing enforces them.
    if let Some(remaining) = part_length.filter(|_| head.length.is_none()) {
        return Ok(response.with_body(ExactLength { body: incoming, remaining }));
    }
    Ok(match incoming.take_whole() {
        Some(body) if body.is_empty() => response,
        Some(body) => response.with_body(body),
        None => response.with_body(incoming),
    })
}

/// Whether the caller gets other bytes than those that `Content-Range` counts.
fn keeps_transfer_coding(request: &Request, head: &Head) -> bool {
    let options = HttpOptions::of(request);
    let mut codings = head.transfer_codings();
    if options.raw {
        return codings.next().is_some();
    }
    !options.asks_for_transfer_coding() && codings.any(|coding| !coding.eq_ignore_ascii_case(b"chunked"))
}

fn without_body(status: StatusCode, head: Head) -> Response {
    let response = Response::new(status).with_version(head.version).with_content_length(Some(0));
    head.headers.attach_to(response)
}

/// The status that a server should have given, if it ignored the time condition.
fn unmet_condition(request: &Request, head: &Head) -> Option<StatusCode> {
    let condition = request.condition()?;
    // RFC 9110, section 13.2.2: a condition on the tag overrules one on the time.
    let has_tag = [IF_MATCH, IF_NONE_MATCH].iter().any(|name| request.headers().contains_key(name));
    if has_tag || !head.status.is_success() || !matches!(*request.method(), Method::GET | Method::HEAD) {
        return None;
    }
    let modified = haulyard_core::date::parse(head.headers.lines(&LAST_MODIFIED).next()?)?;
    condition.refusal(modified)
}
