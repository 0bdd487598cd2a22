//! Reads the pattern for one name, and matches names against it.

/// The pattern for one name. Matching takes at most its length times the name's.
#[derive(Clone, Debug)]
pub(super) struct Pattern(Vec<Token>);

/// What is wrong with a pattern, and at which of its bytes.
#[derive(Debug, PartialEq)]
pub(super) struct SyntaxError {
    pub(super) at: usize,
    pub(super) what: &'static str,
}

impl Pattern {
    pub(super) fn parse(text: &str) -> Result<Self, SyntaxError> {
        let mut reader = Reader { text, at: 0 };
        let mut tokens = Vec::new();
        loop {
            let start = reader.at;
            tokens.push(if reader.eat("*") {
                Token::Star
            } else if reader.eat("?") {
                Token::Any
            } else if reader.eat("[") {
                reader.set(start)?
            } else if let Some(unit) = reader.literal()? {
                Token::Literal(unit)
            } else {
                return Ok(Self(tokens));
            });
        }
    }

    /// The pattern `*`.
    pub(super) fn anything() -> Self {
        Self(vec![Token::Star])
    }

    /// The one name that this matches, if it holds no wildcard.
    pub(super) fn as_name(&self) -> Option<Vec<u8>> {
        self.0.iter().all(|token| matches!(token, Token::Literal(_))).then(|| self.literal_start())
    }

    /// The bytes that every matching name starts with.
    pub(super) fn literal_start(&self) -> Vec<u8> {
        let mut start = Vec::new();
        for token in &self.0 {
            match token {
                Token::Literal(Unit::Char(char)) => start.extend_from_slice(char.encode_utf8(&mut [0; 4]).as_bytes()),
                Token::Literal(Unit::Byte(byte)) => start.push(*byte),
                _ => break,
            }
        }
        start
    }

    pub(super) fn matches(&self, mut name: &[u8]) -> bool {
        let mut tokens = self.0.as_slice();
        // Only the latest star ever needs to take more: it can take whatever an earlier one could.
        let mut latest_star = None;
        loop {
            match (tokens.split_first(), Unit::split_first(name)) {
                (None, None) | (Some((Token::Star, [])), _) => return true,
                (Some((Token::Star, after)), _) => {
                    tokens = after;
                    latest_star = Some((after, name));
                }
                (Some((token, after)), Some((unit, rest))) if token.accepts(unit) => {
                    tokens = after;
                    name = rest;
                }
                // A mismatch: the latest star takes one more character, and the rest is tried again.
                _ => {
                    let Some((after, taken_to)) = latest_star else { return false };
                    let Some((_, rest)) = Unit::split_first(taken_to) else { return false };
                    tokens = after;
                    name = rest;
                    latest_star = Some((after, rest));
                }
            }
        }
    }
}

#[derive(Clone, Debug)]
enum Token {
    Star,
    Any,
    Literal(Unit),
    Set { is_negated: bool, members: Vec<Member> },
}

impl Token {
    fn accepts(&self, unit: Unit) -> bool {
        match self {
            Self::Star | Self::Any => true,
            Self::Literal(literal) => *literal == unit,
            Self::Set { is_negated, members } => members.iter().any(|member| member.holds(unit)) != *is_negated,
        }
    }
}

#[derive(Clone, Debug)]
enum Member {
    Range(Unit, Unit),
    Class(fn(char) -> bool),
}

impl Member {
    fn holds(&self, unit: Unit) -> bool {
        match self {
            Self::Range(low, high) => (*low..=*high).contains(&unit),
            Self::Class(holds) => unit.is(*holds),
        }
    }
}

/// A character, or a byte that is no part of one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Unit {
    Char(char),
    Byte(u8),
}

impl Unit {
    fn split_first(bytes: &[u8]) -> Option<(Self, &[u8])> {
        let (&first, rest) = bytes.split_first()?;
        if first.is_ascii() {
            return Some((Self::Char(first.into()), rest));
        }
        match bytes.get(..4).unwrap_or(bytes).utf8_chunks().next()?.valid().chars().next() {
            Some(char) => Some((Self::Char(char), bytes.get(char.len_utf8()..)?)),
            None => Some((Self::Byte(first), rest)),
        }
    }

    fn is(self, test: fn(char) -> bool) -> bool {
        matches!(self, Self::Char(char) if test(char))
    }
}

#[derive(Clone, Copy)]
struct Reader<'a> {
    text: &'a str,
    at: usize,
}

impl<'a> Reader<'a> {
    /// Reads what follows the `[` at `start`.
    fn set(&mut self, start: usize) -> Result<Token, SyntaxError> {
        let is_negated = self.eat("^") || self.eat("!");
        let mut members = Vec::new();
        while members.is_empty() || !self.eat("]") {
            let at = self.at;
            if let Some(class) = self.class()? {
                members.push(class);
                continue;
            }
            let unclosed =
                SyntaxError { at: start, what: r"this [ is never closed; write \[ for the character itself" };
            let low = self.literal()?.ok_or(unclosed)?;
            let mut ahead = *self;
            members.push(match ahead.range_end()? {
                Some(high) if low <= high => {
                    *self = ahead;
                    Member::Range(low, high)
                }
                Some(high) if low.is(char::is_alphanumeric) && high.is(char::is_alphanumeric) => {
                    return Err(SyntaxError { at, what: "this range runs backwards" });
                }
                // Punctuation in falling order is no range, as in `[][-!^]`.
                _ => Member::Range(low, low),
            });
        }
        Ok(Token::Set { is_negated, members })
    }

    fn range_end(&mut self) -> Result<Option<Unit>, SyntaxError> {
        if !self.eat("-") || self.eat("]") || self.class()?.is_some() { Ok(None) } else { self.literal() }
    }

    fn class(&mut self) -> Result<Option<Member>, SyntaxError> {
        let (at, mut ahead) = (self.at, *self);
        if !ahead.eat("[:") {
            return Ok(None);
        }
        let name = ahead.rest().split(|char: char| !char.is_ascii_alphabetic()).next().unwrap_or("");
        if name.is_empty() {
            return Ok(None);
        }
        if !(ahead.eat(name) && ahead.eat(":]")) {
            return Err(SyntaxError { at, what: "this class is never closed with :]" });
        }
        *self = ahead;
        Ok(Some(Member::Class(match name {
            "alnum" => |char| char.is_alphabetic() || char.is_ascii_digit(),
            "alpha" => char::is_alphabetic,
            "blank" => |char| matches!(char, ' ' | '\t'),
            "cntrl" => char::is_control,
            "digit" => |char| char.is_ascii_digit(),
            "graph" => |char| !char.is_control() && !char.is_whitespace(),
            "lower" => char::is_lowercase,
            "print" => |char| !char.is_control(),
            "punct" => |char| char.is_ascii_punctuation(),
            "space" => char::is_whitespace,
            "upper" => char::is_uppercase,
            "xdigit" => |char| char.is_ascii_hexdigit(),
            _ => return Err(SyntaxError { at, what: UNKNOWN_CLASS }),
        })))
    }

    /// Reads one character that stands for itself, however it is written.
    fn literal(&mut self) -> Result<Option<Unit>, SyntaxError> {
        let at = self.at;
        if self.eat("\\") {
            let dangling =
                SyntaxError { at, what: r"this backslash escapes nothing; write \\ for the character itself" };
            return self.char().map(Some).ok_or(dangling);
        }
        let (escapes, _) = self.rest().as_bytes().as_chunks::<3>();
        let bytes: Vec<u8> = escapes.iter().take(4).map_while(percent_escape).collect();
        let Some((unit, unused)) = Unit::split_first(&bytes) else { return Ok(self.char()) };
        self.at += 3 * (bytes.len() - unused.len());
        Ok(Some(unit))
    }

    fn char(&mut self) -> Option<Unit> {
        let char = self.rest().chars().next()?;
        self.at += char.len_utf8();
        Some(Unit::Char(char))
    }

    fn eat(&mut self, expected: &str) -> bool {
        let is_next = self.rest().starts_with(expected);
        self.at += if is_next { expected.len() } else { 0 };
        is_next
    }

    fn rest(&self) -> &'a str {
        self.text.get(self.at..).unwrap_or("")
    }
}

fn percent_escape(&[percent, high, low]: &[u8; 3]) -> Option<u8> {
    let digit = |byte: u8| char::from(byte).to_digit(16).filter(|_| percent == b'%');
    u8::try_from(digit(high)? * 16 + digit(low)?).ok()
}

const UNKNOWN_CLASS: &str =
    "the classes are alnum, alpha, blank, cntrl, digit, graph, lower, print, punct, space, upper and xdigit";
