//! Reads a file of cases.

use haulyard_test_servers::Reply;

#[derive(Default)]
pub(super) struct Case {
    pub(super) line: usize,
    pub(super) script: String,
    pub(super) exit_code: i32,
    pub(super) compared: Compared,
    /// Each is a keyword and the rest of its line.
    details: Vec<(String, String)>,
}

/// Under which of its names `haul` must do what curl does.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Compared {
    #[default]
    Never,
    AsCurl,
    Always,
}

impl Case {
    pub(super) fn details(&self, keyword: &str) -> impl Iterator<Item = &str> {
        self.details.iter().filter(move |(given, _)| given == keyword).map(|(_, text)| text.as_str())
    }

    pub(super) fn uses(&self, variable: &str) -> bool {
        let texts = self.details.iter().map(|(_, text)| text).chain([&self.script]);
        texts.flat_map(|text| text.split('$').skip(1)).any(|rest| {
            let name = rest.split(|next: char| !next.is_ascii_uppercase() && !next.is_ascii_digit() && next != '_');
            name.take(1).any(|name| name.trim_end_matches("_PORT") == variable)
        })
    }
}

pub(super) fn load(table: &str) -> Vec<Case> {
    let text = std::fs::read_to_string(format!("{}/tests/cases/{table}.txt", env!("CARGO_MANIFEST_DIR"))).unwrap();
    let mut cases: Vec<Case> = Vec::new();
    for (line, text) in (1..).zip(text.lines()).filter(|(_, text)| !text.is_empty() && !text.starts_with('#')) {
        let (word, rest) = text.trim_start().split_once(' ').unwrap_or((text.trim_start(), ""));
        match (word.parse(), rest.split_once(' '), cases.last_mut()) {
            (Ok(exit_code), Some((mark @ ("$" | "~" | "!"), script)), _) => {
                let compared = match mark {
                    "$" => Compared::Always,
                    "~" => Compared::AsCurl,
                    _ => Compared::Never,
                };
                cases.push(Case { line, script: script.into(), exit_code, compared, details: vec![] });
            }
            (_, _, Some(case)) if word == ">" => case.script += &format!("\n {rest}"),
            (_, _, Some(case)) if KEYWORDS.contains(&word) => case.details.push((word.into(), rest.into())),
            _ => panic!("{table}.txt:{line} is malformed"),
        }
    }
    cases
}

/// Reads `200 | Name: value || body`, or raw bytes after `close` or `stall`.
pub(super) fn reply(text: &str) -> Reply {
    match text.split_once(' ').unwrap_or((text, "")) {
        ("close", raw) => Reply::raw(unescape(raw)).close(),
        ("stall", raw) => Reply::raw(unescape(raw)).stall(),
        _ => {
            let (head, body) = text.split_once(" || ").unwrap_or((text, ""));
            let mut fields = head.split(" | ");
            let reply = Reply::new(fields.next().unwrap().parse().unwrap()).body(unescape(body));
            let headers = fields.map(|field| field.split_once(": ").unwrap());
            headers.fold(reply, |reply, (name, value)| reply.header(name, unescape(value)))
        }
    }
}

pub(super) fn unescape(text: &str) -> Vec<u8> {
    let (mut bytes, mut rest) = (Vec::new(), text.as_bytes());
    while let [first, after @ ..] = rest {
        let byte;
        (byte, rest) = match rest {
            [b'\\', b'n', after @ ..] => (b'\n', after),
            [b'\\', b'r', after @ ..] => (b'\r', after),
            [b'\\', b'\\', after @ ..] => (b'\\', after),
            [b'\\', b'x', _, _, after @ ..] => {
                (u8::from_str_radix(str::from_utf8(&rest[2..4]).unwrap(), 16).unwrap(), after)
            }
            _ => (*first, after),
        };
        bytes.push(byte);
    }
    bytes
}

const KEYWORDS: &[&str] =
    &["<", "ftp", "listing", "out", "says", "hides", "sent", "unsent", "files", "apart", "prepare", "serve"];
