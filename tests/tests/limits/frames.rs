//! Just enough of HTTP/2 (RFC 9113) for a server that misbehaves on the first stream.

use std::io;

use haulyard_test_servers::Stream;

pub(crate) const DATA: u8 = 0;
pub(crate) const HEADERS: u8 = 1;
pub(crate) const PING: u8 = 6;
pub(crate) const CONTINUATION: u8 = 9;
const SETTINGS: u8 = 4;

pub(crate) const END_HEADERS: u8 = 4;

/// `:status: 200` and `:status: 103` in HPACK.
pub(crate) const OK: &[u8] = b"\x88";
pub(crate) const EARLY_HINTS: &[u8] = b"\x08\x03103";

/// Greets the client, and reads up to the head of its request.
pub(crate) fn accept(stream: &mut Stream) -> io::Result<()> {
    stream.exactly(24)?;
    stream.send(frame(SETTINGS, 0, b""))?;
    loop {
        let head = stream.exactly(9)?;
        stream.exactly(u32::from_be_bytes([0, head[0], head[1], head[2]]) as usize)?;
        if head[3] == HEADERS {
            return Ok(());
        }
    }
}

pub(crate) fn frame(kind: u8, flags: u8, payload: &[u8]) -> Vec<u8> {
    let stream = u8::from(!matches!(kind, SETTINGS | PING));
    [&(payload.len() as u32).to_be_bytes()[1..], &[kind, flags, 0, 0, 0, stream], payload].concat()
}

/// A header named `x` with a value of up to 126 bytes, in HPACK.
pub(crate) fn header(length: u8) -> Vec<u8> {
    [&[0, 1, b'x', length], &vec![b'v'; length.into()][..]].concat()
}
