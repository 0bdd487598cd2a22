//! Finds the `.curlrc` that is read under the name `curl`.

use std::env;
use std::path::PathBuf;

use super::Value;

/// `-q` must come first, as in curl, since the file is read before the other options.
pub(super) fn is_disabled_by(first_word: &Value) -> bool {
    first_word.0.starts_with(b"-q") || first_word.0 == b"--disable"
}

pub(super) fn find() -> Option<PathBuf> {
    let folder = |variable| env::var_os(variable).filter(|folder| !folder.is_empty()).map(PathBuf::from);
    let windows_places = if cfg!(windows) { WINDOWS_PLACES } else { &[] };
    let places = PLACES.iter().chain(windows_places);
    places.filter_map(|(variable, name)| Some(folder(variable)?.join(name))).find(|path| path.is_file())
}

/// Each is an environment variable, and a file in the folder that it names.
const PLACES: &[(&str, &str)] = &[
    ("CURL_HOME", ".curlrc"),
    ("XDG_CONFIG_HOME", "curlrc"),
    ("HOME", ".curlrc"),
    ("CURL_HOME", ".config/curlrc"),
    ("HOME", ".config/curlrc"),
];
const WINDOWS_PLACES: &[(&str, &str)] =
    &[("USERPROFILE", ".curlrc"), ("USERPROFILE", "_curlrc"), ("APPDATA", ".curlrc"), ("APPDATA", "_curlrc")];
