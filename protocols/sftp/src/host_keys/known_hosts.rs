//! The known_hosts format of sshd(8), without any I/O.

use aws_lc_rs::hmac;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use crate::pattern;
use crate::ssh::DEFAULT_PORT;

/// One line that holds a key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Line {
    /// From 1.
    pub(super) number: usize,
    pub(super) marker: Marker,
    pub(super) key_type: String,
    /// The key in SSH's wire format.
    pub(super) blob: Vec<u8>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Marker {
    None,
    Authority,
    Revoked,
}

/// How the file names a host.
pub(super) fn name(host: &str, port: u16) -> String {
    if port == DEFAULT_PORT { host.to_owned() } else { format!("[{host}]:{port}") }
}

/// The lines that apply to `name`. Those that cannot be read are passed over, as OpenSSH does.
pub(super) fn lines_for(text: &str, name: &str) -> Vec<Line> {
    text.lines().zip(1..).filter_map(|(line, number)| parse_line(line, number, name)).collect()
}

fn parse_line(line: &str, number: usize, name: &str) -> Option<Line> {
    let mut words = line.split_ascii_whitespace();
    let (marker, hosts) = match words.next()? {
        "@cert-authority" => (Marker::Authority, words.next()?),
        "@revoked" => (Marker::Revoked, words.next()?),
        word if word.starts_with(['#', '@']) => return None,
        word => (Marker::None, word),
    };
    if !matches_hosts(hosts, name) {
        return None;
    }
    let key_type = words.next()?;
    let blob = STANDARD.decode(words.next()?).ok()?;
    // The key names its own type. A line that says otherwise is damaged.
    let own_type = [&(key_type.len() as u32).to_be_bytes(), key_type.as_bytes()].concat();
    blob.starts_with(&own_type).then(|| Line { number, marker, key_type: key_type.to_owned(), blob })
}

fn matches_hosts(hosts: &str, name: &str) -> bool {
    let Some(hashed) = hosts.strip_prefix(HASH_PREFIX) else { return pattern::matches_list(hosts.split(','), name) };
    let Some((salt, _)) = hashed.split_once('|') else { return false };
    STANDARD.decode(salt).is_ok_and(|salt| hash_name(name, &salt) == hosts)
}

pub(super) fn hash_name(name: &str, salt: &[u8]) -> String {
    let hash = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY, salt), name.as_bytes());
    format!("{HASH_PREFIX}{}|{}", STANDARD.encode(salt), STANDARD.encode(hash))
}

pub(super) fn has_hashed_names(text: &str) -> bool {
    text.lines().any(|line| line.starts_with(HASH_PREFIX))
}

/// What to add at the end of `text`, so that it also has this key.
pub(super) fn addition(text: &str, hosts: &str, key_type: &str, blob: &[u8]) -> String {
    let line_end = if text.contains("\r\n") { "\r\n" } else { "\n" };
    let missing_end = if text.is_empty() || text.ends_with('\n') { "" } else { line_end };
    format!("{missing_end}{hosts} {key_type} {}{line_end}", STANDARD.encode(blob))
}

const HASH_PREFIX: &str = "|1|";
