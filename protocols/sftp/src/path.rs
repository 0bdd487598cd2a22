//! The path on the server that a URL stands for.

use haulyard_core::{Error, ErrorKind, Result, Url};
use percent_encoding::percent_decode_str;

/// A path as the server gets it: absolute, or relative to the user's home.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct RemotePath {
    /// Without a final slash, unless it is the root.
    pub(crate) bytes: Vec<u8>,
    /// Whether it was written as a folder.
    pub(crate) is_folder: bool,
}

impl RemotePath {
    pub(crate) fn of(url: &Url) -> Result<Self> {
        let mut bytes: Vec<u8> = percent_decode_str(url.path()).collect();
        // SFTP has no queries, so a question mark is part of the name.
        if let Some(query) = url.query() {
            bytes.push(b'?');
            bytes.extend(percent_decode_str(query));
        }
        // A server written in C would act on the part before it.
        if bytes.contains(&0) {
            return Err(Error::new(ErrorKind::InvalidUrl, "the path has a NUL byte"));
        }
        Ok(Self::new(&bytes))
    }

    /// Passes a path through, except that `/~` stands for the home.
    pub(crate) fn new(written: &[u8]) -> Self {
        let is_folder = written.is_empty() || written.ends_with(b"/") || written == b"/~";
        let mut path = written;
        while let [rest @ .., b'/'] = path {
            path = rest;
        }
        let bytes = match path {
            [] => b"/".to_vec(),
            b"/~" => b".".to_vec(),
            [b'/', b'~', b'/', rest @ ..] => rest.iter().copied().skip_while(|byte| *byte == b'/').collect(),
            // On Windows, `/C:` is the working folder of that drive, and not its root.
            [b'/', _, b':'] => [path, b"/"].concat(),
            _ => path.to_vec(),
        };
        Self { bytes, is_folder }
    }

    pub(crate) fn name(&self) -> &[u8] {
        self.bytes.rsplit(|byte| *byte == b'/').find(|name| !name.is_empty()).unwrap_or_default()
    }

    pub(crate) fn join(&self, name: &[u8]) -> Vec<u8> {
        let slash: &[u8] = if self.bytes.ends_with(b"/") { b"" } else { b"/" };
        [&self.bytes, slash, name].concat()
    }

    /// The path of another name in the same folder.
    pub(crate) fn sibling(&self, name: &[u8]) -> Vec<u8> {
        let name_start = self.bytes.iter().rposition(|byte| *byte == b'/').map_or(0, |slash| slash + 1);
        [&self.bytes[..name_start], name].concat()
    }

    /// The folders that lead to it, outermost first, without the root and the home.
    pub(crate) fn parents(&self) -> Vec<&[u8]> {
        let is_end = |index: &usize| self.bytes[*index] == b'/' && self.bytes[index - 1] != b'/';
        (1..self.bytes.len()).filter(is_end).map(|end| &self.bytes[..end]).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn path(url: &str) -> Result<RemotePath> {
        RemotePath::of(&Url::parse(url).unwrap())
    }

    #[test]
    fn paths_pass_through_and_the_tilde_is_the_home() {
        for (written, bytes, is_folder) in [
            ("", &b"/"[..], true),
            ("/", b"/", true),
            ("/a/b", b"/a/b", false),
            ("/a/b/", b"/a/b", true),
            ("/~", b".", true),
            ("/~/", b".", true),
            ("/~/x", b"x", false),
            ("/~//x", b"x", false),
            ("/~x", b"/~x", false),
            ("/C:/dir/x", b"/C:/dir/x", false),
            ("/C:/", b"/C:/", true),
            ("/caf%E9%20?.txt", b"/caf\xe9 ?.txt", false),
        ] {
            let expected = RemotePath { bytes: bytes.to_vec(), is_folder };
            assert_eq!(path(&format!("sftp://host{written}")).unwrap(), expected, "{written}");
        }
        assert_eq!(path("sftp://host/a%00b").unwrap_err().kind(), ErrorKind::InvalidUrl);
    }

    #[test]
    fn parents_leave_out_the_root_and_the_home() {
        assert_eq!(RemotePath::new(b"/a//b/c").parents(), [&b"/a"[..], b"/a//b"]);
        assert_eq!(RemotePath::new(b"/~/a/c").parents(), [b"a"]);
    }
}
