//! Fills the run's cookie jar from each `--cookie` file, and saves it for `--cookie-jar`.

use std::collections::BTreeSet;
use std::path::Path;

use haulyard::http::CookieJar;

use super::group::Group;
use super::{address, output};
use crate::failure::{Failure, READ, Result};
use crate::glob::Glob;
use crate::options::read;
use crate::terminal::Console;

pub(super) fn load(jar: &CookieJar, file: &Path, urls: &[Glob], console: &Console) -> Result<()> {
    if file == "-" {
        for line in jar.load_bytes(read(file)?) {
            console.warn(format_args!("line {line} of the cookies on standard input cannot be read"));
        }
    } else if let Some(heads) = saved_heads(file) {
        load_heads(jar, &heads, urls, console);
    } else if !file.as_os_str().is_empty() {
        jar.load(file).map_err(|error| Failure::new(READ, error))?;
    }
    Ok(())
}

/// The contents, if they are what `--dump-header` saves. A pipe is left alone, since it can be read only once.
fn saved_heads(file: &Path) -> Option<Vec<u8>> {
    let text = if file.is_file() { std::fs::read(file).ok()? } else { return None };
    (text.starts_with(b"HTTP/") || set_cookie(&text).is_some()).then_some(text)
}

/// A saved head does not say who sent it. curl gives a cookie without a domain to every host; here it goes
/// to those on the command line.
fn load_heads(jar: &CookieJar, heads: &[u8], urls: &[Glob], console: &Console) {
    let home = |url: &Glob| address::complete(&url.expand(0).text, None, None).ok()?.join("/").ok();
    let homes: BTreeSet<_> = urls.iter().filter_map(home).collect();
    for line in heads.split(|byte| *byte == b'\n').filter(|line| !jar.load_bytes(line).is_empty()) {
        let Some(cookie) = set_cookie(line) else { continue };
        homes.iter().filter_map(|home| jar.set(home, cookie.trim_ascii()).err()).for_each(|error| console.warn(error));
    }
}

fn set_cookie(line: &[u8]) -> Option<&[u8]> {
    let (name, value) = line.split_at_checked("set-cookie:".len())?;
    name.eq_ignore_ascii_case(b"set-cookie:").then_some(value)
}

pub(super) fn save(jar: &CookieJar, groups: &[Group]) -> Vec<Failure> {
    let paths: BTreeSet<_> = groups.iter().filter_map(|group| group.options.request.cookie_jar.as_deref()).collect();
    let save = |path: &Path| match path == "-" {
        true => output::print(&jar.to_bytes()),
        false => jar.save(path).map_err(Failure::from),
    };
    paths.into_iter().filter_map(|path| save(path).err()).collect()
}
