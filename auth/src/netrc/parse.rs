//! Reads the entries of a `.netrc` file.

use zeroize::Zeroizing;

/// The entries of a file, and what its writer may have meant differently.
pub(super) struct Parsed {
    pub(super) entries: Vec<Entry>,
    pub(super) warnings: Vec<Problem>,
}

#[derive(Default)]
pub(super) struct Entry {
    /// `None` for `default`.
    pub(super) machine: Option<String>,
    pub(super) login: Option<Word>,
    pub(super) password: Option<Word>,
}

pub(super) struct Word {
    pub(super) bytes: Zeroizing<Vec<u8>>,
    pub(super) line: usize,
}

/// What is wrong and where. It never quotes the file, since any word may be a password.
pub(super) struct Problem {
    pub(super) line: usize,
    pub(super) what: &'static str,
}

pub(super) fn parse(text: &[u8]) -> Result<Parsed, Problem> {
    let words = Words { rest: text, line: 1, starts_line: true, warnings: Vec::new() };
    let mut parser =
        Parser { words, entries: Vec::new(), open: None, fallback: Entry::default(), has_stray_word: false };
    while let Some(keyword) = parser.words.next(Position::Keyword)? {
        parser.keyword(keyword)?;
    }
    parser.replace_entry(None);
    Ok(Parsed { entries: parser.entries, warnings: parser.words.warnings })
}

struct Parser<'a> {
    words: Words<'a>,
    entries: Vec<Entry>,
    /// The entry that is being read.
    open: Option<Entry>,
    /// Its values under names such as `username`, which count only if the standard keyword is missing.
    fallback: Entry,
    /// Whether the open entry has an unknown word. That may be a misspelt `machine`, so no fallback counts after it.
    has_stray_word: bool,
}

#[derive(Clone, Copy)]
enum Field {
    Login,
    Password,
}

impl Parser<'_> {
    fn keyword(&mut self, mut keyword: Word) -> Result<(), Problem> {
        keyword.bytes.make_ascii_lowercase();
        let line = keyword.line;
        if matches!(&keyword.bytes[..], b"machine" | b"default") {
            self.has_stray_word = false;
        }
        match &keyword.bytes[..] {
            b"machine" => self.machine(line)?,
            b"default" => self.replace_entry(Some(Entry::default())),
            b"login" => self.field(Field::Login, line)?,
            b"password" => self.field(Field::Password, line)?,
            b"user" | b"username" => self.fallback_field(Field::Login, line)?,
            b"pass" | b"passwd" => self.fallback_field(Field::Password, line)?,
            b"account" => drop(self.words.next(Position::Value)?),
            // Other programs that share the file use these.
            b"port" | b"protocol" => drop(self.words.next_on_line()?),
            b"macdef" => {
                self.replace_entry(None);
                self.words.skip_macro();
            }
            _ => {
                self.has_stray_word = true;
                self.words
                    .warn(line, "a word that is not a keyword is skipped; put a value with spaces in double quotes");
            }
        }
        Ok(())
    }

    fn machine(&mut self, line: usize) -> Result<(), Problem> {
        let name = self.words.next(Position::Value)?.ok_or(Problem { line, what: "\"machine\" has no name" })?;
        let machine = String::from_utf8_lossy(&name.bytes).into_owned();
        if machine.len() > MAX_MACHINE_LENGTH {
            return Err(Problem { line: name.line, what: "the name of a machine is too long for a host" });
        }
        // An IPv6 address has at least two colons.
        if machine.contains(['/', '*', '@']) || machine.matches(':').count() == 1 {
            self.words
                .warn(name.line, "this machine matches no host; give only its name, without scheme, port or path");
        }
        self.replace_entry(Some(Entry { machine: Some(machine), ..Entry::default() }));
        Ok(())
    }

    fn field(&mut self, field: Field, line: usize) -> Result<(), Problem> {
        let value = self.words.next(Position::Value)?;
        let Some(entry) = &mut self.open else {
            self.words.warn(line, "a login or password without a machine is skipped");
            return Ok(());
        };
        let what = match field {
            Field::Login => "\"login\" has no value",
            Field::Password => "\"password\" has no value",
        };
        let value = value.ok_or(Problem { line, what })?;
        if entry.field(field).is_none() {
            *entry.field(field) = Some(value);
            return Ok(());
        }
        // A repeated keyword starts another entry for the same host. If it replaced the first value,
        // a misspelt `machine` would give this host the next one's password.
        let mut next = Entry { machine: entry.machine.clone(), ..Entry::default() };
        *next.field(field) = Some(value);
        self.replace_entry(Some(next));
        Ok(())
    }

    fn fallback_field(&mut self, field: Field, line: usize) -> Result<(), Problem> {
        let value = self.words.next_on_line()?;
        if value.is_none() || self.open.is_none() || self.has_stray_word || self.fallback.field(field).is_some() {
            self.words.warn(line, "a word is skipped; the keywords are machine, login and password");
        } else {
            *self.fallback.field(field) = value;
        }
        Ok(())
    }

    /// Ends the open entry, and opens `next`.
    fn replace_entry(&mut self, next: Option<Entry>) {
        let fallback = std::mem::take(&mut self.fallback);
        if let Some(Entry { machine, login, password }) = std::mem::replace(&mut self.open, next) {
            let login = login.or(fallback.login);
            let password = password.or(fallback.password);
            self.entries.push(Entry { machine, login, password });
        }
    }
}

impl Entry {
    fn field(&mut self, field: Field) -> &mut Option<Word> {
        match field {
            Field::Login => &mut self.login,
            Field::Password => &mut self.password,
        }
    }
}

struct Words<'a> {
    rest: &'a [u8],
    line: usize,
    starts_line: bool,
    warnings: Vec<Problem>,
}

/// A `#` starts a comment where a keyword could stand, but a password may begin with one.
#[derive(Clone, Copy, PartialEq)]
enum Position {
    Keyword,
    Value,
}

impl Words<'_> {
    fn next(&mut self, position: Position) -> Result<Option<Word>, Problem> {
        loop {
            self.skip_blanks();
            match self.rest.first() {
                None => return Ok(None),
                Some(b'\r' | b'\n') => self.skip_line(),
                Some(b'#') if self.starts_line || position == Position::Keyword => self.skip_line(),
                Some(_) if position == Position::Value && self.is_at_machine_line() => return Ok(None),
                Some(_) => break,
            }
        }
        self.starts_line = false;
        let bytes = match self.rest.strip_prefix(b"\"") {
            Some(inside) => self.quoted(inside)?,
            None if position == Position::Value => self.unquoted_value(),
            None => Zeroizing::new(self.take_until(starts_with_gap).to_vec()),
        };
        if bytes.iter().any(|byte| matches!(byte, 0 | 0x1b)) {
            return Err(Problem {
                line: self.line,
                what: "there is a control character; save the file as plain UTF-8",
            });
        }
        Ok(Some(Word { bytes, line: self.line }))
    }

    /// The value of a word that is no standard keyword. It never takes a keyword or the next line.
    fn next_on_line(&mut self) -> Result<Option<Word>, Problem> {
        self.skip_blanks();
        let word = &self.rest[..position_of(self.rest, starts_with_gap)];
        if word.is_empty() || is_keyword(word) {
            return Ok(None);
        }
        self.next(Position::Value)
    }

    /// Keeps one warning for a line.
    fn warn(&mut self, line: usize, what: &'static str) {
        if self.warnings.len() < MAX_WARNINGS && self.warnings.last().is_none_or(|last| last.line != line) {
            self.warnings.push(Problem { line, what });
        }
    }

    /// Single quotes mean nothing to curl, so `'word'` may be a password with two quotes in it. Around
    /// several words they can only be meant as quotes.
    fn unquoted_value(&mut self) -> Zeroizing<Vec<u8>> {
        if let Some(words) = single_quoted_words(self.rest) {
            self.rest = &self.rest[words.len() + 2..];
            return Zeroizing::new(words.to_vec());
        }
        let word = Zeroizing::new(self.take_until(starts_with_gap).to_vec());
        let has_typographic_quote = ["“", "„", "‘"].iter().any(|quote| word.starts_with(quote.as_bytes()));
        if has_typographic_quote || matches!(word[..], [b'\'', .., b'\'']) {
            self.warn(self.line, "these quotes count as part of the value; only plain double quotes are removed");
        }
        word
    }

    /// If such a line supplied a missing value, its login and password would go to the host before it.
    fn is_at_machine_line(&self) -> bool {
        let is_machine = |(word, rest): (&[u8], _)| word.eq_ignore_ascii_case(b"machine") && starts_with_gap(rest);
        self.starts_line && self.rest.split_at_checked("machine".len()).is_some_and(is_machine)
    }

    /// A quote ends on its line. Otherwise a stray one would make other hosts' entries part of a password.
    fn quoted(&mut self, inside: &[u8]) -> Result<Zeroizing<Vec<u8>>, Problem> {
        let mut is_escaped = false;
        let end = inside.iter().position(|byte| {
            let is_end = matches!(byte, b'\r' | b'\n') || (*byte == b'"' && !is_escaped);
            is_escaped = *byte == b'\\' && !is_escaped;
            is_end
        });
        let Some((raw, [b'"', ..])) = end.map(|end| inside.split_at(end)) else {
            return Err(Problem { line: self.line, what: "a quote is not closed" });
        };
        self.rest = self.rest.get(raw.len() + 2..).unwrap_or_default();
        let mut value = Zeroizing::new(Vec::with_capacity(raw.len()));
        let mut bytes = raw.iter().copied();
        while let Some(byte) = bytes.next() {
            let escaped = if byte == b'\\' { bytes.next() } else { None };
            value.push(match escaped {
                Some(b'n') => b'\n',
                Some(b'r') => b'\r',
                Some(b't') => b'\t',
                escaped => escaped.unwrap_or(byte),
            });
        }
        Ok(value)
    }

    /// A macro runs to the next empty line.
    fn skip_macro(&mut self) {
        loop {
            self.skip_line();
            self.skip_blanks();
            if matches!(self.rest.first(), None | Some(b'\r' | b'\n')) {
                return;
            }
        }
    }

    fn skip_blanks(&mut self) {
        // Files that were joined keep their byte order marks.
        if self.starts_line {
            self.rest = self.rest.strip_prefix("\u{feff}".as_bytes()).unwrap_or(self.rest);
        }
        while let [b' ' | b'\t' | 0x0c, rest @ ..] | [0xc2, 0xa0, rest @ ..] = self.rest {
            self.rest = rest;
        }
    }

    fn skip_line(&mut self) {
        self.take_until(|text| matches!(text, [b'\r' | b'\n', ..]));
        let ends: [&[u8]; 4] = [b"\r\r\n", b"\r\n", b"\r", b"\n"];
        self.rest = ends.iter().find_map(|end| self.rest.strip_prefix(*end)).unwrap_or_default();
        self.line += 1;
        self.starts_line = true;
    }

    fn take_until(&mut self, is_end: impl Fn(&[u8]) -> bool) -> &[u8] {
        let (taken, rest) = self.rest.split_at(position_of(self.rest, is_end));
        self.rest = rest;
        taken
    }
}

/// The text inside `'two words'`, if `text` starts that way. With a keyword inside, the quotes belong to two values.
fn single_quoted_words(text: &[u8]) -> Option<&[u8]> {
    let inside = text.strip_prefix(b"'")?;
    let end = inside.iter().position(|byte| matches!(byte, b'\'' | b'\r' | b'\n'))?;
    let (words, after) = inside.split_at(end);
    let after = after.strip_prefix(b"'")?;
    let ends_value = after.is_empty() || starts_with_gap(after);
    let has_gap = position_of(words, starts_with_gap) < words.len();
    let has_keyword = words.split(u8::is_ascii_whitespace).any(is_keyword);
    (ends_value && has_gap && !has_keyword).then_some(words)
}

fn is_keyword(word: &[u8]) -> bool {
    ["machine", "default", "login", "password"].iter().any(|keyword| word.eq_ignore_ascii_case(keyword.as_bytes()))
}

/// The first offset at which `is_end` holds for the rest of `text`, or its length.
fn position_of(text: &[u8], is_end: impl Fn(&[u8]) -> bool) -> usize {
    (0..text.len()).find(|at| is_end(&text[*at..])).unwrap_or(text.len())
}

/// Lines that were pasted from a web page have no-break spaces.
fn starts_with_gap(text: &[u8]) -> bool {
    matches!(text, [b' ' | b'\t' | 0x0c | b'\r' | b'\n', ..] | [0xc2, 0xa0, ..])
}

/// Room for any host in UTF-8. Each entry has a copy, so a longer name would make memory grow quadratically.
const MAX_MACHINE_LENGTH: usize = 1024;
/// A file of another kind would otherwise flood the log.
const MAX_WARNINGS: usize = 10;
