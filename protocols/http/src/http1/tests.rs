//! A response reads the same however its bytes are split.

use bytes::BytesMut;

use super::body::{Decoder, Step};
use super::parse::{self, Scanner};

const RESPONSE: &[u8] = b"\r\nHTTP/1.1 200 OK\r\nA: one\n two\r\nTransfer-Encoding: chunked\r\n\r\n\
    3;x=y\r\nabc\r\nA\n0123\r\n6789\n0\r\nSum: 1\r\n\r\n";

/// The header `A`, the body with its trailers, and whether the end was found.
fn read<'a>(pieces: impl Iterator<Item = &'a [u8]>) -> (String, Vec<u8>, bool) {
    let (mut scanner, mut decoder) = (Scanner::with_limits(100, 2), Decoder::chunked(100, 100));
    let (mut input, mut head, mut body) = (BytesMut::new(), None, Vec::new());
    for piece in pieces {
        input.extend_from_slice(piece);
        if head.is_none() {
            head = scanner.take_head(&mut input).unwrap().map(|(text, count)| parse::head(&text, count).unwrap());
        }
        while head.is_some()
            && let Step::Data(bytes) | Step::Trailer(bytes) = decoder.step(&mut input).unwrap()
        {
            body.extend(bytes);
        }
    }
    let header = head.map(|head| head.headers["a"].to_str().unwrap().to_owned());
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
