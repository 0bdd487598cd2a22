//! The name that the command was called by. Through a link named `curl`, it takes curl's side where the two differ.

use std::path::Path;
use std::sync::LazyLock;

/// The version of curl that the command is tested against.
pub(crate) const CURL_VERSION: &str = "8.23.0";
pub(crate) const VERSION: &str = env!("CARGO_PKG_VERSION");

pub(crate) fn is_curl() -> bool {
    static IS_CURL: LazyLock<bool> = LazyLock::new(|| {
        let path = std::env::args_os().next().unwrap_or_default();
        Path::new(&path).file_stem().is_some_and(|name| name.eq_ignore_ascii_case("curl"))
    });
    *IS_CURL
}

pub(crate) fn name() -> &'static str {
    if is_curl() { "curl" } else { "haul" }
}

/// Some servers choose their answer by it, such as plain text for curl.
pub(crate) fn user_agent() -> String {
    if is_curl() { format!("curl/{CURL_VERSION}") } else { format!("haul/{VERSION}") }
}
