//! `--variable`, and the `{{name:function}}` that an `--expand-` option replaces.

use std::collections::HashMap;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use percent_encoding::percent_encode;

use super::data::RESERVED;
use super::value::{Value, read, split_once};
use super::warnings::Warnings;
use crate::failure::{Failure, Result};

#[derive(Default)]
pub(super) struct Variables(HashMap<Vec<u8>, Vec<u8>>);

impl Variables {
    /// Reads `name=text` or `name@file`. `%name` takes the environment's value if there is one, and
    /// `name[first-last]` keeps only those bytes.
    pub(super) fn set(&mut self, definition: &[u8], warnings: &mut Warnings) -> Result<()> {
        let imports = definition.starts_with(b"%");
        let definition = &definition[usize::from(imports)..];
        let (name, rest) = definition.split_at(definition.iter().take_while(|byte| is_name_byte(byte)).count());
        if name.is_empty() {
            return warnings.mistake(Failure::usage("a variable's name has only letters, digits and _"));
        }
        let shown_name = String::from_utf8_lossy(name);
        let (range, source) = split_range(rest)?;
        let imported = std::env::var_os(&*shown_name).filter(|_| imports);
        let content = match (imported, source) {
            (Some(content), _) => content.into_encoded_bytes(),
            (None, [b'=', text @ ..]) => text.to_vec(),
            (None, [b'@', file @ ..]) => read(&Value(file.to_vec()).path())?,
            (None, []) if imports => return Err(Failure::usage(format_args!("the environment has no {shown_name}"))),
            (None, _) => {
                return warnings.mistake(Failure::usage(format_args!("{shown_name} is not followed by = or @")));
            }
        };
        let end = range.last.saturating_add(1).min(content.len());
        self.0.insert(name.to_vec(), content.get(range.first..end).unwrap_or_default().to_vec());
        Ok(())
    }

    /// As in curl, text with no reference stays as it is, with its backslashes.
    pub(super) fn expand(&self, template: &Value) -> Result<Value> {
        let mut expanded = Vec::new();
        let mut has_reference = false;
        let mut rest = &template.0[..];
        while let [first, after_first @ ..] = rest {
            if let Some(after) = rest.strip_prefix(b"\\{{") {
                expanded.extend(b"{{");
                rest = after;
            } else if let Some((reference, after)) = split_reference(rest) {
                has_reference = true;
                expanded.extend(self.look_up(reference)?);
                rest = after;
            } else {
                expanded.push(*first);
                rest = after_first;
            }
        }
        Ok(if has_reference { Value(expanded) } else { template.clone() })
    }

    /// Reads `name` or `name:function:function`. A variable that is not set is empty.
    fn look_up(&self, reference: &[u8]) -> Result<Vec<u8>> {
        let mut words = reference.split(|byte| *byte == b':');
        let name = words.next().unwrap_or_default();
        let content = words.try_fold(self.0.get(name).cloned().unwrap_or_default(), apply)?;
        if content.contains(&0) {
            let failure =
                Failure::usage(format_args!("the variable {} holds a null byte", String::from_utf8_lossy(name)));
            return Err(failure.with_fix("encode it with :url, :json or :b64"));
        }
        Ok(content)
    }
}

struct ByteRange {
    first: usize,
    last: usize,
}

/// Takes `[first-last]` or `[first-]` off the start.
fn split_range(text: &[u8]) -> Result<(ByteRange, &[u8])> {
    let Some(text) = text.strip_prefix(b"[") else { return Ok((ByteRange { first: 0, last: usize::MAX }, text)) };
    let parse = || {
        let (inside, rest) = split_once(text, b']')?;
        let (first, last) = str::from_utf8(inside).ok()?.split_once('-')?;
        let first = first.parse().ok()?;
        let last = if last.is_empty() { usize::MAX } else { last.parse().ok()? };
        (first <= last).then_some((ByteRange { first, last }, rest))
    };
    parse().ok_or_else(|| Failure::usage("the range is not like [0-99] or [100-]"))
}

/// Takes `{{reference}}` off the start. Braces around anything but a name are ordinary text.
fn split_reference(text: &[u8]) -> Option<(&[u8], &[u8])> {
    let text = text.strip_prefix(b"{{")?;
    let name_length = text.iter().take_while(|byte| is_name_byte(byte)).count();
    if name_length == 0 || !matches!(text.get(name_length), Some(b':' | b'}')) {
        return None;
    }
    let (reference, rest) = split_once(text, b'}')?;
    Some((reference, rest.strip_prefix(b"}")?))
}

fn apply(content: Vec<u8>, function: &[u8]) -> Result<Vec<u8>> {
    Ok(match function {
        b"trim" => content.trim_ascii().to_vec(),
        b"json" => escape_json(&content),
        b"url" => percent_encode(&content, RESERVED).to_string().into_bytes(),
        b"b64" => BASE64_STANDARD.encode(content).into_bytes(),
        b"64dec" => {
            BASE64_STANDARD.decode(content).map_err(|_| Failure::usage("64dec was given text that is not base64"))?
        }
        _ => return Err(Value(function.to_vec()).is_not("trim, json, url, b64 or 64dec")),
    })
}

/// The inside of a JSON string. Bytes that are not UTF-8 pass through.
fn escape_json(content: &[u8]) -> Vec<u8> {
    let mut escaped = Vec::new();
    for chunk in content.utf8_chunks() {
        let quoted = serde_json::Value::from(chunk.valid()).to_string();
        escaped.extend(&quoted.as_bytes()[1..quoted.len() - 1]);
        escaped.extend(chunk.invalid());
    }
    escaped
}

fn is_name_byte(byte: &u8) -> bool {
    byte.is_ascii_alphanumeric() || *byte == b'_'
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_template_expands_or_is_refused_and_plain_text_is_kept() {
        let mut random = fastrand::Rng::with_seed(17);
        let pieces = ["{{", "}}", "{", "}", "\\", "a", ":", ":json", ":64dec", " ", "é", "[0-1]", "[", "=", "%"];
        for _ in 0..20_000 {
            let text: String = (0..random.usize(..8)).map(|_| pieces[random.usize(..pieces.len())]).collect();
            let mut variables = Variables::default();
            let _ = variables.set(text.as_bytes(), &mut Warnings::default());
            let template = Value(text.clone().into_bytes());
            let expanded = variables.expand(&template);
            assert!(text.contains("{{") || expanded.is_ok_and(|expanded| expanded == template), "{text}");
        }
    }
}
