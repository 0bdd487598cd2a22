//! Gives each group its cookie jar, fills it from each `--cookie` file, and saves it for `--cookie-jar`.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use haulyard::IntoUrl;
use haulyard::http::CookieJar;

use super::address;
use super::group::Group;
use crate::failure::{Failure, READ, Result};
use crate::glob::Glob;
use crate::options::read;
use crate::options::request::RequestOptions;
use crate::terminal::{Console, stdout};

/// The jars of a run, each with the files that belong to it, so that two accounts' files never mix.
#[derive(Default)]
pub(super) struct Jars(Vec<(BTreeSet<PathBuf>, CookieJar)>);

impl Jars {
    /// Returns the jar for a group, if it uses cookies, with the group's files loaded.
    pub(super) fn open(
        &mut self,
        request: &RequestOptions,
        urls: &[Glob],
        console: &Console,
    ) -> Result<Option<CookieJar>> {
        if request.cookie_files.is_empty() && request.cookie_jar.is_none() {
            return Ok(None);
        }
        let files = request.cookie_files.iter().chain(&request.cookie_jar).filter(|file| *file != "" && *file != "-");
        let full_path = |file: &PathBuf| {
            file.canonicalize().or_else(|_| std::path::absolute(file)).unwrap_or_else(|_| file.clone())
        };
        let files: BTreeSet<_> = files.map(full_path).collect();
        let was_open = self.0.iter().any(|(known, _)| !known.is_disjoint(&files));
        let jar = self.find_or_create(files);
        for file in request.cookie_files.iter().filter(|file| *file != "") {
            if file == "-" || file.exists() {
                load(&jar, file, urls, console)?;
            } else if request.cookie_jar.as_ref() != Some(file) && !was_open {
                // The jar that this run saves is missing on a first run, which is no mistake.
                console
                    .warn(format_args!("--cookie: {} does not exist, so no cookies are read from it", file.display()));
            }
        }
        if request.drops_session_cookies && !request.cookie_files.is_empty() {
            jar.clear_session_cookies();
        }
        Ok(Some(jar))
    }

    fn find_or_create(&mut self, files: BTreeSet<PathBuf>) -> CookieJar {
        let fits = |known: &BTreeSet<_>| files.is_empty() || known.is_empty() || !known.is_disjoint(&files);
        let found = self.0.iter().rposition(|(known, _)| fits(known));
        let (mut known, jar) = found.map_or_else(|| (BTreeSet::new(), CookieJar::new()), |index| self.0.remove(index));
        known.extend(files);
        self.0.push((known, jar.clone()));
        jar
    }
}

fn load(jar: &CookieJar, file: &Path, urls: &[Glob], console: &Console) -> Result<()> {
    if file == "-" {
        for line in jar.load_bytes(read(file)?) {
            console.warn(format_args!("line {line} of the cookies on standard input cannot be read"));
        }
    } else if let Some(heads) = saved_heads(file) {
        load_heads(jar, &heads, urls, console);
    } else {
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
    let origin = |url: &Glob| address::complete(&url.expand(0).text, None, None).into_url().ok()?.join("/").ok();
    let origins: BTreeSet<_> = urls.iter().filter_map(origin).collect();
    for line in heads.split(|byte| *byte == b'\n').filter(|line| !jar.load_bytes(line).is_empty()) {
        let Some(cookie) = set_cookie(line) else { continue };
        origins
            .iter()
            .filter_map(|origin| jar.set(origin, cookie.trim_ascii()).err())
            .for_each(|error| console.warn(error));
    }
}

fn set_cookie(line: &[u8]) -> Option<&[u8]> {
    let (name, value) = line.split_at_checked("set-cookie:".len())?;
    name.eq_ignore_ascii_case(b"set-cookie:").then_some(value)
}

pub(super) fn save(groups: &[Group]) -> Vec<Failure> {
    let named = groups.iter().filter_map(|group| group.options.request.cookie_jar.as_deref().zip(group.jar.as_ref()));
    let save = |path: &Path, jar: &CookieJar| match path == "-" {
        true => stdout::print(&jar.to_bytes()),
        false => jar.save(path).map_err(Failure::from),
    };
    BTreeMap::from_iter(named).into_iter().filter_map(|(path, jar)| save(path, jar).err()).collect()
}
