//! A response reads the same however its bytes are split, and whenever its headers are read.

use bytes::BytesMut;
use haulyard_core::Result;

use super::body::{Decoder, Step};
use super::parse::Scanner;

const RESPONSE: &[u8] = b"\r\nHTTP/1.1 200 OK\r\nA: one\n two\r\nTransfer-Encoding: chunked\r\n\r\n\
    3;x=y\r\nabc\r\nA\n0123\r\n6789\n0\r\nSum: 1\r\n\r\n";

/// The header `A`, the body with its trailers, and whether the end was found.
fn read<'a>(pieces: impl Iterator<Item = &'a [u8]>) -> (String, Vec<u8>, bool) {
    let (mut scanner, mut decoder) = (Scanner::with_limits(100, 2), Decoder::chunked(100, 100));
    let (mut input, mut head, mut body) = (BytesMut::new(), None, Vec::new());
    for piece in pieces {
        input.extend_from_slice(piece);
        if head.is_none() {
            head = scanner.take_head(&mut input).unwrap().map(|(_, head)| head.unwrap());
        }
        while head.is_some()
            && let Step::Data(bytes) | Step::Trailer(bytes) = decoder.step(&mut input).unwrap()
        {
            body.extend(bytes);
        }
    }
    let header = head.map(|mut head| head.headers.map()["a"].to_str().unwrap().to_owned());
    (header.unwrap_or_default(), body, decoder.has_ended())
}

#[test]
fn pieces_of_any_size_give_the_same_response() {
    for size in 1..=RESPONSE.len() {
        let expected = ("one two".to_owned(), b"abc0123\r\n6789Sum: 1\r\n".to_vec(), true);
        assert_eq!(read(RESPONSE.chunks(size)), expected, "{size}");
    }
}

#[test]
fn no_start_of_a_response_passes_for_the_whole() {
    assert!((0..RESPONSE.len()).all(|end| !read([&RESPONSE[..end]].into_iter()).2));
}

fn header_count(lines: &[u8]) -> Result<usize> {
    let mut input = BytesMut::from(&[b"HTTP/1.1 200 OK\r\n", lines, b"\r\n"].concat()[..]);
    let (_, head) = Scanner::with_limits(u64::MAX, u64::MAX).take_head(&mut input)?.unwrap();
    Ok(head?.headers.map().len())
}

#[test]
fn no_byte_that_passes_the_parser_costs_the_map() {
    for byte in (0..=u8::MAX).filter(|byte| *byte != b'\n') {
        for line in
            [[byte, b'a', b':', b'b'], [b'a', byte, b':', b'b'], [b'a', b':', byte, b'b'], [b'a', b':', b'b', byte]]
        {
            let count = header_count(&[b"First: 1\r\n", &line[..], b"\r\n"].concat());
            assert!(count.is_err() || count.is_ok_and(|count| count > 0), "{}", line.escape_ascii());
        }
    }
}

#[test]
fn empty_values_and_many_headers_reach_the_map() {
    assert_eq!(header_count(b"A:\r\nB: \t\r\nC:\n").unwrap(), 3);
    for count in [64, 65, 5_000] {
        let lines: String = (0..count).map(|number| format!("{number}:\n")).collect();
        assert_eq!(header_count(lines.as_bytes()).unwrap(), count);
    }
}

#[test]
fn name_too_long_for_the_map_fails_at_once() {
    let error = header_count(&[&[b'a'; 70_000][..], b": 1\r\n"].concat()).unwrap_err();
    assert!(error.to_string().contains("an invalid header name"), "{error}");
}
