//! What the HTTP servers of a case answer once its own replies have run out.

use haulyard_test_servers::{Reply, Request, test_bytes};

pub(super) const LETTERS: &str = "abcdefghijklmnopqrstuvwxyz";
pub(super) const MODIFIED: u64 = 1_771_317_720;
const MODIFIED_TEXT: &str = "Tue, 17 Feb 2026 08:42:00 GMT";

pub(super) fn answer(request: &Request) -> Reply {
    let query = request.target().split_once('?').map_or("", |(_, query)| query);
    match request.path() {
        "/letters" => letters(request),
        "/big" => Reply::ok(test_bytes(1, 3 << 20)),
        "/huge" => Reply::ok("").header("A", "a".repeat(600_000)),
        "/loop" => Reply::new(302).header("Location", "/loop"),
        "/cut" => Reply::raw("HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nabc").close(),
        "/stall" => Reply::raw("").stall(),
        "/login" if request.basic_login().as_deref() != Some("ann:secret") => {
            Reply::new(401).header("WWW-Authenticate", "Basic realm=\"depot\"").body("Who is there?\n")
        }
        path => match path.strip_prefix('/').and_then(|status| status.parse().ok()) {
            Some(status @ 300..400) if !query.is_empty() => Reply::new(status).header("Location", query).body("Go\n"),
            Some(status @ 200..600) => Reply::new(status).body(format!("Status {status}\n")),
            _ => Reply::ok(format!("This is {path}\n")).header("Content-Type", "text/plain"),
        },
    }
}

/// A file with a time, a tag and ranges.
fn letters(request: &Request) -> Reply {
    let range = request.header("range").and_then(|range| range.strip_prefix("bytes=")?.split_once('-'));
    let span = range.and_then(|(first, last)| match (first.parse::<usize>(), last.parse::<usize>()) {
        (Ok(first), Ok(last)) if first <= last => Some((first, last.min(25))),
        (Ok(first), _) if last.is_empty() => Some((first, 25)),
        (Err(_), Ok(count)) => Some((26 - count.min(26), 25)),
        _ => None,
    });
    let reply = match span {
        _ if request.header("if-none-match") == Some("\"v1\"") => Reply::new(304),
        _ if request.header("if-modified-since") == Some(MODIFIED_TEXT) => Reply::new(304),
        Some((26.., _)) => Reply::new(416).header("Content-Range", "bytes */26").body("Too far\n"),
        Some((first, last)) => {
            Reply::new(206).header("Content-Range", format!("bytes {first}-{last}/26")).body(&LETTERS[first..=last])
        }
        None => Reply::ok(LETTERS),
    };
    reply.header("Last-Modified", MODIFIED_TEXT).header("Etag", "\"v1\"")
}
