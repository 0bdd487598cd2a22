//! Expands `{a,b}` and `[1-9]` in a URL, one result at a time, so that a huge range needs no memory.

use std::net::Ipv6Addr;

use crate::failure::{Failure, MALFORMED, Result};

/// Text with sets and ranges in it.
pub(crate) struct Glob {
    parts: Vec<Part>,
    count: u64,
}

enum Part {
    Text(String),
    Set(Vec<String>),
    Numbers { first: u64, step: u64, count: u64, width: usize },
}

/// One result, and what each set or range stood for in it.
pub(crate) struct Expansion {
    pub(crate) text: String,
    choices: Vec<String>,
}

impl Glob {
    pub(crate) fn literal(text: &str) -> Self {
        Self { parts: vec![Part::Text(text.to_owned())], count: 1 }
    }

    pub(crate) fn parse(text: &str) -> Result<Self> {
        if !text.contains(SPECIAL) {
            return Ok(Self::literal(text));
        }
        let (mut parts, mut count, mut rest) = (Vec::new(), 1u64, text);
        while !rest.is_empty() {
            // The URL itself stays out of the message, since it may hold a password.
            let malformed = |why| {
                let column = text.chars().count() - rest.chars().count() + 1;
                Failure::new(MALFORMED, format_args!("{why} at character {column} of the URL"))
                    .with_fix("add --globoff to take it as written, or --wildcard to match remote files")
            };
            let (part, after) = next_part(rest).map_err(malformed)?;
            count = count.checked_mul(part.count()).ok_or_else(|| malformed("too many combinations"))?;
            parts.push(part);
            rest = after;
        }
        Ok(Self { parts, count })
    }

    pub(crate) fn count(&self) -> u64 {
        self.count
    }

    /// The result at `index`. The last set or range changes fastest.
    pub(crate) fn expand(&self, index: u64) -> Expansion {
        let (mut expansion, mut period) = (Expansion { text: String::new(), choices: Vec::new() }, self.count);
        for part in &self.parts {
            period /= part.count();
            let position = index / period % part.count();
            let choice = match part {
                Part::Text(text) => {
                    expansion.text.push_str(text);
                    continue;
                }
                Part::Set(items) => items[position as usize].clone(),
                Part::Numbers { first, step, width, .. } => {
                    let digits = (first + position * step).to_string();
                    "0".repeat(width.saturating_sub(digits.len())) + &digits
                }
            };
            expansion.text.push_str(&choice);
            expansion.choices.push(choice);
        }
        expansion
    }
}

impl Part {
    fn count(&self) -> u64 {
        match self {
            Self::Text(_) => 1,
            Self::Set(items) => items.len() as u64,
            Self::Numbers { count, .. } => *count,
        }
    }
}

impl Expansion {
    /// Replaces `#1`, `#2` and so on. A number that names no set or range stays as it is.
    pub(crate) fn fill(&self, template: &[u8]) -> Vec<u8> {
        let mut pieces = template.split(|byte| *byte == b'#');
        let mut name = pieces.next().unwrap_or_default().to_vec();
        for piece in pieces {
            let (digits, rest) = piece.split_at(piece.iter().take_while(|byte| byte.is_ascii_digit()).count());
            let number = String::from_utf8_lossy(digits).parse::<usize>().ok();
            match number.and_then(|number| self.choices.get(number.checked_sub(1)?)) {
                Some(choice) => name.extend([choice.as_bytes(), rest].concat()),
                None => name.extend([b"#", piece].concat()),
            }
        }
        name
    }
}

type Parsed<'a> = Result<(Part, &'a str), &'static str>;

fn next_part(text: &str) -> Parsed<'_> {
    if let Some(rest) = text.strip_prefix('{') {
        return set(rest);
    }
    if let Some(rest) = text.strip_prefix('[') {
        let (inside, rest) = rest.split_once(']').ok_or("an unclosed bracket")?;
        let is_address = inside.split('%').next().is_some_and(|address| address.parse::<Ipv6Addr>().is_ok());
        let part =
            if inside.is_empty() || is_address { Some(Part::Text(format!("[{inside}]"))) } else { range(inside) };
        return Ok((part.ok_or("a malformed range")?, rest));
    }
    if text.starts_with(['}', ']']) {
        return Err("a bracket that closes nothing");
    }
    let (mut literal, mut rest) = (String::new(), text.chars());
    while !rest.as_str().starts_with(SPECIAL) {
        match rest.next() {
            Some('\\') if rest.as_str().starts_with(SPECIAL) => literal.extend(rest.next()),
            Some(other) => literal.push(other),
            None => break,
        }
    }
    Ok((Part::Text(literal), rest.as_str()))
}

fn set(text: &str) -> Parsed<'_> {
    let (mut items, mut item, mut rest) = (Vec::new(), String::new(), text.chars());
    loop {
        match rest.next().ok_or("an unclosed brace")? {
            '}' if text.starts_with('}') => return Err("an empty set"),
            '}' => break,
            '{' | '[' | ']' => return Err("a bracket inside a set"),
            ',' => items.push(std::mem::take(&mut item)),
            '\\' => item.extend(rest.next()),
            other => item.push(other),
        }
    }
    items.push(item);
    Ok((Part::Set(items), rest.as_str()))
}

fn range(text: &str) -> Option<Part> {
    let (span, step) = text.split_once(':').unwrap_or((text, "1"));
    let (first, last) = span.split_once('-')?;
    let step = step.parse::<u64>().ok().filter(|step| *step > 0)?;
    let count = |distance: u64| if step > distance.max(1) { None } else { (distance / step).checked_add(1) };
    if let (&[first], &[last]) = (first.as_bytes(), last.as_bytes())
        && first.is_ascii_alphabetic()
    {
        count(last.checked_sub(first).filter(|distance| *distance < 26)?.into())?;
        return Some(Part::Set((first..=last).step_by(step as usize).map(|byte| char::from(byte).into()).collect()));
    }
    let width = if first.starts_with('0') { first.len() } else { 0 };
    let (first, last) = (first.parse::<u64>().ok()?, last.trim_start().parse::<u64>().ok()?);
    Some(Part::Numbers { first, step, count: count(last.checked_sub(first)?)?, width })
}

const SPECIAL: [char; 4] = ['{', '}', '[', ']'];

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn huge_range_is_not_expanded_ahead() {
        let glob = Glob::parse("http://[::1]/{a,b}/[001-9000000000000]").unwrap();
        assert_eq!(glob.count(), 18_000_000_000_000);
        let expansion = glob.expand(9_000_000_000_006);
        assert_eq!(expansion.text, "http://[::1]/b/007");
        assert_eq!(expansion.fill(b"#2-#1#3#0#"), b"007-b#3#0#");
        assert!(Glob::parse("[0-18446744073709551615]").is_err());
    }

    #[test]
    fn any_text_expands_or_is_refused() {
        let mut random = fastrand::Rng::with_seed(11);
        let pieces = ["{", "}", "[", "]", ",", "-", ":", "\\", "0", "9", "a", "z", "é", "[1-3]", "{x,}"];
        for _ in 0..20_000 {
            let text: String = (0..random.usize(..8)).map(|_| pieces[random.usize(..pieces.len())]).collect();
            match Glob::parse(&text) {
                Ok(glob) => assert!(glob.expand(glob.count() - 1).text.len() <= text.len(), "{text}"),
                Err(failure) => assert_eq!(failure.code, MALFORMED),
            }
        }
    }
}
