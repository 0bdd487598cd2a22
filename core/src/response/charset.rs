//! Finds the character encoding that a `Content-Type` names.

use encoding_rs::{Encoding, UTF_8};
use http::HeaderValue;

pub(super) fn of(content_type: Option<&HeaderValue>) -> &'static Encoding {
    let text = String::from_utf8_lossy(content_type.map_or(&[], HeaderValue::as_bytes));
    text.split(';')
        .filter_map(|parameter| parameter.split_once('='))
        .find(|(name, _)| name.trim().eq_ignore_ascii_case("charset"))
        .and_then(|(_, label)| Encoding::for_label_no_replacement(label.trim().trim_matches(['"', '\'']).as_bytes()))
        .unwrap_or(UTF_8)
}
