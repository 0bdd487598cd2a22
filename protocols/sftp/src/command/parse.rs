//! Reads a command's line.

use haulyard_core::{Error, ErrorKind, Result, date, printable};

use super::Command;
use crate::operations;
use crate::path::RemotePath;

#[derive(Debug, PartialEq)]
pub(super) enum Action {
    Change(Change, RemotePath),
    Symlink { target: Vec<u8>, link: RemotePath },
    Mkdir(RemotePath),
    Rmdir(RemotePath),
    Remove(RemotePath),
    Rename(RemotePath, RemotePath),
    Pwd,
    Statvfs(RemotePath),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Change {
    Mode(u32),
    User(u32),
    Group(u32),
    Accessed(u32),
    Modified(u32),
}

pub(super) fn parse(command: &Command) -> Result<Action> {
    let verb = command.verb();
    parse_arguments(&verb, &command.line).map_err(|problem| {
        Error::new(ErrorKind::Command, format!("cannot run the command {}: {problem}", printable(verb.as_bytes())))
    })
}

fn parse_arguments(verb: &str, line: &[u8]) -> Result<Action, String> {
    let words = split(line)?;
    let path = |word: &Vec<u8>| RemotePath::new(word);
    Ok(match (verb, words.get(1..).unwrap_or_default()) {
        ("chmod", [mode, file]) => Action::Change(Change::Mode(permissions(mode)?), path(file)),
        ("chown", [id, file]) => Action::Change(Change::User(number(id, 10)?), path(file)),
        ("chgrp", [id, file]) => Action::Change(Change::Group(number(id, 10)?), path(file)),
        ("atime", [time, file]) => Action::Change(Change::Accessed(seconds(time)?), path(file)),
        ("mtime", [time, file]) => Action::Change(Change::Modified(seconds(time)?), path(file)),
        ("ln" | "symlink", [target, link]) => Action::Symlink { target: path(target).bytes, link: path(link) },
        ("rename", [from, to]) => Action::Rename(path(from), path(to)),
        ("mkdir", [folder]) => Action::Mkdir(path(folder)),
        ("rmdir", [folder]) => Action::Rmdir(path(folder)),
        ("rm", [file]) => Action::Remove(path(file)),
        ("statvfs", [file]) => Action::Statvfs(path(file)),
        ("pwd", []) => Action::Pwd,
        _ => return Err(usage(verb)),
    })
}

fn usage(verb: &str) -> String {
    let count = match verb {
        "pwd" => return "it takes no argument".to_owned(),
        "mkdir" | "rmdir" | "rm" | "statvfs" => "one argument",
        "chmod" | "chown" | "chgrp" | "atime" | "mtime" | "ln" | "symlink" | "rename" => "two arguments",
        _ => {
            return "SFTP has only atime, chgrp, chmod, chown, ln, mkdir, mtime, pwd, rename, rm, rmdir, statvfs \
                    and symlink"
                .to_owned();
        }
    };
    format!("it takes {count}; put one with spaces in quotes")
}

fn split(line: &[u8]) -> Result<Vec<Vec<u8>>, String> {
    let mut words = Vec::new();
    let mut rest = line.trim_ascii();
    while let Some(first) = rest.first() {
        let (word, after) = match first {
            b'"' | b'\'' => unquote(*first, &rest[1..])?,
            _ => {
                let (word, after) = rest.split_at(rest.iter().position(u8::is_ascii_whitespace).unwrap_or(rest.len()));
                (word.to_vec(), after)
            }
        };
        if word.is_empty() || word.contains(&0) {
            return Err("an argument is empty or has a NUL byte".to_owned());
        }
        words.push(word);
        rest = after.trim_ascii_start();
    }
    Ok(words)
}

/// Returns the text up to the closing quote, and what follows that.
fn unquote(quote: u8, mut rest: &[u8]) -> Result<(Vec<u8>, &[u8]), String> {
    let mut word = Vec::new();
    loop {
        match rest {
            [] => return Err("a quote is not closed".to_owned()),
            [byte, after @ ..] if *byte == quote => return Ok((word, after)),
            [b'\\', byte @ (b'"' | b'\'' | b'\\'), after @ ..] | [byte, after @ ..] => {
                word.push(*byte);
                rest = after;
            }
        }
    }
}

fn permissions(word: &[u8]) -> Result<u32, String> {
    let mode = number(word, 8).ok().filter(|mode| *mode <= 0o7777);
    mode.ok_or_else(|| format!("{} is no mode in octal, such as 640", printable(word)))
}

fn number(word: &[u8], radix: u32) -> Result<u32, String> {
    let number = str::from_utf8(word).ok().and_then(|text| u32::from_str_radix(text, radix).ok());
    number.ok_or_else(|| format!("{} is not a number", printable(word)))
}

fn seconds(word: &[u8]) -> Result<u32, String> {
    let time = date::parse(word).ok_or_else(|| format!("{} is not a date", printable(word)))?;
    operations::seconds(time).map_err(|error| error.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn action(line: &str) -> Result<Action> {
        parse(&Command::at_start(line))
    }

    #[test]
    fn arguments_may_be_quoted() {
        let path = |text: &str| RemotePath::new(text.as_bytes());
        assert_eq!(
            action(r#" RENAME "a \"b\" \c"  '/~/d\\' "#).unwrap(),
            Action::Rename(path(r#"a "b" \c"#), path(r"d\"))
        );
        assert_eq!(action("chmod 640 a").unwrap(), Action::Change(Change::Mode(0o640), path("a")));
        assert_eq!(action("mtime '2 Jan 1970' a").unwrap(), Action::Change(Change::Modified(86400), path("a")));
    }

    #[test]
    fn mistakes_are_named() {
        for (line, expected) in [
            ("rm a b", "takes one argument"),
            ("rm \"a", "not closed"),
            ("rm ''", "empty"),
            ("chmod 999 a", "octal"),
            ("chown ann a", "ann is not a number"),
            ("mtime soon a", "soon is not a date"),
            ("SITE PASS secret", "SFTP has only"),
            ("", "SFTP has only"),
        ] {
            let message = action(line).unwrap_err().to_string();
            assert!(message.contains(expected) && !message.contains("secret"), "{message}");
        }
    }
}
