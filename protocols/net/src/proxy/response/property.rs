//! What holds for any answer to CONNECT, in the tests and under the fuzzer.

use futures_util::FutureExt;
use tokio::io::{AsyncRead, AsyncReadExt};

use super::Reader;

const MAX_SIZE: u64 = 500;
const MAX_HEADERS: u64 = 6;

/// The input is what a proxy sends. Returns whether it starts with a head.
pub(crate) fn check(input: &[u8]) -> bool {
    let whole = read_head(input);
    for at in [input.len().min(3), input.len() / 3, input.len() / 2] {
        let (start, end) = input.split_at(at);
        assert_eq!(read_head(AsyncReadExt::chain(start, end)), whole);
    }
    let Some((text, rest)) = whole else { return false };

    // What follows the head belongs to the tunnel, and none of it may be lost.
    assert!(input.ends_with(&[&text[..], &rest].concat()));
    assert_eq!(read_head(&input[..input.len() - rest.len() - 1]), None);
    if !rest.is_empty() && is_reusable(input) && input.len() < super::READ_SIZE {
        assert!(!is_reusable(&input[..input.len() - 1]), "a cut body was taken for a whole one");
    }
    true
}

/// Returns the head and all that follows it.
fn read_head(stream: impl AsyncRead + Unpin) -> Option<(Vec<u8>, Vec<u8>)> {
    let mut reader = Reader::new(stream);
    let head = reader.head(MAX_SIZE, MAX_HEADERS).now_or_never().unwrap().ok()?;
    assert!(head.text.len() as u64 <= MAX_SIZE && head.headers.len() as u64 <= MAX_HEADERS);
    let mut rest = reader.input.to_vec();
    reader.stream.read_to_end(&mut rest).now_or_never().unwrap().unwrap();
    Some((head.text, rest))
}

fn is_reusable(answer: &[u8]) -> bool {
    let mut reader = Reader::new(answer);
    let Ok(head) = reader.head(MAX_SIZE, MAX_HEADERS).now_or_never().unwrap() else { return false };
    reader.skip_body(&head).now_or_never().unwrap()
}

#[test]
fn properties_hold_for_varied_answers() {
    haulyard_test_inputs::check_variations("connect_response", check);
}
