//! One step of each decompressor, behind one interface. No I/O.

use std::io;

use brotli::enc::StandardAlloc;
use brotli::{BrotliDecompressStream, BrotliResult, BrotliState};
use flate2::{Crc, Decompress, FlushDecompress, Status};
use zstd::stream::raw::{DParameter, Decoder, Operation};

/// A content coding (RFC 9110, section 8.4.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Coding {
    Gzip,
    Deflate,
    Brotli,
    Zstd,
}

impl Coding {
    pub(super) fn named(name: &[u8]) -> Option<Self> {
        match &name.to_ascii_lowercase()[..] {
            b"gzip" | b"x-gzip" => Some(Self::Gzip),
            b"deflate" => Some(Self::Deflate),
            b"br" => Some(Self::Brotli),
            b"zstd" => Some(Self::Zstd),
            _ => None,
        }
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Deflate => "deflate",
            Self::Brotli => "brotli",
            Self::Zstd => "zstd",
        }
    }
}

pub(super) enum Codec {
    Flate(Decompress, Wrapper),
    Brotli(Box<BrotliState<StandardAlloc, StandardAlloc, StandardAlloc>>),
    Zstd(Decoder<'static>),
}

pub(super) enum Wrapper {
    /// With the checksum of the member's output so far.
    Gzip(Crc),
    Zlib,
    None,
}

pub(super) struct Step {
    pub(super) read: usize,
    pub(super) written: usize,
    /// Whether a stream, member or frame ended here, with all of its output written.
    pub(super) has_ended: bool,
}

impl Codec {
    /// Servers mix up gzip, zlib and raw deflate, so the first byte decides. No raw stream starts as
    /// the others do: 0x1f is a reserved block type, and a low nibble of 8 needs padding that is not zero.
    pub(super) fn new(coding: Coding, first_byte: u8) -> io::Result<Self> {
        Ok(match coding {
            Coding::Gzip | Coding::Deflate if first_byte & 0x8f == 0x08 => {
                Self::Flate(Decompress::new(true), Wrapper::Zlib)
            }
            Coding::Deflate if first_byte != GZIP_MAGIC => Self::Flate(Decompress::new(false), Wrapper::None),
            Coding::Gzip | Coding::Deflate => Self::Flate(Decompress::new_gzip(15), Wrapper::Gzip(Crc::new())),
            Coding::Brotli => {
                let heap = StandardAlloc::default;
                Self::Brotli(Box::new(BrotliState::new_strict(heap(), heap(), heap())))
            }
            Coding::Zstd => {
                let mut decoder = Decoder::new()?;
                decoder.set_parameter(DParameter::WindowLogMax(ZSTD_WINDOW_LOG))?;
                Self::Zstd(decoder)
            }
        })
    }

    pub(super) fn step(&mut self, input: &[u8], output: &mut [u8]) -> io::Result<Step> {
        match self {
            Self::Flate(flate, wrapper) => {
                let read_before = flate.total_in();
                let written_before = flate.total_out();
                let status = flate.decompress(input, output, FlushDecompress::None)?;
                let read = (flate.total_in() - read_before) as usize;
                let written = (flate.total_out() - written_before) as usize;
                if let Wrapper::Gzip(checksum) = wrapper {
                    checksum.update(&output[..written]);
                }
                Ok(Step { read, written, has_ended: status == Status::StreamEnd })
            }
            Self::Brotli(state) => {
                let mut unread = input.len();
                let mut room = output.len();
                let mut read = 0;
                let mut written = 0;
                match BrotliDecompressStream(
                    &mut unread,
                    &mut read,
                    input,
                    &mut room,
                    &mut written,
                    output,
                    &mut 0,
                    state,
                ) {
                    BrotliResult::ResultFailure => Err(io::Error::other("the data is damaged")),
                    result => Ok(Step { read, written, has_ended: matches!(result, BrotliResult::ResultSuccess) }),
                }
            }
            Self::Zstd(decoder) => {
                let status = decoder.run_on_buffers(input, output)?;
                Ok(Step { read: status.bytes_read, written: status.bytes_written, has_ended: status.remaining == 0 })
            }
        }
    }

    /// After an end, gets ready for the member or frame that `next_byte` begins, if it can begin one.
    pub(super) fn resume(&mut self, next_byte: u8) -> bool {
        match self {
            Self::Flate(flate, Wrapper::Gzip(checksum)) if next_byte == GZIP_MAGIC => {
                *flate = Decompress::new_gzip(15);
                checksum.reset();
                true
            }
            // The second form is a skippable frame.
            Self::Zstd(_) => matches!(next_byte, 0x28 | 0x50..=0x5f),
            _ => false,
        }
    }

    /// At the end of the input, whether a gzip member has all of its data and none of its trailer.
    /// Some servers leave the trailer out.
    ///
    /// zlib does not tell where in a member it is. So it is given the trailer that would fit the output
    /// so far, which ends the member exactly if nothing else is missing.
    pub(super) fn lacks_only_trailer(&mut self) -> bool {
        let Self::Flate(_, Wrapper::Gzip(checksum)) = self else { return false };
        let trailer = [checksum.sum().to_le_bytes(), checksum.amount().to_le_bytes()].concat();
        self.step(&trailer, &mut [0]).is_ok_and(|step| step.has_ended && step.read == trailer.len())
    }

    /// Bytes after the end that mean nothing. Servers that cut off zlib's header leave its checksum.
    pub(super) fn ignored_trailing_bytes(&self) -> usize {
        if matches!(self, Self::Flate(_, Wrapper::None)) { 4 } else { 0 }
    }
}

const GZIP_MAGIC: u8 = 0x1f;
/// 16 MiB, as for brotli. RFC 9659 allows a server 8 MiB.
const ZSTD_WINDOW_LOG: u32 = 24;
