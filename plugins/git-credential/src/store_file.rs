//! Finds the entries with a path in the files of git's `store` helper (`man git-credential-store`).
//!
//! Asked about a host, the helper also returns and erases entries that are meant for one path of
//! that host, and its answer does not say so. Only the file does.

use std::path::PathBuf;
use std::{env, fs, io};

use haulyard_core::Url;
use percent_encoding::percent_decode_str;
use zeroize::Zeroizing;

/// The entries that have a path, for any host.
pub(crate) struct PathEntries(Vec<Entry>);

struct Entry {
    user: Vec<u8>,
    /// With its port, if it has one.
    host: Vec<u8>,
    /// Decoded, without slashes at its ends.
    path: Vec<u8>,
}

impl PathEntries {
    /// Reads the files that the helper uses with these arguments. `None` means that they are unknown.
    pub(crate) fn read(arguments: &str) -> Option<Self> {
        let mut entries = Vec::new();
        for file in files(arguments)? {
            match fs::read(file).map(Zeroizing::new) {
                Ok(text) => entries.extend(String::from_utf8_lossy(&text).lines().filter_map(Entry::parse)),
                Err(cause) if cause.kind() == io::ErrorKind::NotFound => {}
                Err(_) => return None,
            }
        }
        Some(Self(entries))
    }

    /// The stored paths that `url` is at or below, longest first.
    pub(crate) fn paths_above(&self, url: &Url) -> Vec<&[u8]> {
        let target = decode(url.path().trim_start_matches('/'));
        let is_above = |path: &&[u8]| matches!(target.strip_prefix(*path), Some([] | [b'/', ..]));
        let mut paths: Vec<&[u8]> = self.0.iter().map(|entry| entry.path.as_slice()).filter(is_above).collect();
        paths.sort_by_key(|path| std::cmp::Reverse(path.len()));
        paths.dedup();
        paths
    }

    /// Whether erasing this login could take an entry with it. Older releases of git ignore the password.
    pub(crate) fn has_login(&self, host: &str, user: &str) -> bool {
        self.0.iter().any(|entry| entry.user == user.as_bytes() && entry.host.eq_ignore_ascii_case(host.as_bytes()))
    }
}

impl Entry {
    /// Reads `protocol://user:password@host/path`. `Url` would refuse it, since git writes a port as `%3a8080`.
    fn parse(line: &str) -> Option<Self> {
        let (_, rest) = line.split_once("://")?;
        let (authority, path) = rest.split_once('/')?;
        let (login, host) = authority.split_once('@')?;
        let (user, _) = login.split_once(':')?;
        let path = decode(path.trim_matches('/'));
        (!path.is_empty()).then(|| Self { user: decode(user), host: decode(host), path })
    }
}

fn files(arguments: &str) -> Option<Vec<PathBuf>> {
    if arguments.is_empty() {
        let home = home()?;
        let config = variable("XDG_CONFIG_HOME").unwrap_or_else(|| home.join(".config"));
        return Some(vec![home.join(".git-credentials"), config.join("git/credentials")]);
    }
    let word = arguments.strip_prefix("--file")?.strip_prefix(['=', ' '])?.trim_start();
    Some(vec![expand(word)?])
}

/// The path that a shell word stands for, if that takes no more than quotes and the home folder.
fn expand(word: &str) -> Option<PathBuf> {
    let unquote = |quote: char| word.strip_prefix(quote)?.strip_suffix(quote).filter(|inner| !inner.contains(quote));
    if let Some(literal) = unquote('\'') {
        return Some(literal.into());
    }
    let is_plain = !word.contains(|character: char| character.is_whitespace() || "'\"|&;<>()*?[".contains(character));
    let text = unquote('"').or(is_plain.then_some(word))?;
    let below_home = ["~/", "$HOME/"].iter().find_map(|prefix| text.strip_prefix(prefix));
    let rest = below_home.unwrap_or(text);
    if rest.contains(['$', '`', '~']) || (cfg!(unix) && rest.contains('\\')) {
        return None;
    }
    if below_home.is_some() { Some(home()?.join(rest)) } else { Some(rest.into()) }
}

fn home() -> Option<PathBuf> {
    variable("HOME").or_else(env::home_dir)
}

fn variable(name: &str) -> Option<PathBuf> {
    env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from)
}

fn decode(text: &str) -> Vec<u8> {
    percent_decode_str(text).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn file_is_known_only_if_no_shell_is_needed_to_tell() {
        let file = |arguments| files(arguments).map(|mut files| files.remove(0));
        for arguments in ["--file=/a/b", "--file /a/b", "--file  '/a/b'", "--file=\"/a/b\""] {
            assert_eq!(file(arguments), Some("/a/b".into()), "{arguments}");
        }
        assert_eq!(file("--file ~/a"), home().map(|home| home.join("a")));
        for arguments in ["--file $X/a", "--file a b", "--file 'a' 'b'", "--file `pwd`", "--other", "--file"] {
            assert_eq!(file(arguments), None, "{arguments}");
        }
    }

    #[test]
    fn paths_match_whole_segments_and_the_longest_comes_first() {
        let lines =
            ["https://u:p%40@h%3a81/a/", "https://u:q@h/a/b%20c", "https://u:r@h/a/b", "https://u:s@h/", "junk"];
        let entries = PathEntries(lines.into_iter().filter_map(Entry::parse).collect());
        assert_eq!(entries.paths_above(&Url::parse("https://h/a/b c/d").unwrap()), [&b"a/b c"[..], b"a"]);
        assert!(entries.has_login("h:81", "u"));
        assert!(!entries.has_login("h:82", "u"));
        assert!(!entries.has_login("h:81", "v"));
    }
}
