//! Reads the challenges in `WWW-Authenticate` and `Proxy-Authenticate` (RFC 9110, section 11).

use std::borrow::Cow;

use super::syntax::Cursor;

/// One auth scheme that a server offers, with its parameters.
///
/// ```
/// use haulyard_core::auth::Challenge;
///
/// let challenges = Challenge::parse(br#"Negotiate, Basic realm="staff""#);
/// assert_eq!(challenges[1].scheme(), "Basic");
/// assert_eq!(challenges[1].realm().as_deref(), Some("staff"));
/// ```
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
                    let value = value(name, &mut cursor);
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

    /// The scheme as the server spelled it; compare it without regard to case.
    pub fn scheme(&self) -> &str {
        &self.scheme
    }

    /// The single token68, which NTLM and Negotiate send in place of parameters.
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

/// Servers leave out the quotes around values that need them: a URL, a base64 nonce, a realm of
/// several words, or a list of `qop` values.
fn value(name: &str, cursor: &mut Cursor<'_>) -> Option<Vec<u8>> {
    if cursor.peek() == Some(b'"') {
        return cursor.value();
    }
    let mut value = unquoted_words(cursor).to_vec();
    if name.eq_ignore_ascii_case("qop") {
        while let Some(item) = further_qop(cursor) {
            value.push(b',');
            value.extend(item.as_bytes());
        }
    }
    Some(value)
}

/// Reads up to the next comma, quote or parameter. Blanks between the words are kept as they are.
fn unquoted_words<'a>(cursor: &mut Cursor<'a>) -> &'a [u8] {
    let is_in_word = |byte: u8| !matches!(byte, b',' | b'"') && !byte.is_ascii_whitespace();
    let text = cursor.rest();
    loop {
        let word = cursor.take_while(is_in_word);
        if word.is_empty() || starts_parameter(*cursor) {
            let length = text.len() - cursor.rest().len();
            return text[..length].trim_ascii_end();
        }
    }
}

/// After a comma, a bare word normally starts the next challenge. No scheme has one of these names.
fn further_qop<'a>(cursor: &mut Cursor<'a>) -> Option<&'a str> {
    let mut ahead = *cursor;
    if !ahead.eat(b',') || starts_parameter(ahead) {
        return None;
    }
    let item = ahead.token()?;
    if !["auth", "auth-int", "auth-conf"].iter().any(|known| known.eq_ignore_ascii_case(item)) {
        return None;
    }
    *cursor = ahead;
    Some(item)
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_that_lack_their_quotes_are_read_whole() {
        let line = b"Digest realm=Door Camera 2 , qop=auth-int,auth, nonce=ab== stale=false, Basic realm=My Box";
        let [digest, basic] = &Challenge::parse(line)[..] else { panic!("{:?}", Challenge::parse(line)) };
        let values: Vec<_> = digest.parameters().map(|(_, value)| value).collect();
        assert_eq!(values, ["Door Camera 2", "auth-int,auth", "ab==", "false"]);
        assert_eq!(basic.realm().unwrap(), "My Box");
    }

    #[test]
    fn scheme_after_an_unquoted_qop_is_a_challenge_of_its_own() {
        let challenges = Challenge::parse(b"Digest qop=auth, auth-int, NTLM, Authy realm=a");
        assert_eq!(challenges.iter().map(Challenge::scheme).collect::<Vec<_>>(), ["Digest", "NTLM", "Authy"]);
        assert_eq!(challenges[0].parameter("qop").unwrap(), "auth,auth-int");
    }
}
