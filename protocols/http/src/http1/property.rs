//! What holds for any bytes in place of a response, in the tests and under the fuzzer.

use bytes::BytesMut;
use haulyard_core::Result;
use http::header::CONTENT_LENGTH;
use http::{HeaderMap, StatusCode};

use super::body::{Decoder, Step};
use super::parse::Scanner;
use crate::fields::Fields;

pub(crate) fn check(input: &[u8]) -> bool {
    let (piece_size, whole) = (input.len() % 7 + 1, read(input, usize::MAX, u64::MAX));
    assert_eq!(read(input, piece_size, u64::MAX), whole);
    assert_eq!(read(input, piece_size, 60), read(input, usize::MAX, 60));
    if let Some(length) = whole.length {
        assert_eq!(read(&input[..length - 1], usize::MAX, u64::MAX).length, None, "a cut response passes for whole");
    }
    let values = whole.head.iter().flat_map(|(_, headers)| headers.values());
    assert!(values.flat_map(|value| value.as_bytes()).all(|byte| !b"\r\n\0".contains(byte)));
    chunks_read_back(input);
    whole.head.is_some()
}

/// What was made of a response, with its body taken as chunked.
#[derive(Debug, Default, PartialEq)]
struct Outcome {
    head: Option<(StatusCode, HeaderMap)>,
    body: Vec<u8>,
    trailers: Vec<u8>,
    /// The bytes of the whole response, if it ended.
    length: Option<usize>,
    has_failed: bool,
}

fn read(input: &[u8], piece_size: usize, limit: u64) -> Outcome {
    let mut outcome = Outcome::default();
    outcome.has_failed = fill(&mut outcome, input, piece_size, limit).is_err();
    outcome
}

fn fill(outcome: &mut Outcome, input: &[u8], piece_size: usize, limit: u64) -> Result<()> {
    let (mut scanner, mut decoder) = (Scanner::with_limits(limit, limit), Decoder::chunked(limit, limit));
    let (mut buffer, mut received) = (BytesMut::new(), 0);
    for piece in input.chunks(piece_size) {
        buffer.extend_from_slice(piece);
        received += piece.len();
        if outcome.head.is_none() {
            let Some((_, head)) = scanner.take_head(&mut buffer)? else { continue };
            let mut head = head?;
            let _ = head.declared_length();
            let lengths: Vec<_> = head.headers.lines(&CONTENT_LENGTH).map(<[u8]>::to_vec).collect();
            assert!(head.headers.map().lines(&CONTENT_LENGTH).eq(&lengths));
            outcome.head = Some((head.status, head.headers.map().clone()));
        }
        loop {
            match decoder.step(&mut buffer)? {
                Step::Data(bytes) => outcome.body.extend(bytes),
                Step::Trailer(line) => outcome.trailers.extend(line),
                Step::NeedsInput => break,
                Step::End => {
                    outcome.length = Some(received - buffer.len());
                    return Ok(());
                }
            }
        }
    }
    Ok(())
}

/// No body can end its own response early, or reach into the next.
fn chunks_read_back(body: &[u8]) {
    let mut response = b"HTTP/1.1 200 OK\r\n\r\n".to_vec();
    for chunk in body.chunks(body.len() % 41 + 1).chain([&[][..]]) {
        response.extend([format!("{:x}\r\n", chunk.len()).as_bytes(), chunk, b"\r\n"].concat());
    }
    let outcome = read(&[&response, body].concat(), 5, u64::MAX);
    assert_eq!((&outcome.body[..], outcome.length), (body, Some(response.len())));
}

#[test]
fn properties_hold_for_varied_responses() {
    haulyard_test_inputs::check_variations("response", check);
}
