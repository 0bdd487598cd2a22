//! The one spelling of a request that both sides sign.

use haulyard_core::HeaderMap;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, percent_encode};

/// The canonical request, and the list of the headers in it.
pub(crate) fn request(
    method: &str,
    target: &str,
    headers: &HeaderMap,
    payload: &[u8],
    is_s3: bool,
) -> (Vec<u8>, String) {
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    let path = if is_s3 { object_path(path) } else { normal_path(path) };
    let mut text = format!("{method}\n{path}\n{}\n", sorted_query(query)).into_bytes();
    let mut names: Vec<_> = headers.keys().map(|name| name.as_str()).filter(|name| !UNSIGNED.contains(name)).collect();
    names.sort_unstable();
    for name in &names {
        let values: Vec<_> = headers.get_all(*name).iter().map(|value| single_spaced(value.as_bytes())).collect();
        text.extend([name.as_bytes(), b":", &values.join(&b','), b"\n"].concat());
    }
    let names = names.join(";");
    text.extend([b"\n", names.as_bytes(), b"\n", payload].concat());
    (text, names)
}

/// Encoded once, with every slash kept: `a//b` and `a/b` are different keys.
fn object_path(path: &str) -> String {
    path.split('/').map(encode_once).collect::<Vec<_>>().join("/")
}

/// Without empty and dot segments, and encoded on top of the encoding that it has on the wire.
fn normal_path(path: &str) -> String {
    let mut segments = Vec::new();
    for segment in path.split('/') {
        match segment {
            "" | "." => {}
            ".." => _ = segments.pop(),
            _ => segments.push(percent_encode(segment.as_bytes(), RESERVED).to_string()),
        }
    }
    let end = if path.ends_with('/') && !segments.is_empty() { "/" } else { "" };
    format!("/{}{end}", segments.join("/"))
}

fn sorted_query(query: &str) -> String {
    let query = query.replace('+', " ");
    let pairs = query.split('&').filter(|pair| !pair.is_empty()).map(|pair| pair.split_once('=').unwrap_or((pair, "")));
    let mut pairs: Vec<_> = pairs.map(|(name, value)| [encode_once(name), encode_once(value)]).collect();
    pairs.sort_unstable();
    pairs.iter().map(|pair| pair.join("=")).collect::<Vec<_>>().join("&")
}

fn encode_once(text: &str) -> String {
    percent_encode(&percent_decode_str(text).collect::<Vec<_>>(), RESERVED).to_string()
}

fn single_spaced(value: &[u8]) -> Vec<u8> {
    value.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()).collect::<Vec<_>>().join(&b' ')
}

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// Headers that belong to one hop, or that proxies and HTTP/2 are known to rewrite.
const UNSIGNED: &[&str] = &[
    "accept",
    "accept-encoding",
    "authorization",
    "connection",
    "content-length",
    "cookie",
    "expect",
    "keep-alive",
    "proxy-authorization",
    "proxy-connection",
    "te",
    "transfer-encoding",
    "upgrade",
    "user-agent",
    "x-amzn-trace-id",
];
