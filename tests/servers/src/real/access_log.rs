//! Reads the access log that every real HTTP server here is set up to write.

use super::process::poll;
use super::site::Site;
use crate::events::PATIENCE;

/// One request in a real server's access log.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AccessEntry {
    /// The client's port, which tells connections apart.
    pub client_port: u16,
    /// The version, such as `HTTP/1.1` or `HTTP/2.0`.
    pub protocol: String,
    /// The method.
    pub method: String,
    /// The target, with its query.
    pub target: String,
    /// The status of the answer.
    pub status: u16,
    /// The user that the request named, if any.
    pub user: Option<String>,
    /// Whether the client's connection used TLS.
    pub tls: bool,
}

/// Returns the entries once there are at least `count`. Servers log a request only after answering it.
#[track_caller]
pub(super) fn wait_for(site: &Site, count: usize) -> Vec<AccessEntry> {
    let mut entries = Vec::new();
    poll(PATIENCE, || {
        let log = std::fs::read(site.path("access.log")).unwrap_or_default();
        entries = String::from_utf8_lossy(&log).split_inclusive('\n').filter_map(parse).collect();
        entries.len() >= count
    });
    assert!(entries.len() >= count, "gave up waiting for {count} requests: {entries:?}");
    entries
}

/// Reads `port|protocol|method|status|scheme|user|target`.
fn parse(line: &str) -> Option<AccessEntry> {
    let fields: Vec<&str> = line.strip_suffix('\n')?.splitn(7, '|').collect();
    let [port, protocol, method, status, scheme, user, target] = fields[..] else { return None };
    Some(AccessEntry {
        client_port: port.parse().ok()?,
        protocol: protocol.to_owned(),
        method: method.to_owned(),
        target: target.to_owned(),
        status: status.parse().ok()?,
        user: Some(user.to_owned()).filter(|user| !matches!(user.as_str(), "" | "-")),
        tls: scheme == "https",
    })
}
