//! Which folder a connection is in.

use tokio::time::Instant;

use crate::control::require_one_line;
use crate::path::push;
use crate::words::split_once;

/// Where a connection is.
pub(crate) struct WorkingFolder {
    /// As a URL would name it, so empty for the login folder. `None` if that is not known.
    pub(crate) current: Option<Vec<u8>>,
    pub(crate) entered: Instant,
    /// What [`Quirks::folder_changes`](crate::quirks::Quirks::folder_changes) was at the last request.
    pub(crate) changes_seen: u32,
    /// The login folder as the server names it. It is asked for before the first move.
    pub(crate) home: Option<Vec<u8>>,
}

impl WorkingFolder {
    pub(crate) fn new() -> Self {
        Self { current: Some(Vec::new()), entered: Instant::now(), changes_seen: 0, home: None }
    }

    pub(crate) fn is_in(&self, folder: &[u8]) -> bool {
        self.current.as_deref() == Some(folder)
    }

    pub(crate) fn can_return_home(&self) -> bool {
        self.home.is_some() || self.is_in(b"")
    }

    /// Records where the connection has arrived.
    pub(crate) fn set(&mut self, folder: &[u8]) {
        self.current = Some(folder.to_vec());
        self.entered = Instant::now();
    }

    /// A path from the root for one that may start in the login folder, if the server's paths are like Unix's.
    pub(crate) fn absolute(&self, path: &[u8]) -> Option<Vec<u8>> {
        if path.starts_with(b"/") {
            return Some(path.to_vec());
        }
        let mut whole = self.home.clone().filter(|home| home.starts_with(b"/"))?;
        push(&mut whole, path);
        Some(whole)
    }

    /// The rest of the way, if `folder` lies below the current one.
    pub(crate) fn path_below<'a>(&self, folder: &'a [u8]) -> Option<&'a [u8]> {
        match self.current.as_deref()? {
            [] => Some(folder),
            current => folder.strip_prefix(current)?.strip_prefix(b"/"),
        }
    }
}

/// Reads `"/a ""b"" c" is current`, where a quote in the path is doubled (RFC 959, appendix II).
pub(crate) fn quoted_path(line: &[u8]) -> Option<Vec<u8>> {
    let mut rest = split_once(line, b"\"")?.1;
    let mut path = Vec::new();
    loop {
        let (part, after) = split_once(rest, b"\"")?;
        path.extend_from_slice(part);
        match after.strip_prefix(b"\"") {
            Some(after) => rest = after,
            // Some servers do not double it.
            None if after.first().is_some_and(|next| *next != b' ') && after.contains(&b'"') => rest = after,
            None => return (!path.is_empty() && require_one_line("", &path).is_ok()).then_some(path),
        }
        path.push(b'"');
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn path_is_read_from_between_the_quotes() {
        for (line, expected) in [
            (r#""/home/ann" is the current directory"#, Some("/home/ann")),
            (r#""/a ""b"" c" is "current""#, Some(r#"/a "b" c"#)),
            (r#""/5"disks" is current"#, Some(r#"/5"disks"#)),
            (r#"Working directory is "'ANN.'"."#, Some("'ANN.'")),
            ("\"/a\rDELE b\"", None),
            (r#""/unfinished"#, None),
            (r#""" is nothing"#, None),
        ] {
            assert_eq!(quoted_path(line.as_bytes()).as_deref(), expected.map(str::as_bytes), "{line}");
        }
    }
}
