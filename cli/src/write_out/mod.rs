//! `--write-out`: a template, filled in with the facts of one transfer.

mod facts;
mod variables;

use std::path::PathBuf;

use haulyard::printable;

pub(crate) use self::facts::{Facts, Observed, header_values};
use self::variables::{Fact, Reader};

pub(crate) struct Template(Vec<Piece>);

enum Piece {
    Text(Vec<u8>),
    Variable(&'static str, Reader),
    Unknown(String),
    /// The first value in the last response.
    Header(String),
    /// The values in every response, with a separator.
    AllHeaders(String, Vec<u8>),
    /// The time now, in a `strftime` format.
    Time(String),
    Json,
    HeaderJson,
    /// The rest is printed only after a failure.
    OnError,
    /// The rest goes elsewhere.
    Switch(Destination),
}

#[derive(Clone, PartialEq)]
pub(crate) enum Destination {
    Stdout,
    Stderr,
    File { path: PathBuf, appends: bool },
}

impl Template {
    pub(crate) fn parse(mut format: &[u8]) -> Self {
        let mut pieces = Vec::new();
        let mut text = Vec::new();
        while !format.is_empty() {
            if let Some((piece, rest)) = split_piece(format) {
                pieces.extend([Piece::Text(std::mem::take(&mut text)), piece]);
                format = rest;
                continue;
            }
            let (bytes, length): (&[u8], _) = match format {
                [b'%', b'%', ..] => (b"%", 2),
                [b'\\', b'n', ..] => (b"\n", 2),
                [b'\\', b'r', ..] => (b"\r", 2),
                [b'\\', b't', ..] => (b"\t", 2),
                [b'\\', _, ..] => (&format[..2], 2),
                _ => (&format[..1], 1),
            };
            text.extend(bytes);
            format = &format[length..];
        }
        pieces.push(Piece::Text(text));
        Self(pieces)
    }

    pub(crate) fn unknown_variables(&self) -> impl Iterator<Item = &str> {
        self.0.iter().filter_map(|piece| if let Piece::Unknown(name) = piece { Some(name.as_str()) } else { None })
    }

    /// Whether it reads the headers of responses before the last.
    pub(crate) fn needs_all_heads(&self) -> bool {
        self.0.iter().any(|piece| matches!(piece, Piece::AllHeaders(..)))
    }

    pub(crate) fn needs_ftp_entry_path(&self) -> bool {
        self.0.iter().any(|piece| matches!(piece, Piece::Variable("ftp_entry_path", _)))
    }

    /// Returns the text for each destination, in order.
    pub(crate) fn fill(
        &self,
        facts: &Facts,
        is_terminal: impl Fn(&Destination) -> bool,
    ) -> Vec<(Destination, Vec<u8>)> {
        let mut parts = Vec::new();
        let mut destination = Destination::Stdout;
        let mut text = Vec::new();
        for piece in &self.0 {
            match piece {
                Piece::Text(bytes) => text.extend(bytes),
                Piece::Variable(_, read) => match read(facts) {
                    // A script needs the exact name, whatever a server put in it.
                    Fact::Path(Some(name)) if !is_terminal(&destination) => text.extend(name),
                    fact => text.extend(fact.plain().bytes()),
                },
                Piece::Header(name) => {
                    let value = facts.headers.get(name).map(|value| printable(value.as_bytes()));
                    text.extend(value.unwrap_or_default().bytes());
                }
                Piece::AllHeaders(name, separator) => {
                    let values =
                        header_values(&facts.observed.heads, name).map(|value| printable(value).as_bytes().to_vec());
                    text.extend(values.collect::<Vec<_>>().join(&separator[..]));
                }
                Piece::Time(format) => text.extend(format_time(format, jiff::Timestamp::now()).bytes()),
                Piece::Json => text.extend(variables::json(facts).bytes()),
                Piece::HeaderJson => text.extend(variables::header_json(facts).bytes()),
                Piece::OnError if facts.failure.is_none() => break,
                Piece::OnError | Piece::Unknown(_) => {}
                Piece::Switch(next) => {
                    parts.push((std::mem::replace(&mut destination, next.clone()), std::mem::take(&mut text)))
                }
            }
        }
        parts.push((destination, text));
        parts
    }
}

pub(crate) fn variable_names() -> impl Iterator<Item = &'static str> {
    variables::names().chain(["json", "header_json", "onerror", "stdout", "stderr"])
}

/// The forms that take an argument, for the help.
pub(crate) const FUNCTIONS: &[&str] =
    &["%header{NAME}", "%header{NAME:all:SEPARATOR}", "%output{FILE}", "%output{>>FILE}", "%time{FORMAT}"];

/// Takes the variable or function off the start of `format`, if there is one.
fn split_piece(format: &[u8]) -> Option<(Piece, &[u8])> {
    let text = format.strip_prefix(b"%")?;
    let (function, text) = text.split_at(text.iter().take_while(|byte| byte.is_ascii_lowercase()).count());
    let text = text.strip_prefix(b"{")?;
    let is_escaped = |index: usize| function == b"header" && text[..index].ends_with(b"\\");
    let end = (0..text.len()).find(|index| text[*index] == b'}' && !is_escaped(*index))?;
    let argument = String::from_utf8_lossy(&text[..end]);
    let piece = match function {
        b"" => variable(argument.to_ascii_lowercase()),
        b"header" => match argument.split_once(":all:") {
            Some((name, separator)) => Piece::AllHeaders(name.to_owned(), unescape(separator).into_bytes()),
            None => Piece::Header(argument.to_ascii_lowercase()),
        },
        b"output" => {
            let path = argument.strip_prefix(">>").unwrap_or(&argument);
            Piece::Switch(Destination::File { path: path.into(), appends: path != argument })
        }
        b"time" => Piece::Time(argument.into_owned()),
        _ => return None,
    };
    Some((piece, &text[end + 1..]))
}

fn variable(name: String) -> Piece {
    match name.as_str() {
        "json" => Piece::Json,
        "header_json" => Piece::HeaderJson,
        "onerror" => Piece::OnError,
        "stdout" => Piece::Switch(Destination::Stdout),
        "stderr" => Piece::Switch(Destination::Stderr),
        _ => variables::find(&name).map_or(Piece::Unknown(name), |(name, read)| Piece::Variable(name, read)),
    }
}

fn unescape(separator: &str) -> String {
    separator.replace("\\}", "}").replace("\\n", "\n").replace("\\r", "\r").replace("\\t", "\t")
}

/// Formats in UTC and the POSIX locale. `%f` is the microseconds, and an unknown code stays as it is.
fn format_time(format: &str, time: jiff::Timestamp) -> String {
    let mut text = String::new();
    let mut characters = format.chars();
    while let Some(character) = characters.next() {
        let Some(code) = (character == '%').then(|| characters.next()).flatten() else {
            text.push(character);
            continue;
        };
        let own = format!("%{code}");
        let jiff_format = match code {
            'c' => "%a %b %e %T %Y",
            'f' => "%6f",
            'r' => "%I:%M:%S %p",
            'x' => "%D",
            'X' => "%T",
            'Z' => "UTC",
            _ if "aAbBCdDeFgGhHIjklmMnpPRsStTuUVwWyYz%".contains(code) => &own,
            _ => {
                text += &own;
                continue;
            }
        };
        text += &jiff::fmt::strtime::format(jiff_format, time).unwrap_or_default();
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_format_fills_and_plain_text_is_kept() {
        let mut random = fastrand::Rng::with_seed(5);
        let pieces = ["%", "{", "}", "\\", "n", "%header{", "%time{", ":all:", "%{http_code}", "%{json}", "é", " "];
        for _ in 0..3000 {
            let format: String = (0..random.usize(..7)).map(|_| pieces[random.usize(..pieces.len())]).collect();
            let parts = Template::parse(format.as_bytes()).fill(&Facts::default(), |_| false);
            let [(Destination::Stdout, text)] = &parts[..] else { panic!("{format}") };
            assert!(format.contains(['%', '\\']) || text == format.as_bytes(), "{format}");
        }
    }

    #[test]
    fn times_are_formatted_as_in_the_posix_locale() {
        let time = jiff::Timestamp::new(1_798_039_773, 9_025_000).unwrap();
        let text = format_time("%c|%x|%X|%r|%Z|%z|%f|%s|%P|%h|%q|%%|%", time);
        assert_eq!(
            text,
            "Wed Dec 23 15:29:33 2026|12/23/26|15:29:33|03:29:33 PM|UTC|+0000|009025|1798039773|pm|Dec|%q|%|%"
        );
    }
}
