//! Splits a `text/event-stream` into events (HTML, section 9.2.6). No I/O.

use std::time::Duration;

use bytes::{Buf, Bytes};
use haulyard_core::{Error, ErrorKind, Limit, Result};

use super::ServerEvent;
use crate::fields::{number, split_once};

#[derive(Default)]
pub(super) struct Parser {
    /// The start of a line whose end has not arrived.
    line: Vec<u8>,
    has_read_a_line: bool,
    /// Whether the last line ended in CR, so that an LF after it belongs to the same line end.
    may_skip_lf: bool,
    name: Vec<u8>,
    /// Each line of data, followed by LF.
    data: Vec<u8>,
    id: String,
    /// The value of `id` at the last complete event.
    pub(super) last_id: String,
    pub(super) retry: Option<Duration>,
}

impl Parser {
    /// Consumes `input` up to the end of the next event, or else all of it.
    pub(super) fn next_event(&mut self, input: &mut Bytes, max_size: usize) -> Result<Option<ServerEvent>> {
        while !input.is_empty() {
            if std::mem::take(&mut self.may_skip_lf) && input[0] == b'\n' {
                input.advance(1);
                continue;
            }
            let end = memchr::memchr2(b'\r', b'\n', input);
            let length = end.unwrap_or(input.len());
            if self.name.len() + self.data.len() + self.line.len() + length > max_size {
                let message = format!("an event has more than {max_size} bytes (EventStream::max_event_size)");
                return Err(Error::new(ErrorKind::Limit(Limit::BodyInMemory), message));
            }
            self.line.extend_from_slice(&input.split_to(length));
            if end.is_some() {
                self.may_skip_lf = input.get_u8() == b'\r';
                if let Some(event) = self.end_line() {
                    return Ok(Some(event));
                }
            }
        }
        Ok(None)
    }

    /// Whether the input so far ends in the middle of an event.
    pub(super) fn is_within_event(&self) -> bool {
        !self.data.is_empty() || !matches!(self.line[..], [] | [b':', ..])
    }

    fn end_line(&mut self) -> Option<ServerEvent> {
        let whole = std::mem::take(&mut self.line);
        let mut line = &whole[..];
        if !self.has_read_a_line {
            self.has_read_a_line = true;
            line = line.strip_prefix(b"\xef\xbb\xbf").unwrap_or(line);
        }
        if line.is_empty() {
            return self.end_event();
        }
        let (field, value) = split_once(line, b':').unwrap_or((line, b""));
        let value = value.strip_prefix(b" ").unwrap_or(value);
        match field {
            b"event" => self.name = value.to_vec(),
            b"data" => {
                self.data.extend_from_slice(value);
                self.data.push(b'\n');
            }
            b"id" if !value.contains(&0) => self.id = String::from_utf8_lossy(value).into_owned(),
            b"retry" => self.retry = number(value).map(Duration::from_millis).or(self.retry),
            // A comment, or a field that is unknown.
            _ => {}
        }
        None
    }

    fn end_event(&mut self) -> Option<ServerEvent> {
        self.last_id.clone_from(&self.id);
        let name = std::mem::take(&mut self.name);
        let mut data = std::mem::take(&mut self.data);
        // This removes the last LF. An event without data is not delivered.
        data.pop()?;
        let name = if name.is_empty() { "message".to_owned() } else { to_text(name) };
        Some(ServerEvent { name, data: to_text(data), id: self.id.clone() })
    }
}

fn to_text(bytes: Vec<u8>) -> String {
    String::from_utf8(bytes).unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each event as `name|data|id`.
    fn read(stream: &[u8], piece_size: usize, max_size: usize) -> Result<Vec<String>, ErrorKind> {
        let mut parser = Parser::default();
        let mut events = Vec::new();
        for piece in stream.chunks(piece_size) {
            let mut input = Bytes::copy_from_slice(piece);
            while let Some(event) = parser.next_event(&mut input, max_size).map_err(|error| error.kind())? {
                events.push(format!("{}|{}|{}", event.name, event.data, event.id));
            }
        }
        Ok(events)
    }

    #[test]
    fn events_read_the_same_with_any_line_end_and_in_pieces_of_any_size() {
        let stream = "\u{feff}data: one\ndata:  two\n\n: comment\n\nevent: lost\n\nid: 7\nevent:tide\nother: x\n\
                      data:caf\u{e9}\n\ndata\n\nid\ndata: a: b\n\nid: \0\ndata\ndata\n\n";
        let expected = ["message|one\n two|", "tide|caf\u{e9}|7", "message||7", "message|a: b|", "message|\n|"];
        for line_end in ["\n", "\r\n", "\r"] {
            let stream = stream.replace('\n', line_end);
            for size in 1..=stream.len() {
                assert_eq!(read(stream.as_bytes(), size, 100).unwrap(), expected, "{line_end:?} {size}");
            }
        }
    }

    #[test]
    fn limit_is_on_one_event_and_not_on_the_stream() {
        assert_eq!(read(&b"data: 1234\n\n: ping\n".repeat(100), 7, 10).unwrap().len(), 100);
        for endless in [b"data: 1\n".repeat(100), vec![b':'; 100], vec![b'x'; 100]] {
            assert_eq!(read(&endless, 7, 50), Err(ErrorKind::Limit(Limit::BodyInMemory)));
        }
    }
}
