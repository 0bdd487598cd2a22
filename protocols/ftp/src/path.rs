//! What a URL names on the server (RFC 1738, section 3.2.2).

use haulyard_core::{Error, ErrorKind, Result, Url};
use percent_encoding::percent_decode_str;

use crate::control::require_one_line;

/// A folder and a name in it, as bytes.
#[derive(Debug, PartialEq)]
pub(crate) struct Path {
    /// Names joined by slashes, from the login folder; or from the root, if it starts with one.
    pub(crate) folder: Vec<u8>,
    /// Empty if the URL names the folder itself.
    pub(crate) name: Vec<u8>,
    pub(crate) type_code: Option<TypeCode>,
}

/// The letter of a URL that ends in `;type=`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum TypeCode {
    Ascii,
    Image,
    Names,
}

impl Path {
    /// With `is_exact`, the end of the URL is a name, whatever it looks like.
    pub(crate) fn of(url: &Url, is_exact: bool) -> Result<Self> {
        // FTP has no queries, so a question mark is part of the name.
        let written = &url[url::Position::BeforePath..url::Position::AfterQuery];
        let written = written.strip_prefix('/').unwrap_or(written);
        let (written, type_code) = match written.rsplit_once(";type=") {
            Some((before, letter)) if !is_exact && letter.len() == 1 => (before, Some(TypeCode::of(letter)?)),
            _ => (written, None),
        };
        let mut name: Vec<u8> = percent_decode_str(written).collect();
        require_one_line("the path", &name).map_err(|error| Error::new(ErrorKind::InvalidUrl, error.to_string()))?;
        let mut folder = if name.starts_with(b"/") { b"/".to_vec() } else { Vec::new() };
        let name_start = memchr::memrchr(b'/', &name).map_or(0, |slash| slash + 1);
        for step in steps(name.drain(..name_start).as_slice()) {
            push(&mut folder, step);
        }
        Ok(Self { folder, name, type_code })
    }

    /// The folder and the name, joined.
    pub(crate) fn whole(&self) -> Vec<u8> {
        let mut whole = self.folder.clone();
        push(&mut whole, &self.name);
        whole
    }

    /// Takes the name as a folder's, whose URL lacked the final slash.
    pub(crate) fn descend(&mut self) {
        push(&mut self.folder, &std::mem::take(&mut self.name));
    }

    /// Takes a folder as a name in its parent.
    pub(crate) fn ascend(&mut self) {
        let slash = memchr::memrchr(b'/', &self.folder);
        self.name = self.folder.split_off(slash.map_or(0, |slash| slash + 1));
        self.folder.truncate(slash.map_or(0, |slash| slash.max(1)));
    }
}

impl TypeCode {
    fn of(letter: &str) -> Result<Self> {
        match letter {
            "a" | "A" => Ok(Self::Ascii),
            "i" | "I" => Ok(Self::Image),
            "d" | "D" => Ok(Self::Names),
            _ => Err(Error::new(ErrorKind::InvalidUrl, "\";type=\" takes a, i or d; in a name, write \";\" as %3B")),
        }
    }
}

/// A path as a command's argument. Servers take `~` at its start for a home folder.
pub(crate) fn literal(path: &[u8]) -> Vec<u8> {
    [if path.starts_with(b"~") { &b"./"[..] } else { b"" }, path].concat()
}

/// The names in a folder's path.
pub(crate) fn steps(folder: &[u8]) -> impl Iterator<Item = &[u8]> {
    folder.split(|byte| *byte == b'/').filter(|step| !step.is_empty())
}

pub(crate) fn push(folder: &mut Vec<u8>, step: &[u8]) {
    if !folder.is_empty() && !folder.ends_with(b"/") && !step.is_empty() {
        folder.push(b'/');
    }
    folder.extend_from_slice(step);
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(path: &str) -> Result<Path> {
        Path::of(&Url::parse(&format!("ftps://host{path}")).unwrap(), false)
    }

    fn shown(path: &Path) -> String {
        format!("{}|{}", path.folder.escape_ascii(), path.name.escape_ascii())
    }

    #[test]
    fn path_splits_into_folder_and_name() {
        for (path, expected) in [
            ("", "|"),
            ("/", "|"),
            ("/a.txt", "|a.txt"),
            ("/pub//new/", "pub/new|"),
            ("//", "/|"),
            ("//a.txt", "/|a.txt"),
            ("/%2Fetc/motd", "/etc|motd"),
            ("/%2f/etc/", "/etc|"),
            ("/caf%E9/x%2520y", "caf\\xe9|x%20y"),
            ("/photo?.jpg#part", "|photo?.jpg"),
            ("/A.DAT;12", "|A.DAT;12"),
            ("/a.txt;type=A", "|a.txt"),
            ("/a%3Btype=a", "|a;type=a"),
        ] {
            assert_eq!(shown(&parse(path).unwrap()), expected, "{path}");
        }
    }

    #[test]
    fn line_ends_and_unknown_types_are_refused() {
        for path in ["/a%0Db", "/a%0A/b", "/a%00", "/a?%0d%0aDELE%20b", "/a;type=e"] {
            assert_eq!(parse(path).unwrap_err().kind(), ErrorKind::InvalidUrl, "{path}");
        }
    }

    #[test]
    fn folder_becomes_a_name_and_back() {
        for (path, expected) in [("/a/b/", "a|b"), ("/a/", "|a"), ("//a/", "/|a"), ("//", "/|"), ("/", "|")] {
            let mut moved = parse(path).unwrap();
            moved.ascend();
            assert_eq!(shown(&moved), expected);
            moved.descend();
            assert_eq!(moved, parse(path).unwrap());
        }
    }
}
