//! Reads the entries of a `.netrc` file.

use zeroize::Zeroizing;

#[derive(Default)]
pub(super) struct Entry {
    /// `None` for `default`.
    pub(super) machine: Option<String>,
    pub(super) login: Option<Word>,
    pub(super) password: Option<Word>,
}

impl Entry {
    /// Returns this entry, and begins another for the same host. Were a repeated keyword to replace
    /// the first, a misspelt `machine` would give this host the next one's password.
    fn restart(&mut self) -> Self {
        let machine = self.machine.clone();
        std::mem::replace(self, Self { machine, ..Self::default() })
    }
}

pub(super) struct Word {
    pub(super) bytes: Zeroizing<Vec<u8>>,
    pub(super) line: usize,
}

/// What is wrong and where. It never quotes the file, since any word may be a password.
pub(super) struct Fault {
    pub(super) line: usize,
    pub(super) what: &'static str,
}

pub(super) fn entries(text: &[u8]) -> Result<Vec<Entry>, Fault> {
    let mut words = Words { rest: text, line: 1, starts_line: true };
    let (mut entries, mut open) = (Vec::new(), None::<Entry>);
    while let Some(mut keyword) = words.next(Position::Keyword)? {
        keyword.bytes.make_ascii_lowercase();
        let mut value = |what| words.next(Position::Value)?.ok_or(Fault { line: keyword.line, what });
        match (&keyword.bytes[..], &mut open) {
            (b"machine", _) => {
                let name = value("\"machine\" has no name")?;
                let machine = String::from_utf8_lossy(&name.bytes).into_owned();
                if machine.len() > LONGEST_MACHINE {
                    return Err(Fault { line: name.line, what: "the name of a machine is too long for a host" });
                }
                entries.extend(open.replace(Entry { machine: Some(machine), ..Entry::default() }));
            }
            (b"default", _) => entries.extend(open.replace(Entry::default())),
            (b"login", Some(entry)) => {
                entries.extend(entry.login.is_some().then(|| entry.restart()));
                entry.login = Some(value("\"login\" has no value")?);
            }
            (b"password", Some(entry)) => {
                entries.extend(entry.password.is_some().then(|| entry.restart()));
                entry.password = Some(value("\"password\" has no value")?);
            }
            (b"login" | b"password" | b"account", _) => _ = words.next(Position::Value)?,
            (b"macdef", _) => {
                entries.extend(open.take());
                words.skip_macro();
            }
            _ => {}
        }
    }
    entries.extend(open);
    Ok(entries)
}

struct Words<'a> {
    rest: &'a [u8],
    line: usize,
    starts_line: bool,
}

/// A `#` starts a remark where a keyword could stand, but a password may begin with one.
#[derive(Clone, Copy, PartialEq)]
enum Position {
    Keyword,
    Value,
}

impl Words<'_> {
    fn next(&mut self, position: Position) -> Result<Option<Word>, Fault> {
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
            None => Zeroizing::new(self.take_until(starts_with_gap).to_vec()),
        };
        if bytes.iter().any(|byte| matches!(byte, 0 | 0x1b)) {
            return Err(Fault { line: self.line, what: "there is a control character; save the file as plain UTF-8" });
        }
        Ok(Some(Word { bytes, line: self.line }))
    }

    /// Were such a line to supply a missing value, its login and password would go to the host before it.
    fn is_at_machine_line(&self) -> bool {
        let is_machine = |(word, rest): (&[u8], _)| word.eq_ignore_ascii_case(b"machine") && starts_with_gap(rest);
        self.starts_line && self.rest.split_at_checked("machine".len()).is_some_and(is_machine)
    }

    /// A quote ends on its line. Otherwise a stray one would make other hosts' entries part of a password.
    fn quoted(&mut self, inside: &[u8]) -> Result<Zeroizing<Vec<u8>>, Fault> {
        let mut is_escaped = false;
        let end = inside.iter().position(|byte| {
            let is_end = matches!(byte, b'\r' | b'\n') || (*byte == b'"' && !is_escaped);
            is_escaped = *byte == b'\\' && !is_escaped;
            is_end
        });
        let Some((raw, [b'"', ..])) = end.map(|end| inside.split_at(end)) else {
            return Err(Fault { line: self.line, what: "a quote is not closed" });
        };
        self.rest = self.rest.get(raw.len() + 2..).unwrap_or_default();
        let (mut value, mut raw) = (Zeroizing::new(Vec::with_capacity(raw.len())), raw.iter().copied());
        while let Some(byte) = raw.next() {
            value.push(match (byte == b'\\').then(|| raw.next()).flatten() {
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
        let end = (0..self.rest.len()).find(|at| is_end(&self.rest[*at..]));
        let (taken, rest) = self.rest.split_at(end.unwrap_or(self.rest.len()));
        self.rest = rest;
        taken
    }
}

/// Lines that were pasted from a web page have no-break spaces.
fn starts_with_gap(text: &[u8]) -> bool {
    matches!(text, [b' ' | b'\t' | 0x0c | b'\r' | b'\n', ..] | [0xc2, 0xa0, ..])
}

/// Room for any host in UTF-8. Each entry has a copy, so a longer name would make memory grow quadratically.
const LONGEST_MACHINE: usize = 1024;
