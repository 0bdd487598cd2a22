//! The value of `--form`: text, `<file` or `@file,file`, each with `;type=`, `;filename=` and `;headers=`.

use haulyard::Body;
use haulyard::http::Part;

use super::Value;
use super::value::{read, read_text, split_once};
use super::warnings::Warnings;
use crate::failure::{Failure, Result};

pub(super) fn split_name(field: &[u8]) -> Result<(&[u8], &[u8])> {
    split_once(field, b'=').ok_or_else(|| Failure::usage("the = is missing").with_fix("write NAME=VALUE"))
}

pub(super) fn parse(content: &[u8], warnings: &mut Warnings) -> Result<Part> {
    match content {
        [b'@', rest @ ..] => {
            let mut scanner = Scanner { rest, ends: b";," };
            let mut parts = Vec::new();
            while parts.is_empty() || scanner.eat(b",") {
                let path = Value(scanner.word()).path();
                let part = if path == *"-" { Part::new(read(&path)?).file_name("-") } else { Part::file(&path)? };
                parts.push(scanner.attributes(part, warnings)?);
            }
            Ok(<[Part; 1]>::try_from(parts).map_or_else(Part::mixed, |[part]| part))
        }
        [b'<', rest @ ..] => {
            let mut scanner = Scanner { rest, ends: b";" };
            let path = Value(scanner.word()).path();
            scanner.attributes(Part::new(if path == *"-" { read(&path)?.into() } else { Body::file(&path)? }), warnings)
        }
        [b'('] | [b'(', b';', ..] => {
            Err(Failure::usage("haul has no nested parts").with_fix("to send a bracket, use --form-string"))
        }
        rest => {
            let mut scanner = Scanner { rest, ends: b";" };
            let text = scanner.word();
            scanner.attributes(Part::new(text), warnings)
        }
    }
}

struct Scanner<'a> {
    rest: &'a [u8],
    /// What ends a word that is not in quotes.
    ends: &'static [u8],
}

impl<'a> Scanner<'a> {
    fn attributes(&mut self, mut part: Part, warnings: &mut Warnings) -> Result<Part> {
        // Set while the last attribute was the type, which `;charset=...` then belongs to.
        let mut kind: Option<Vec<u8>> = None;
        while self.eat(b";") {
            let last_kind = kind.take();
            if self.eat(b"type=") {
                kind = Some(self.word());
            } else if self.eat(b"filename=") {
                part = part.file_name(self.word());
            } else if self.eat(b"headers=") {
                part = self.headers(part)?;
            } else if self.eat(b"encoder=") {
                return Err(Failure::usage("haul has no ;encoder="));
            } else if let Some(last_kind) = last_kind {
                kind = Some([&last_kind, &b";"[..], self.bare()].concat());
            } else if !self.word().is_empty() {
                let unknown = Failure::usage("what follows the ; is not type=, filename= or headers=");
                warnings.mistake(unknown.with_fix("put the value in double quotes, or use --form-string"))?;
            }
            if let Some(kind) = &kind {
                part = part.content_type(kind)?;
            }
        }
        Ok(part)
    }

    fn headers(&mut self, mut part: Part) -> Result<Part> {
        let is_file = self.eat(b"@") || self.eat(b"<");
        let text = if is_file { read_text(&Value(self.word()).path())? } else { self.word() };
        let lines = text.split(|byte| is_file && *byte == b'\n').map(<[u8]>::trim_ascii);
        for line in lines.filter(|line| !line.is_empty() && !line.starts_with(b"#")) {
            let (name, value) = split_once(line, b':').ok_or_else(|| Failure::usage("a header's colon is missing"))?;
            part = part.header(name, value.trim_ascii())?;
        }
        Ok(part)
    }

    /// Reads a word, which may be in double quotes. A quote that is never closed is ordinary.
    fn word(&mut self) -> Vec<u8> {
        [&self.quoted().unwrap_or_default(), self.bare().trim_ascii()].concat()
    }

    fn quoted(&mut self) -> Option<Vec<u8>> {
        let mut rest = self.rest.trim_ascii_start().strip_prefix(b"\"")?;
        let mut word = Vec::new();
        loop {
            match rest {
                [] => return None,
                [b'"', after @ ..] => {
                    self.rest = after;
                    return Some(word);
                }
                [b'\\', byte @ (b'\\' | b'"'), after @ ..] | [byte, after @ ..] => {
                    word.push(*byte);
                    rest = after;
                }
            }
        }
    }

    fn eat(&mut self, prefix: &[u8]) -> bool {
        let found = self.rest.trim_ascii_start().split_at_checked(prefix.len());
        found.filter(|(start, _)| start.eq_ignore_ascii_case(prefix)).map(|(_, rest)| self.rest = rest).is_some()
    }

    /// Takes all up to the next end.
    fn bare(&mut self) -> &'a [u8] {
        let length = self.rest.iter().take_while(|byte| !self.ends.contains(byte)).count();
        self.rest.split_off(..length).unwrap_or_default()
    }
}
