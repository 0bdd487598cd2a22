//! Reads the challenges in `WWW-Authenticate` and `Proxy-Authenticate` (RFC 9110, section 11).

use std::borrow::Cow;

use super::syntax::Cursor;

/// One way in which a server offers to let the client log in.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Challenge {
    scheme: String,
    token: Option<String>,
    parameters: Vec<(String, Vec<u8>)>,
}

impl Challenge {
    /// Reads every challenge in one header line. A malformed part is skipped, up to the next comma.
    pub fn parse(line: &[u8]) -> Vec<Self> {
        let mut challenges: Vec<Self> = Vec::new();
        let mut cursor = Cursor::new(line);
        while !cursor.is_done() {
            if let Some(name) = cursor.token() {
                if cursor.eat(b'=') {
                    let value = value(&mut cursor);
                    if let (Some(challenge), Some(value)) = (challenges.last_mut(), value) {
                        challenge.parameters.push((name.to_ascii_lowercase(), value));
                    }
                } else {
                    let token = token68(&mut cursor);
                    challenges.push(Self { scheme: name.to_owned(), token, parameters: Vec::new() });
                }
                // Some servers leave out the comma between parameters, but a scheme needs one before it.
                if starts_parameter(cursor) {
                    continue;
                }
            }
            skip_item(&mut cursor);
        }
        challenges
    }

    /// The scheme as the server spelled it; letter case means nothing.
    pub fn scheme(&self) -> &str {
        &self.scheme
    }

    /// The lone token68, which NTLM and Negotiate send in place of parameters.
    pub fn token(&self) -> Option<&str> {
        self.token.as_deref()
    }

    /// The `realm` parameter.
    pub fn realm(&self) -> Option<Cow<'_, str>> {
        self.parameter("realm")
    }

    /// A parameter's value without quotes and escapes, read as UTF-8 or else as Latin-1.
    pub fn parameter(&self, name: &str) -> Option<Cow<'_, str>> {
        self.parameter_bytes(name).map(decode)
    }

    /// A parameter's exact bytes, for a scheme that hashes them or sends them back.
    pub fn parameter_bytes(&self, name: &str) -> Option<&[u8]> {
        self.parameters.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|(_, value)| &value[..])
    }

    /// All parameters in order, with their names in lower case.
    pub fn parameters(&self) -> impl Iterator<Item = (&str, Cow<'_, str>)> {
        self.parameters.iter().map(|(name, value)| (name.as_str(), decode(value)))
    }

    pub(super) fn is(&self, scheme: &str) -> bool {
        self.scheme.eq_ignore_ascii_case(scheme)
    }
}

/// Servers leave out the quotes around values that need them, such as a URL or a base64 nonce.
fn value(cursor: &mut Cursor<'_>) -> Option<Vec<u8>> {
    if cursor.peek() == Some(b'"') {
        return cursor.value();
    }
    Some(cursor.take_while(|byte| !matches!(byte, b',' | b' ' | b'\t' | b'"')).to_vec())
}

fn token68(cursor: &mut Cursor<'_>) -> Option<String> {
    let mut ahead = *cursor;
    let text = ahead.take_while(|byte| byte.is_ascii_alphanumeric() || b"-._~+/=".contains(&byte));
    let text = str::from_utf8(text).ok()?;
    let unpadded = text.trim_end_matches('=');
    if unpadded.is_empty() || unpadded.contains('=') || !matches!(ahead.peek(), None | Some(b',')) {
        return None;
    }
    *cursor = ahead;
    Some(text.to_owned())
}

fn starts_parameter(mut ahead: Cursor<'_>) -> bool {
    ahead.token().is_some() && ahead.eat(b'=')
}

/// Skips past the next comma that is outside quotes.
fn skip_item(cursor: &mut Cursor<'_>) {
    loop {
        cursor.take_while(|byte| !matches!(byte, b',' | b'"'));
        if cursor.eat(b',') || cursor.value().is_none() {
            return;
        }
    }
}

fn decode(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(|_| bytes.iter().map(|byte| char::from(*byte)).collect(), Cow::Borrowed)
}
