//! The server's replies, and the one reader that finds where each ends (RFC 959, section 4.2).

#[cfg(any(test, fuzzing))]
pub(crate) mod property;

use bytes::{Bytes, BytesMut};
use haulyard_core::{Error, ErrorKind, Limit, Result};

use crate::words::{number, split_once};

/// One whole reply.
#[derive(Clone)]
pub(crate) struct Reply {
    pub(crate) code: u16,
    /// As it arrived, with any stray lines that came before it.
    pub(crate) raw: Bytes,
}

impl Reply {
    pub(crate) fn is_preliminary(&self) -> bool {
        self.code < 200
    }

    pub(crate) fn is_success(&self) -> bool {
        self.code / 100 == 2
    }

    pub(crate) fn is_transient(&self) -> bool {
        self.code / 100 == 4
    }

    /// Whether the server does not know the command at all.
    pub(crate) fn is_unknown_command(&self) -> bool {
        matches!(self.code, 500 | 502)
    }

    /// The text of each line, without the code that some servers put on all of them.
    pub(crate) fn lines(&self) -> impl DoubleEndedIterator<Item = &[u8]> {
        let lines = self.raw.split(|byte| *byte == b'\n').map(<[u8]>::trim_ascii_end).filter(|line| !line.is_empty());
        lines.map(|line| match opening(line) {
            Some((code, is_last)) if code == self.code || !is_last => line.get(4..).unwrap_or_default(),
            _ => line,
        })
    }

    pub(crate) fn last_line(&self) -> &[u8] {
        self.lines().next_back().unwrap_or_default()
    }

    /// Whether the text holds one of the phrases, in any letter case.
    pub(crate) fn mentions(&self, phrases: &[&str]) -> bool {
        let holds = |phrase: &[u8]| self.raw.windows(phrase.len()).any(|part| part.eq_ignore_ascii_case(phrase));
        phrases.iter().any(|phrase| holds(phrase.as_bytes()))
    }

    /// One code covers both this and [`Self::says_forbidden`], and many servers do not say which.
    pub(crate) fn says_missing(&self) -> bool {
        self.mentions(&["no such", "not found", "not exist", "doesn't exist", "cannot find", "can't find"])
    }

    /// The phrases hold a space, since the reply may quote a file's name.
    pub(crate) fn says_forbidden(&self) -> bool {
        let phrases = [" denied", "not permitted", "not allowed", "forbidden ", " privilege", "not authorized"];
        self.mentions(&phrases) && !self.says_missing()
    }

    /// The reply without a file's name that it quotes, whose words could pass for the server's.
    pub(crate) fn without_name(&self, name: &[u8]) -> Self {
        match name.contains(&b' ').then(|| split_once(&self.raw, name)).flatten() {
            Some((before, after)) => Self { code: self.code, raw: [before, after].concat().into() },
            None => self.clone(),
        }
    }

    pub(crate) fn is_about_tls(&self) -> bool {
        self.mentions(&["TLS", "SSL", "encrypt", "cleartext"])
    }

    /// Some servers quote a command that they do not understand, secret and all.
    pub(crate) fn without_quoted_secret(self) -> Self {
        if self.code < 400 || !self.mentions(&["pass ", "acct "]) {
            return self;
        }
        Self { raw: format!("{} (text withheld, since it may quote the secret)\r\n", self.code).into(), ..self }
    }
}

/// How replies are read for one request.
#[derive(Clone, Copy)]
pub(crate) struct ReplyRules {
    pub(crate) max_line: u64,
    pub(crate) max_reply: u64,
    pub(crate) max_preliminary: u64,
    pub(crate) any_code_ends: bool,
}

/// Collects bytes and yields replies, looking at each byte once.
#[derive(Default)]
pub(crate) struct Reader {
    buffer: BytesMut,
    line_start: usize,
    scanned: usize,
    /// The code of a reply that has begun and not ended.
    open: Option<u16>,
    has_seen_ftp: bool,
}

impl Reader {
    /// Where to put more bytes.
    pub(crate) fn room(&mut self) -> &mut BytesMut {
        if self.buffer.capacity() - self.buffer.len() < 256 {
            self.buffer.reserve(1024);
        }
        &mut self.buffer
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.buffer.is_empty()
    }

    /// Whether the server has sent something, and none of it was FTP.
    pub(crate) fn has_only_noise(&self) -> bool {
        !self.has_seen_ftp && self.line_start > 0
    }

    /// Takes out the whole lines of a reply that has not ended, so that a long one need not be kept.
    pub(crate) fn take_lines(&mut self) -> Bytes {
        self.scanned -= self.line_start;
        self.buffer.split_to(std::mem::take(&mut self.line_start)).freeze()
    }

    /// Returns the next reply, if all of it is here.
    pub(crate) fn next(&mut self, rules: ReplyRules) -> Result<Option<Reply>> {
        loop {
            let found = memchr::memchr(b'\n', self.buffer.get(self.scanned..).unwrap_or_default());
            self.scanned = found.map_or(self.buffer.len(), |at| self.scanned + at + 1);
            Limit::LineLength.check((self.scanned - self.line_start) as u64, rules.max_line)?;
            Limit::ReplySize.check(self.scanned as u64, rules.max_reply)?;
            let Some(line) = found.and(self.buffer.get(self.line_start..self.scanned)) else { return Ok(None) };
            self.line_start = self.scanned;
            let Some((code, is_last)) = opening(line) else {
                if !self.has_seen_ftp && OTHER_PROTOCOLS.iter().any(|start| line.starts_with(start.as_bytes())) {
                    return Err(not_ftp());
                }
                continue;
            };
            self.has_seen_ftp = true;
            let first = *self.open.get_or_insert(code);
            if is_last && (code == first || rules.any_code_ends) {
                let raw = self.buffer.split_to(self.scanned).freeze();
                self.line_start = 0;
                self.scanned = 0;
                self.open = None;
                return Ok(Some(Reply { code, raw }));
            }
        }
    }
}

pub(crate) fn not_ftp() -> Error {
    Error::new(ErrorKind::Protocol, "the server does not speak FTP; check the URL's scheme and port")
}

/// The code that a line starts with, and whether such a line can be a reply's last.
fn opening(line: &[u8]) -> Option<(u16, bool)> {
    let (digits, rest) = line.split_first_chunk::<3>()?;
    let code = number(digits).filter(|code| (100..700).contains(code))?;
    match rest.first() {
        None | Some(b' ' | b'\r' | b'\n') => Some((code, true)),
        Some(b'-') => Some((code, false)),
        Some(_) => None,
    }
}

const OTHER_PROTOCOLS: [&str; 4] = ["SSH-", "HTTP/", "+OK", "* OK"];

#[cfg(test)]
mod tests {
    use super::*;

    const RULES: ReplyRules = ReplyRules { max_line: 64, max_reply: 256, max_preliminary: 9, any_code_ends: false };

    /// Each reply as its code and lines, or the error's kind, which ends the reading.
    fn read(pieces: &[&[u8]], rules: ReplyRules) -> Vec<String> {
        let mut reader = Reader::default();
        let mut replies = Vec::new();
        for piece in pieces {
            reader.room().extend_from_slice(piece);
            while let Some(next) = reader.next(rules).transpose() {
                let Ok(reply) = next.inspect_err(|error| replies.push(format!("{:?}", error.kind()))) else {
                    return replies;
                };
                let lines: Vec<_> = reply.lines().map(String::from_utf8_lossy).collect();
                replies.push(format!("{}:{}", reply.code, lines.join("|")));
            }
        }
        replies
    }

    #[track_caller]
    fn check(text: &str, rules: ReplyRules, expected: &[&str]) {
        for at in 0..=text.len() {
            let (first, second) = text.as_bytes().split_at(at);
            assert_eq!(read(&[first, second], rules), expected, "split at {at}");
        }
    }

    #[test]
    fn reply_ends_only_on_its_opening_code() {
        check("220-Hello\r\n150 users today\r\n 220 x\r\n220 Go\r\n", RULES, &["220:Hello|150 users today| 220 x|Go"]);
        check("553-Rules\r\n150 Opening\r\n", RULES, &[]);
    }

    #[test]
    fn any_code_can_end_a_reply_if_asked() {
        check("553-Rules\r\n150 Opening\r\n", ReplyRules { any_code_ends: true, ..RULES }, &["150:Rules|Opening"]);
    }

    #[test]
    fn code_on_every_line_is_stripped() {
        check("211-Features:\r\n211-MDTM\r\n211-SIZE\r\n211 End\r\n", RULES, &["211:Features:|MDTM|SIZE|End"]);
    }

    #[test]
    fn bare_codes_bare_line_feeds_and_stray_lines_are_read() {
        check("226\r\n200 Fine\n\r\nmotd\r\n2000 x\r\n250 Ok\r\n", RULES, &["226:", "200:Fine", "250:motd|2000 x|Ok"]);
    }

    #[test]
    fn other_protocol_is_named_at_once() {
        check("SSH-2.0-OpenSSH_9.2\r\n", RULES, &["Protocol"]);
        check("220-Hi\r\nHTTP/2 is on 443\r\n220 Go\r\n", RULES, &["220:Hi|HTTP/2 is on 443|Go"]);
    }

    #[test]
    fn limits_hold_before_the_end_arrives() {
        check(&"2".repeat(65), RULES, &["Limit(LineLength)"]);
        check(&"220-again\r\n".repeat(24), RULES, &["Limit(ReplySize)"]);
        check(&"\r\n".repeat(129), RULES, &["Limit(ReplySize)"]);
    }

    #[test]
    fn random_bytes_read_the_same_however_they_are_split() {
        let parts: [&[u8]; 10] = [b"220", b"150", b" ", b"-", b"\r\n", b"\n", b"\r", b"text", b"\xff", b"9"];
        let mut random = fastrand::Rng::with_seed(959);
        for _ in 0..3000 {
            let bytes: Vec<u8> = (0..random.usize(..30)).flat_map(|_| parts[random.usize(..10)]).copied().collect();
            let rules = ReplyRules { any_code_ends: random.bool(), ..RULES };
            let pieces: Vec<_> = bytes.chunks(random.usize(1..8)).collect();
            assert_eq!(read(&pieces, rules), read(&[&bytes], rules), "{}", bytes.escape_ascii());
        }
    }
}
