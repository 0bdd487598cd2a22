//! What holds for any stream of server-sent events, in the tests and under the fuzzer.

use bytes::Bytes;

use super::ServerEvent;
use super::parser::Parser;

/// The input is a body. Returns whether it holds an event.
pub(crate) fn check(input: &[u8]) -> bool {
    let (events, _) = read(input, usize::MAX, usize::MAX);
    assert_eq!(events, read_simply(input));

    // A limit or a cut can lose events, but never changes one.
    let limited = read(input, usize::MAX, 40);
    assert!(events.starts_with(&limited.0));
    assert!(events.starts_with(&read(&input[..input.len() / 2], usize::MAX, usize::MAX).0));
    for piece_size in [1, 2, 7] {
        assert_eq!(read(input, piece_size, 40), limited);
    }
    !events.is_empty()
}

/// Returns the events, and whether the limit was met after them.
fn read(stream: &[u8], piece_size: usize, max_size: usize) -> (Vec<ServerEvent>, bool) {
    let mut parser = Parser::default();
    let mut events = Vec::new();
    for piece in stream.chunks(piece_size) {
        let mut input = Bytes::copy_from_slice(piece);
        loop {
            match parser.next_event(&mut input, max_size) {
                Ok(Some(event)) => events.push(event),
                Ok(None) => break,
                Err(_) => return (events, true),
            }
        }
    }
    (events, false)
}

/// A reference parser, which has the whole text at once.
fn read_simply(stream: &[u8]) -> Vec<ServerEvent> {
    let text = String::from_utf8_lossy(stream).replace("\r\n", "\n").replace('\r', "\n");
    let text = text.strip_prefix('\u{feff}').unwrap_or(&text);
    let mut events = Vec::new();
    let mut name = "";
    let mut id = "";
    let mut data = Vec::new();
    for line in text.split_inclusive('\n').filter_map(|line| line.strip_suffix('\n')) {
        let (field, value) = line.split_once(':').unwrap_or((line, ""));
        let value = value.strip_prefix(' ').unwrap_or(value);
        match field {
            "event" => name = value,
            "data" => data.push(value),
            "id" if !value.contains('\0') => id = value,
            _ => {}
        }
        if line.is_empty() {
            if !data.is_empty() {
                let name = if name.is_empty() { "message" } else { name };
                events.push(ServerEvent { name: name.into(), data: data.join("\n"), id: id.into() });
            }
            name = "";
            data.clear();
        }
    }
    events
}

#[test]
fn properties_hold_for_varied_streams() {
    haulyard_test_inputs::check_variations("event_stream", check);
}
