//! Expands `{a,b}` and `[1-9]` in a URL, one result at a time, so that a huge range needs no memory.

use std::net::Ipv6Addr;
use std::sync::Arc;

use crate::failure::{Failure, MALFORMED, Result};

/// Text with sets and ranges in it.
pub(crate) struct Glob {
    parts: Vec<Part>,
    /// For each set and range, the name that `{<name>a,b}` gave it, or an empty one.
    names: Arc<[String]>,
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
    names: Arc<[String]>,
}

impl Glob {
    pub(crate) fn literal(text: &str) -> Self {
        Self { parts: vec![Part::Text(text.to_owned())], names: Arc::default(), count: 1 }
    }

    pub(crate) fn parse(text: &str) -> Result<Self> {
        if !text.contains(SPECIAL) {
            return Ok(Self::literal(text));
        }
        let mut parts = Vec::new();
        let mut names = Vec::new();
        let mut count = 1u64;
        let mut rest = text;
        while !rest.is_empty() {
            // The URL itself stays out of the message, since it may hold a password.
            let malformed = |why| {
                let column = text.chars().count() - rest.chars().count() + 1;
                Failure::new(MALFORMED, format_args!("{why} at character {column} of the URL"))
                    .with_fix("add --globoff to take it as written, or --wildcard to match remote files")
            };
            let (part, after) = next_part(rest).map_err(malformed)?;
            count = count.checked_mul(part.count()).ok_or_else(|| malformed("too many combinations"))?;
            if !matches!(part, Part::Text(_)) {
                let (name, _) = split_name(&rest[1..]);
                if !name.is_empty() && names.iter().any(|other| other == name) {
                    return Err(malformed("a name that is used twice"));
                }
                names.push(name.to_owned());
            }
            parts.push(part);
            rest = after;
        }
        Ok(Self { parts, names: names.into(), count })
    }

    pub(crate) fn count(&self) -> u64 {
        self.count
    }

    /// The result at `index`. The last set or range changes fastest.
    pub(crate) fn expand(&self, index: u64) -> Expansion {
        let mut expansion = Expansion { text: String::new(), choices: Vec::new(), names: self.names.clone() };
        let mut period = self.count;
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
    /// Replaces `#1`, `#2` and so on, and `#<name>`. One that stands for no set or range stays as it is.
    pub(crate) fn fill(&self, template: &[u8]) -> Vec<u8> {
        let mut pieces = template.split(|byte| *byte == b'#');
        let mut name = pieces.next().unwrap_or_default().to_vec();
        for piece in pieces {
            let (start, rest) = self.split_reference(piece).unwrap_or(("#", piece));
            name.extend(start.as_bytes());
            name.extend(rest);
        }
        name
    }

    /// Returns what the text after a `#` stands for, and the rest of it.
    fn split_reference<'a>(&'a self, text: &'a [u8]) -> Option<(&'a str, &'a [u8])> {
        for (name, choice) in self.names.iter().zip(&self.choices).filter(|(name, _)| !name.is_empty()) {
            if let Some(rest) = text.strip_prefix(format!("<{name}>").as_bytes()) {
                return Some((choice, rest));
            }
        }
        let (digits, rest) = text.split_at(text.iter().take_while(|byte| byte.is_ascii_digit()).count());
        let number: usize = str::from_utf8(digits).ok()?.parse().ok()?;
        Some((self.choices.get(number.checked_sub(1)?)?, rest))
    }
}

type Parsed<'a> = Result<(Part, &'a str), &'static str>;

fn next_part(text: &str) -> Parsed<'_> {
    if let Some(rest) = text.strip_prefix('{') {
        return set(split_name(rest).1);
    }
    if let Some(rest) = text.strip_prefix('[') {
        let (inside, rest) = rest.split_once(']').ok_or("an unclosed bracket")?;
        let is_address = inside.split('%').next().is_some_and(|address| address.parse::<Ipv6Addr>().is_ok());
        let part = if inside.is_empty() || is_address {
            Some(Part::Text(format!("[{inside}]")))
        } else {
            range(split_name(inside).1)
        };
        return Ok((part.ok_or("a malformed range")?, rest));
    }
    if text.starts_with(['}', ']']) {
        return Err("a bracket that closes nothing");
    }
    let mut literal = String::new();
    let mut rest = text.chars();
    while !rest.as_str().starts_with(SPECIAL) {
        match rest.next() {
            Some('\\') if rest.as_str().starts_with(SPECIAL) => literal.extend(rest.next()),
            Some(other) => literal.push(other),
            None => break,
        }
    }
    Ok((Part::Text(literal), rest.as_str()))
}

/// Takes `<name>` off the start. The name is empty if there is none.
fn split_name(text: &str) -> (&str, &str) {
    let split = text.strip_prefix('<').and_then(|text| text.split_once('>'));
    split
        .filter(|(name, _)| !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_alphanumeric()))
        .unwrap_or(("", text))
}

fn set(text: &str) -> Parsed<'_> {
    let mut items = Vec::new();
    let mut item = String::new();
    let mut rest = text.chars();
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
