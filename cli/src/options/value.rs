//! Reads an option's value as text, a path, a number or the contents of a file.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::failure::{Failure, Result};
use crate::program;

/// One word of the command line. It need not be UTF-8.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Value(pub(crate) Vec<u8>);

impl Value {
    pub(crate) fn text(self) -> Result<String> {
        String::from_utf8(self.0).map_err(|_| Failure::usage("the value is not UTF-8"))
    }

    /// As text that cannot be empty. An empty value is usually a shell variable that was not set.
    pub(crate) fn filled_text(self) -> Result<String> {
        if self.0.is_empty() { Err(Failure::usage("the value is empty")) } else { self.text() }
    }

    /// As a URL, where bytes that are not UTF-8 can be escaped.
    pub(crate) fn url(self) -> String {
        String::from_utf8(self.0).unwrap_or_else(|error| {
            percent_encoding::percent_encode(error.as_bytes(), percent_encoding::CONTROLS).to_string()
        })
    }

    pub(crate) fn path(self) -> PathBuf {
        #[cfg(unix)]
        let path = <std::ffi::OsString as std::os::unix::ffi::OsStringExt>::from_vec(self.0);
        #[cfg(not(unix))]
        let path = String::from_utf8_lossy(&self.0).into_owned();
        path.into()
    }

    /// As the name of a file, which cannot be empty.
    pub(crate) fn file(self) -> Result<PathBuf> {
        if self.0.is_empty() { Err(Failure::usage("the file name is empty")) } else { Ok(self.path()) }
    }

    /// As the name of a file. curl wants it to exist even if it is never read.
    pub(crate) fn input_file(self) -> Result<PathBuf> {
        let path = self.file()?;
        if program::is_curl() && !path.exists() {
            return Err(Failure::usage(format_args!("{} does not exist", path.display())));
        }
        Ok(path)
    }

    pub(crate) fn number<T: std::str::FromStr>(&self) -> Result<T> {
        self.lossy().trim().parse().map_err(|_| self.is_not("a whole number in the allowed range"))
    }

    pub(crate) fn seconds(&self) -> Result<Duration> {
        let text = self.lossy();
        // curl stops at a comma, which a script gets from `printf` in many locales.
        let number = text.split_once(',').filter(|_| program::is_curl()).map_or(&*text, |(whole, _)| whole);
        let seconds = number.trim().parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        seconds.ok_or_else(|| self.is_not("a number of seconds, such as 30 or 0.5"))
    }

    /// As bytes, with an optional unit that counts in 1,024s, such as `500`, `64k` or `2.5M`.
    pub(crate) fn size(&self) -> Result<u64> {
        parse_size(&self.lossy().to_ascii_lowercase()).ok_or_else(|| self.is_not("a size, such as 500, 64k or 2M"))
    }

    /// The value itself or, after `@`, what that file holds.
    pub(crate) fn or_file(self) -> Result<Vec<u8>> {
        match self.0.strip_prefix(b"@") {
            Some(name) => read(&Self(name.to_vec()).path()),
            None => Ok(self.0),
        }
    }

    pub(crate) fn is_not(&self, expected: &str) -> Failure {
        Failure::usage(format_args!("\"{}\" is not {expected}", self.lossy()))
    }

    pub(crate) fn lossy(&self) -> std::borrow::Cow<'_, str> {
        String::from_utf8_lossy(&self.0)
    }
}

fn parse_size(text: &str) -> Option<u64> {
    let number = text.trim_end_matches(|letter: char| letter.is_ascii_alphabetic());
    let unit = if number == text { "b" } else { &text[number.len()..] };
    let scale = 1u64 << (10 * ["b", "k", "m", "g", "t", "p"].iter().position(|known| *known == unit)?);
    let Some((whole, fraction)) = number.split_once('.') else { return number.parse::<u64>().ok()?.checked_mul(scale) };
    if scale == 1 || fraction.is_empty() || !fraction.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let extra = format!("0.{fraction}").parse::<f64>().ok()? * scale as f64;
    whole.parse::<u64>().ok()?.checked_mul(scale)?.checked_add(extra as u64)
}

/// Reads a file, or standard input for `-`.
pub(crate) fn read(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let read = if path == "-" { std::io::stdin().read_to_end(&mut bytes).map(|_| bytes) } else { std::fs::read(path) };
    read.map_err(|cause| Failure::unreadable(path, cause))
}

/// Reads a text file as editors save it, with a byte order mark or in UTF-16.
pub(super) fn read_text(path: &Path) -> Result<Vec<u8>> {
    Ok(haulyard_core::storage::to_utf8(&read(path)?).into_owned())
}

/// Reads the text file of this name, and splits it at each CR and LF.
pub(super) fn read_lines(name: &[u8]) -> Result<Vec<Vec<u8>>> {
    Ok(read_text(&Value(name.to_vec()).path())?.split(|byte| b"\r\n".contains(byte)).map(Vec::from).collect())
}

pub(super) fn split_once(bytes: &[u8], separator: u8) -> Option<(&[u8], &[u8])> {
    let mut halves = bytes.splitn(2, |byte| *byte == separator);
    halves.next().zip(halves.next())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_take_units_and_refuse_overflow() {
        let size = |text: &str| Value(text.into()).size().ok();
        assert_eq!([size("7"), size("7b"), size("2K"), size("3m")], [7, 7, 2048, 3 << 20].map(Some));
        assert_eq!([size("2.5M"), size("1.5"), size("1.k")], [Some(5 << 19), None, None]);
        assert_eq!([size(""), size("k"), size("-1"), size("1kb"), size("99999999999t")], [None; 5]);
    }

    #[test]
    fn seconds_refuse_what_no_clock_can_hold() {
        let seconds = |text: &str| Value(text.into()).seconds().ok();
        assert_eq!(seconds("0.25"), Some(Duration::from_millis(250)));
        assert_eq!([seconds("-1"), seconds("nan"), seconds("inf"), seconds("1e99"), seconds("1s")], [None; 5]);
    }
}
