//! Samples, and seeded variations of them, for the property tests of Haulyard's parsers.
//!
//! `samples/NAME.txt` holds one input a line, with the escapes `\n`, `\r`, `\t`, `\\` and `\xHH`.
//! The fuzz target of the same name starts from the same samples.

use std::ops::Range;
use std::path::Path;
use std::{fs, panic};

use fastrand::Rng;

/// Runs `check` on each sample of `name`, and on some thousand variations that are the same in every run.
///
/// `check` panics if a property fails, and returns whether the parser made something of the input.
pub fn check_variations(name: &str, check: fn(&[u8]) -> bool) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("samples/{name}.txt"));
    let text = fs::read_to_string(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()));
    let samples: Vec<_> = text.lines().map(unescape).collect();
    let mut random = Rng::with_seed(1);
    let variations = (0..VARIATIONS).map(|_| vary(&samples, &mut random));
    let is_accepted = |input: &Vec<u8>| {
        panic::catch_unwind(|| check(input)).unwrap_or_else(|_| panic!("the input was: {}", escape(input)))
    };
    let accepted = samples.iter().cloned().chain(variations).filter(is_accepted).count();
    assert!(accepted > VARIATIONS / 10, "only {accepted} inputs were accepted, which tests too little");
}

/// A sample with up to three edits.
fn vary(samples: &[Vec<u8>], random: &mut Rng) -> Vec<u8> {
    let mut input = samples[random.usize(..samples.len())].clone();
    for _ in 0..random.usize(1..=3) {
        let other = &samples[random.usize(..samples.len())];
        let (place, piece) = (stretch(&input, random), &other[stretch(other, random)]);
        let odd_byte = ODD_BYTES[random.usize(..ODD_BYTES.len())];
        let replacement = match random.u8(..7) {
            0 => Vec::new(),
            1 => input[place.clone()].repeat(random.usize(2..6)),
            2 => [&input[place.clone()], &[odd_byte]].concat(),
            3 => place.clone().map(|_| random.digit(10) as u8).collect(),
            4 => [&input[place.clone()], other].concat(),
            _ => piece.to_vec(),
        };
        input.splice(place, replacement);
    }
    input
}

/// A whole word or number, or a few bytes anywhere.
fn stretch(text: &[u8], random: &mut Rng) -> Range<usize> {
    let at = random.usize(..=text.len());
    if random.bool() {
        return at..text.len().min(at + random.usize(..8));
    }
    let is_in_word = |byte: &&u8| byte.is_ascii_alphanumeric();
    at - text[..at].iter().rev().take_while(is_in_word).count()..at + text[at..].iter().take_while(is_in_word).count()
}

fn escape(input: &[u8]) -> String {
    let one =
        |byte: &u8| if b"\"'".contains(byte) { char::from(*byte).into() } else { byte.escape_ascii().to_string() };
    input.iter().map(one).collect()
}

fn unescape(line: &str) -> Vec<u8> {
    let (mut input, mut bytes) = (Vec::new(), line.bytes());
    let mut next = || bytes.next();
    let digit = |byte: Option<u8>| byte.and_then(|byte| char::from(byte).to_digit(16)).expect("a hex digit") as u8;
    while let Some(byte) = next() {
        input.push(match (byte == b'\\').then(&mut next) {
            None | Some(Some(b'\\')) => byte,
            Some(Some(b'n')) => b'\n',
            Some(Some(b'r')) => b'\r',
            Some(Some(b't')) => b'\t',
            Some(Some(b'x')) => digit(next()) * 16 + digit(next()),
            Some(_) => panic!("unknown escape in: {line}"),
        });
    }
    input
}

const VARIATIONS: usize = 2000;
const ODD_BYTES: &[u8] = b"\0\t\n\r \"#%*,-./0:;=[\\]\x7f\xc3\xff";

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn failing_input_is_printed_as_a_line_of_samples() {
        let input: Vec<u8> = (0..=255).collect();
        assert_eq!(unescape(&escape(&input)), input);
    }

    #[test]
    #[should_panic = "the input was: "]
    fn failing_property_fails_the_test() {
        check_variations("ntlm", |input| input.starts_with(b"NTLMSSP") || panic!());
    }

    #[test]
    #[should_panic = "tests too little"]
    fn parser_that_refuses_everything_fails_the_test() {
        check_variations("ntlm", |_| false);
    }
}
