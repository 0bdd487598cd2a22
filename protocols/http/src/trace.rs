//! Reports request and response heads to the event callback and the log.

use haulyard_core::Event;
use haulyard_core::protocol::{Context, masked};
use http::HeaderMap;

use crate::head::Head;
use crate::http1::write_head;
use crate::outgoing::Outgoing;

pub(crate) fn sent(cx: &Context, outgoing: &Outgoing<'_>) {
    if cx.is_traced() {
        let mut text = Vec::new();
        write_head(outgoing, &mut text, |name, value, text| text.extend_from_slice(&masked(name, value)));
        cx.emit(Event::Sent(&text));
    }
}

/// HTTP/2 has no text of its own, so this is the form that curl prints.
pub(crate) fn received_over_http2(cx: &Context, head: &mut Head) {
    if cx.is_traced() {
        let status = format!("HTTP/2 {} \r\n", head.status.as_str());
        cx.emit(Event::Received(&[status.as_bytes(), &lines(head.headers.map()), b"\r\n"].concat()));
    }
}

pub(crate) fn trailers_over_http2(cx: &Context, trailers: &HeaderMap) {
    if cx.is_traced() {
        cx.emit(Event::Received(&lines(trailers)));
    }
}

fn lines(headers: &HeaderMap) -> Vec<u8> {
    let pieces = headers.iter().flat_map(|(name, value)| [name.as_ref(), &b": "[..], value.as_bytes(), b"\r\n"]);
    pieces.flatten().copied().collect()
}
