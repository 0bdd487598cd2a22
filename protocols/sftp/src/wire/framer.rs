//! Cuts the bytes of a channel into packets.

use bytes::Bytes;
use haulyard_core::{Error, ErrorKind, Limit, Result, printable};

/// Takes bytes in pieces of any size, and gives whole packets without their length.
pub(crate) struct Framer {
    max_length: u64,
    has_begun: bool,
    /// The length of the packet that is being read, once its first four bytes are there.
    length: Option<usize>,
    buffer: Vec<u8>,
}

impl Framer {
    pub(crate) fn new(max_length: u64) -> Self {
        Self { max_length, has_begun: false, length: None, buffer: Vec::new() }
    }

    /// Takes bytes from the front of `input` until a packet is whole. `None` means that `input` is used up.
    pub(crate) fn next(&mut self, input: &mut Bytes) -> Result<Option<Bytes>> {
        let length = match self.length {
            Some(length) => length,
            None => {
                if !self.fill(4, input) {
                    return Ok(None);
                }
                self.begin_packet(input)?
            }
        };
        if !self.fill(length, input) {
            return Ok(None);
        }
        self.length = None;
        let packet = Bytes::from(std::mem::take(&mut self.buffer));
        if !self.has_begun && packet.first() != Some(&VERSION) {
            return Err(Error::new(ErrorKind::Protocol, "the server's first SFTP packet does not give its version"));
        }
        self.has_begun = true;
        Ok(Some(packet))
    }

    /// Returns whether the buffer now has `wanted` bytes.
    fn fill(&mut self, wanted: usize, input: &mut Bytes) -> bool {
        let count = (wanted - self.buffer.len()).min(input.len());
        self.buffer.extend_from_slice(&input.split_to(count));
        self.buffer.len() == wanted
    }

    fn begin_packet(&mut self, following: &[u8]) -> Result<usize> {
        let start = std::mem::take(&mut self.buffer);
        // The length of a real VERSION packet starts with a zero byte, and text does not.
        if !self.has_begun && start[0] != 0 {
            return Err(text_before_sftp(&start, following));
        }
        let length = start.iter().fold(0, |length, byte| length << 8 | usize::from(*byte));
        Limit::ReplySize.check(length as u64, self.max_length)?;
        self.buffer.reserve_exact(length.min(MAX_RESERVED));
        self.length = Some(length);
        Ok(length)
    }
}

fn text_before_sftp(start: &[u8], following: &[u8]) -> Error {
    let text: Vec<u8> = start.iter().chain(following).copied().take_while(|byte| *byte != 0).take(200).collect();
    let message = format!(
        "the server sent text in place of SFTP: \"{}\"; the usual cause is a login script, such as .bashrc, \
         that prints something",
        printable(text.trim_ascii())
    );
    Error::new(ErrorKind::Protocol, message)
}

const VERSION: u8 = 2;
/// Enough for the largest read. A longer packet gets its memory as it arrives.
const MAX_RESERVED: usize = 257 << 10;
