//! Shows a CONNECT and its answer to whoever listens.

use haulyard_core::protocol::{Context, masked};
use haulyard_core::{Event, HeaderMap};
use http::response::Parts;
use hyper::ext::ReasonPhrase;

pub(super) fn sent(cx: &Context, target: &str, headers: &HeaderMap) {
    if cx.is_traced() {
        cx.emit(Event::Sent(&head(format!("CONNECT {target} HTTP/1.1").into_bytes(), headers)));
    }
}

pub(super) fn received(cx: &Context, response: &Parts) {
    if cx.is_traced() {
        let usual = response.status.canonical_reason().unwrap_or_default().as_bytes();
        let mut line = format!("{:?} {} ", response.version, response.status.as_str()).into_bytes();
        line.extend(response.extensions.get().map_or(usual, ReasonPhrase::as_bytes));
        cx.emit(Event::Received(&head(line, &response.headers)));
    }
}

fn head(mut text: Vec<u8>, headers: &HeaderMap) -> Vec<u8> {
    text.extend(b"\r\n");
    for (name, value) in headers {
        let mut starts_word = true;
        for byte in name.as_str().bytes() {
            text.push(if starts_word { byte.to_ascii_uppercase() } else { byte });
            starts_word = byte == b'-';
        }
        text.extend(b": ");
        text.extend_from_slice(&masked(name, value));
        text.extend(b"\r\n");
    }
    text.extend(b"\r\n");
    text
}
