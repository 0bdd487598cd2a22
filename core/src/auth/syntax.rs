//! Tokens and quoted strings in header values (RFC 9110, section 5.6).

/// Reads a header value from the left. Each method skips leading whitespace.
#[derive(Clone, Copy)]
pub(crate) struct Cursor<'a>(&'a [u8]);

impl<'a> Cursor<'a> {
    pub(crate) fn new(text: &'a [u8]) -> Self {
        Self(text)
    }

    pub(crate) fn peek(&mut self) -> Option<u8> {
        self.0 = self.0.trim_ascii_start();
        self.0.first().copied()
    }

    pub(crate) fn rest(&mut self) -> &'a [u8] {
        self.peek();
        self.0
    }

    pub(crate) fn is_done(&mut self) -> bool {
        self.peek().is_none()
    }

    /// Takes `byte` if it comes next.
    pub(crate) fn eat(&mut self, byte: u8) -> bool {
        self.peek() == Some(byte) && self.0.split_off_first().is_some()
    }

    pub(crate) fn token(&mut self) -> Option<&'a str> {
        let is_token = |byte: u8| byte.is_ascii_alphanumeric() || b"!#$%&'*+-.^_`|~".contains(&byte);
        str::from_utf8(self.take_while(is_token)).ok().filter(|token| !token.is_empty())
    }

    /// A token, or a quoted string without its quotes and escapes.
    pub(crate) fn value(&mut self) -> Option<Vec<u8>> {
        if !self.eat(b'"') {
            return self.token().map(Vec::from);
        }
        let mut value = Vec::new();
        loop {
            match self.0.split_off_first()? {
                b'"' => return Some(value),
                b'\\' => value.push(*self.0.split_off_first()?),
                byte => value.push(*byte),
            }
        }
    }

    pub(crate) fn take_while(&mut self, wanted: impl Fn(u8) -> bool) -> &'a [u8] {
        self.peek();
        let (taken, rest) = self.0.split_at(self.0.iter().position(|byte| !wanted(*byte)).unwrap_or(self.0.len()));
        self.0 = rest;
        taken
    }
}
