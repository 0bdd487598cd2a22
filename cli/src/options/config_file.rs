//! The lines of a `--config` file: an option, then perhaps a value.

use super::Value;
use crate::failure::{Failure, Result};

/// The lines that hold an option, with their numbers.
pub(super) fn lines(text: &[u8]) -> impl Iterator<Item = (usize, &[u8])> {
    let end = if text.contains(&b'\n') { b'\n' } else { b'\r' };
    let lines = text.split(move |byte| *byte == end).map(<[u8]>::trim_ascii);
    (1..).zip(lines).filter(|(_, line)| !matches!(line.first(), None | Some(b'#' | b'/' | b'*')))
}

/// Returns the option, with its dashes, and its value.
pub(super) fn parse_line(line: &[u8]) -> Result<(Vec<u8>, Option<Value>)> {
    let has_dashes = line.starts_with(b"-");
    let separates = |byte: &u8| byte.is_ascii_whitespace() || (!has_dashes && matches!(byte, b'=' | b':'));
    let (name, rest) = line.split_at(line.iter().position(separates).unwrap_or(line.len()));
    let (_, rest) = rest.split_at(rest.iter().take_while(|byte| separates(byte)).count());
    let value = match rest {
        [] | [b'#', ..] => None,
        [b'"', quoted @ ..] => Some(unquote(quoted)?),
        _ => {
            let (word, after) = rest.split_at(rest.iter().position(u8::is_ascii_whitespace).unwrap_or(rest.len()));
            expect_end(after)?;
            Some(word.to_vec())
        }
    };
    Ok(([if has_dashes { &b""[..] } else { b"--" }, name].concat(), value.map(Value)))
}

fn unquote(quoted: &[u8]) -> Result<Vec<u8>> {
    let (mut value, mut bytes) = (Vec::with_capacity(quoted.len()), quoted.iter());
    while let Some(byte) = bytes.next() {
        value.push(match byte {
            b'"' => return expect_end(bytes.as_slice()).map(|()| value),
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
    Err(Failure::usage("the closing quote is missing"))
}

fn expect_end(rest: &[u8]) -> Result<()> {
    match rest.trim_ascii() {
        [] | [b'#', ..] => Ok(()),
        _ => Err(Failure::usage("text follows the value").with_fix("put a value with spaces in double quotes")),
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
            assert!(parse_line(&value).map_or(true, |(option, _)| option.starts_with(b"-")));
            assert_eq!(parse_line(&line).unwrap(), (b"--data".to_vec(), Some(Value(value))));
        }
    }
}
