//! The lines of a `--config` file: an option, then perhaps a value.

use super::Value;
use super::warnings::Warnings;
use crate::failure::{Failure, Result};

/// The lines that hold an option, with their numbers.
pub(super) fn lines(text: &[u8]) -> impl Iterator<Item = (usize, &[u8])> {
    let lines = numbered_lines(text).map(|(number, line)| (number, trim_end(trim_start(line, b""))));
    lines.filter(|(_, line)| !matches!(line.first(), None | Some(b'#' | b'/' | b'*')))
}

/// Splits at each LF or, in text that has none, at each CR.
pub(super) fn numbered_lines(text: &[u8]) -> impl Iterator<Item = (usize, &[u8])> {
    let end = if text.contains(&b'\n') { b'\n' } else { b'\r' };
    (1..).zip(text.split(move |byte| *byte == end))
}

/// Returns the option, with its dashes, and its value.
pub(super) fn parse_line(line: &[u8], warnings: &mut Warnings) -> Result<(Vec<u8>, Option<Value>)> {
    let has_dashes = line.starts_with(b"-");
    let separators: &[u8] = if has_dashes { b"" } else { b"=:" };
    let end = (0..line.len()).find(|at| strip_gap(&line[*at..], separators).is_some());
    let (name, rest) = line.split_at(end.unwrap_or(line.len()));
    if rest.starts_with(b"://") {
        return Err(Failure::usage("a URL cannot stand alone").with_fix("put url = before it"));
    }
    let rest = trim_start(rest, separators);
    let value = match rest {
        [] | [b'#', ..] => None,
        [b'"', quoted @ ..] => Some(unquote(quoted, warnings)?),
        _ => {
            if rest.starts_with("“".as_bytes()) {
                warnings.mistake(Failure::usage("the value is in curly quotes").with_fix("use straight ones"))?;
            } else if rest.starts_with(b"'") {
                warnings.add("the single quotes are part of the value; to quote it, use double ones");
            }
            let (word, after) = rest.split_at(rest.iter().position(u8::is_ascii_whitespace).unwrap_or(rest.len()));
            expect_end(after, warnings)?;
            Some(word.to_vec())
        }
    };
    Ok(([if has_dashes { &b""[..] } else { b"--" }, name].concat(), value.map(Value)))
}

pub(super) fn text_follows() -> Failure {
    Failure::usage("text follows the value").with_fix("put a value with spaces in double quotes")
}

/// Takes off one space or separator. Text that is pasted from a web page often has no-break spaces.
fn strip_gap<'a>(text: &'a [u8], separators: &[u8]) -> Option<&'a [u8]> {
    match text {
        [0xc2, 0xa0, rest @ ..] => Some(rest),
        [byte, rest @ ..] if byte.is_ascii_whitespace() || separators.contains(byte) => Some(rest),
        _ => None,
    }
}

fn trim_start<'a>(text: &'a [u8], separators: &[u8]) -> &'a [u8] {
    std::iter::successors(Some(text), |text| strip_gap(text, separators)).last().unwrap_or(text)
}

/// DOS tools end a file with Ctrl-Z.
fn trim_end(mut text: &[u8]) -> &[u8] {
    while let [rest @ .., 0xc2, 0xa0] | [rest @ .., b' ' | b'\t' | b'\r' | 0x1a] = text {
        text = rest;
    }
    text
}

fn unquote(quoted: &[u8], warnings: &mut Warnings) -> Result<Vec<u8>> {
    let mut value = Vec::with_capacity(quoted.len());
    let mut bytes = quoted.iter();
    while let Some(byte) = bytes.next() {
        value.push(match byte {
            b'"' => return expect_end(bytes.as_slice(), warnings).map(|()| value),
            b'\\' => match bytes.next() {
                Some(b't') => b'\t',
                Some(b'n') => b'\n',
                Some(b'r') => b'\r',
                Some(b'v') => 0x0b,
                Some(other) => *other,
                None => break,
            },
            other => *other,
        });
    }
    warnings.mistake(Failure::usage("the closing quote is missing"))?;
    Ok(value)
}

fn expect_end(rest: &[u8], warnings: &mut Warnings) -> Result<()> {
    match trim_start(rest, b"") {
        [] | [b'#', ..] => Ok(()),
        _ => warnings.mistake(text_follows()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_value_survives_quoting() {
        let mut random = fastrand::Rng::with_seed(3);
        for _ in 0..2000 {
            let value: Vec<u8> = (0..random.usize(..10)).map(|_| b"a \"\\#=:\t\xff"[random.usize(..9)]).collect();
            let escape = |byte: &u8| if b"\"\\".contains(byte) { vec![b'\\', *byte] } else { vec![*byte] };
            let line = [&b"data = \""[..], &value.iter().flat_map(escape).collect::<Vec<_>>(), b"\" # why"].concat();
            assert!(parse_line(&value, &mut Warnings::default()).map_or(true, |(option, _)| option.starts_with(b"-")));
            assert_eq!(parse_line(&line, &mut Warnings::default()).unwrap(), (b"--data".to_vec(), Some(Value(value))));
        }
    }
}
