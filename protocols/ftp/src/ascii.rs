//! Converts the line ends of text, wherever its bytes are split. On the wire they are CRLF.

use bytes::Bytes;

/// Turns CRLF into LF, except on Windows.
#[derive(Default)]
pub(crate) struct FromWire {
    holds_cr: bool,
}

impl FromWire {
    pub(crate) fn convert(&mut self, chunk: Bytes) -> Bytes {
        if cfg!(windows) {
            return chunk;
        }
        let mut text = Vec::with_capacity(chunk.len() + 1);
        for piece in chunk.split_inclusive(|byte| *byte == b'\r') {
            if self.holds_cr && !piece.starts_with(b"\n") {
                text.push(b'\r');
            }
            let before_cr = piece.strip_suffix(b"\r");
            self.holds_cr = before_cr.is_some();
            text.extend_from_slice(before_cr.unwrap_or(piece));
        }
        text.into()
    }

    /// A CR that the text ended with.
    pub(crate) fn finish(&mut self) -> Option<Bytes> {
        std::mem::take(&mut self.holds_cr).then(|| Bytes::from_static(b"\r"))
    }
}

/// Turns LF into CRLF, and leaves CRLF as it is.
#[derive(Default)]
pub(crate) struct ToWire {
    follows_cr: bool,
}

impl ToWire {
    pub(crate) fn convert(&mut self, chunk: &[u8]) -> Bytes {
        let mut text = Vec::with_capacity(chunk.len() + chunk.len() / 16);
        for &byte in chunk {
            if byte == b'\n' && !self.follows_cr {
                text.push(b'\r');
            }
            text.push(byte);
            self.follows_cr = byte == b'\r';
        }
        text.into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    #[cfg(not(windows))]
    fn only_a_cr_before_a_line_feed_is_dropped() {
        let wire = b"a\r\nb\rc\r\r\n\n\r\n\r";
        for size in 1..=wire.len() {
            let mut decoder = FromWire::default();
            let mut text: Vec<_> = wire.chunks(size).map(|chunk| decoder.convert(chunk.into())).collect();
            text.extend(decoder.finish());
            assert_eq!(text.concat(), b"a\nb\rc\r\n\n\n\r");
        }
    }

    #[test]
    fn line_ends_are_never_doubled() {
        let text = b"\na\r\nb\rc\n\n";
        for size in 1..=text.len() {
            let mut encoder = ToWire::default();
            let wire: Vec<_> = text.chunks(size).map(|chunk| encoder.convert(chunk)).collect();
            assert_eq!(wire.concat(), b"\r\na\r\nb\rc\r\n\r\n");
        }
    }
}
