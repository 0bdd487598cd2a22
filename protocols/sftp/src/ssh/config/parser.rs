//! Reads ssh_config for one host. For each keyword the first value that applies wins.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

use haulyard_core::storage::to_utf8;
use haulyard_core::{Error, ErrorKind, Result};

use super::HostConfig;
use crate::ssh::DEFAULT_PORT;
use crate::{local, pattern};

pub(super) struct Parser {
    /// The host as the URL has it.
    host: String,
    named_user: Option<String>,
    home: Option<PathBuf>,
    local_user: Option<String>,
    settings: HashMap<&'static str, Setting>,
    identity_files: Vec<Setting>,
    files_read: usize,
    pass: Pass,
}

/// A `Match final` anywhere has the file read a second time, in which `Host` is matched against the `HostName`.
#[derive(Clone, Copy, PartialEq)]
enum Pass {
    Only,
    FirstOfTwo,
    Final,
}

struct Setting {
    value: String,
    /// The file and line.
    place: String,
}

/// Whether the lines of a `Host` or `Match` block are for our host.
#[derive(Clone, PartialEq)]
enum Applies {
    Yes,
    No,
    /// That depends on this criterion, which we cannot evaluate.
    Unknown(String),
}

impl Parser {
    pub(super) fn new(
        host: String,
        named_user: Option<String>,
        home: Option<PathBuf>,
        local_user: Option<String>,
    ) -> Self {
        Self {
            host,
            named_user,
            home,
            local_user,
            settings: HashMap::new(),
            identity_files: Vec::new(),
            files_read: 0,
            pass: Pass::Only,
        }
    }

    pub(super) fn read_required(&mut self, path: &Path) -> Result<()> {
        match self.read_top(path)? {
            true => Ok(()),
            false => Err(Error::new(ErrorKind::Read, format!("cannot read {}: no such file", path.display()))),
        }
    }

    pub(super) fn read_optional(&mut self, path: &Path) -> Result<()> {
        self.read_top(path).map(drop)
    }

    fn read_top(&mut self, path: &Path) -> Result<bool> {
        let exists = self.read_file(path, &Applies::Yes)?;
        if self.pass == Pass::FirstOfTwo {
            self.pass = Pass::Final;
            self.files_read = 0;
            self.read_file(path, &Applies::Yes)?;
        }
        Ok(exists)
    }

    /// Returns whether the file exists. `outer` is for the block that includes it.
    fn read_file(&mut self, path: &Path, outer: &Applies) -> Result<bool> {
        self.files_read += 1;
        if self.files_read > MAX_FILES {
            return Err(invalid(&path.display().to_string(), "too many files are included; does one include itself?"));
        }
        let contents = local::read(path, MAX_SIZE).map_err(|cause| {
            Error::new(ErrorKind::Read, format!("cannot read {}", path.display())).with_source(cause)
        })?;
        let Some(contents) = contents else { return Ok(false) };
        let mut applies = outer.clone();
        for (index, line) in String::from_utf8_lossy(&to_utf8(&contents)).lines().enumerate() {
            let Some((keyword, arguments)) = split_line(line) else { continue };
            let place = format!("{}, line {}", path.display(), index + 1);
            match keyword.to_ascii_lowercase().as_str() {
                "host" => applies = self.host_applies(&arguments).within(outer),
                "match" => applies = self.match_applies(&arguments).within(outer),
                // Even a file that does not apply may ask for the final pass.
                "include" => self.include(&arguments, &applies, &place)?,
                _ if applies == Applies::No => {}
                _ => self.set(keyword, arguments, &applies, place)?,
            }
        }
        Ok(true)
    }

    fn host_applies(&self, patterns: &[String]) -> Applies {
        let host = if self.pass == Pass::Final { self.host_name() } else { self.host.clone() };
        if pattern::matches_list(patterns.iter().map(String::as_str), &host) { Applies::Yes } else { Applies::No }
    }

    fn match_applies(&mut self, arguments: &[String]) -> Applies {
        let mut applies = Applies::Yes;
        let mut arguments = arguments.iter();
        while let Some(word) = arguments.next() {
            let criterion = word.trim_start_matches('!').to_ascii_lowercase();
            let has_argument = !matches!(criterion.as_str(), "all" | "final" | "canonical");
            let patterns = if has_argument { arguments.next().map_or("", String::as_str) } else { "" };
            if criterion == "final" && self.pass == Pass::Only {
                self.pass = Pass::FirstOfTwo;
            }
            let test = |name: &str| pattern::matches_list(patterns.split(','), name);
            let holds = match criterion.as_str() {
                "all" => true,
                "final" | "canonical" => self.pass == Pass::Final,
                "host" => test(&self.host_name()),
                "originalhost" => test(&self.host),
                "user" => test(self.user()),
                "localuser" => test(self.local_user.as_deref().unwrap_or_default()),
                _ => {
                    applies = Applies::Unknown(criterion).within(&applies);
                    continue;
                }
            };
            if holds == word.starts_with('!') {
                applies = Applies::No;
            }
        }
        applies
    }

    fn include(&mut self, patterns: &[String], applies: &Applies, place: &str) -> Result<()> {
        for pattern in patterns {
            // Taken literally it would name no file, and whatever the real one says would be missed.
            if let Some(special) = pattern.chars().find(|character| matches!(character, '[' | '$' | '%')) {
                if *applies == Applies::No {
                    continue;
                }
                return Err(unsupported(place, &format!("Include has {special}, which")));
            }
            let path = self.expand_tilde(pattern, place)?;
            let path = if path.is_absolute() { path } else { self.home(place)?.join(".ssh").join(path) };
            for file in glob(&path) {
                self.read_file(&file, applies)?;
            }
        }
        Ok(())
    }

    fn set(&mut self, keyword: &str, arguments: Vec<String>, applies: &Applies, place: String) -> Result<()> {
        let mut known = KEYWORDS.iter().chain(REFUSED_KEYWORDS.iter().map(|(name, _)| name));
        let Some(&name) = known.find(|name| name.eq_ignore_ascii_case(keyword)) else { return Ok(()) };
        if self.settings.contains_key(name) || name == "HostName" && self.pass == Pass::Final {
            return Ok(());
        }
        match applies {
            // At worst a key is not offered, and then the login fails in plain sight.
            Applies::Unknown(_) if name.starts_with("Identit") => return Ok(()),
            Applies::Unknown(criterion) => {
                return Err(unsupported(&place, &format!("{name} depends on Match {criterion}, which")));
            }
            _ => {}
        }
        let Some(value) = arguments.into_iter().next() else {
            return Err(invalid(&place, &format!("{name} has no value")));
        };
        match name {
            "IdentityFile" if self.identity_files.iter().any(|earlier| earlier.value == value) => {}
            "IdentityFile" => self.identity_files.push(Setting { value, place }),
            _ => _ = self.settings.insert(name, Setting { value, place }),
        }
        Ok(())
    }

    pub(super) fn finish(self) -> Result<HostConfig> {
        for (name, harmless) in REFUSED_KEYWORDS {
            if let Some(setting) = self.settings.get(name)
                && !setting.value.eq_ignore_ascii_case(harmless)
            {
                return Err(unsupported(&setting.place, &format!("{name} applies to {}, but", self.host)));
            }
        }
        let port = self.port()?;
        let mut identity_files = Vec::new();
        for setting in self.identity_files.iter().filter(|setting| setting.value != "none") {
            let expanded = self.expand_tokens(setting, port.unwrap_or(DEFAULT_PORT))?;
            identity_files.push(self.expand_tilde(&expanded, &setting.place)?);
        }
        Ok(HostConfig {
            host_name: self.value("HostName").map(|_| self.host_name()),
            host_key_alias: self.value("HostKeyAlias").map(str::to_ascii_lowercase),
            user: self.value("User").map(str::to_owned),
            port,
            identity_files,
            identities_only: self.value("IdentitiesOnly").is_some_and(|value| value.eq_ignore_ascii_case("yes")),
        })
    }

    fn value(&self, name: &str) -> Option<&str> {
        self.settings.get(name).map(|setting| setting.value.as_str())
    }

    fn host_name(&self) -> String {
        self.value("HostName").unwrap_or("%h").replace("%h", &self.host).replace("%%", "%").to_ascii_lowercase()
    }

    fn user(&self) -> &str {
        self.named_user.as_deref().or(self.value("User")).or(self.local_user.as_deref()).unwrap_or_default()
    }

    fn port(&self) -> Result<Option<u16>> {
        let Some(Setting { value, place }) = self.settings.get("Port") else { return Ok(None) };
        match value.parse() {
            Ok(port @ 1..) => Ok(Some(port)),
            _ => Err(invalid(place, &format!("Port {value} is not a number from 1 to 65535"))),
        }
    }

    fn home(&self, place: &str) -> Result<&Path> {
        self.home.as_deref().ok_or_else(|| invalid(place, "the home folder is unknown"))
    }

    fn expand_tilde(&self, path: &str, place: &str) -> Result<PathBuf> {
        match path.strip_prefix("~/").or_else(|| path.strip_prefix("~\\")) {
            Some(rest) => Ok(self.home(place)?.join(rest)),
            None => Ok(path.into()),
        }
    }

    fn expand_tokens(&self, Setting { value, place }: &Setting, port: u16) -> Result<String> {
        let mut expanded = String::new();
        let mut characters = value.chars();
        while let Some(character) = characters.next() {
            if character == '$'
                && let Some((name, rest)) = characters.as_str().strip_prefix('{').and_then(|text| text.split_once('}'))
            {
                let unset = |_| invalid(place, &format!("IdentityFile has the variable {name}, which is not set"));
                expanded += &std::env::var(name).map_err(unset)?;
                characters = rest.chars();
                continue;
            }
            if character != '%' {
                expanded.push(character);
                continue;
            }
            match characters.next() {
                Some('%') => expanded.push('%'),
                Some('d') => expanded += &self.home(place)?.to_string_lossy(),
                Some('h') => expanded += &self.host_name(),
                Some('n') => expanded += &self.host,
                Some('p') => expanded += &port.to_string(),
                Some('r') => expanded += self.user(),
                Some('u') => expanded += self.local_user.as_deref().unwrap_or_default(),
                other => return Err(unsupported(place, &format!("IdentityFile has %{}, which", other.unwrap_or(' ')))),
            }
        }
        Ok(expanded)
    }
}

impl Applies {
    fn within(self, outer: &Self) -> Self {
        if self == Self::Yes || *outer == Self::No { outer.clone() } else { self }
    }
}

/// Returns the keyword and its arguments, or `None` for an empty line or a comment.
fn split_line(line: &str) -> Option<(&str, Vec<String>)> {
    let line = line.trim();
    if line.is_empty() || line.starts_with('#') {
        return None;
    }
    let (keyword, rest) = line.split_at(line.find([' ', '\t', '=']).unwrap_or(line.len()));
    let rest = rest.trim_start();
    let mut rest = rest.strip_prefix('=').unwrap_or(rest).trim_start();
    let mut arguments = Vec::new();
    while !rest.is_empty() && !rest.starts_with('#') {
        let (argument, after) = split_argument(rest);
        arguments.push(argument);
        rest = after.trim_start();
    }
    Some((keyword, arguments))
}

fn split_argument(text: &str) -> (String, &str) {
    let mut argument = String::new();
    let mut quote = None;
    let mut characters = text.chars();
    while let Some(character) = characters.next() {
        match character {
            // Before anything else a backslash is itself, as in a Windows path.
            '\\' if characters.as_str().starts_with([' ', '"', '\'', '\\']) => argument.extend(characters.next()),
            _ if quote == Some(character) => quote = None,
            '"' | '\'' if quote.is_none() => quote = Some(character),
            ' ' | '\t' if quote.is_none() => break,
            _ => argument.push(character),
        }
    }
    (argument, characters.as_str())
}

/// The files that a path with `*` and `?` stands for, in order.
fn glob(path: &Path) -> Vec<PathBuf> {
    let mut found = vec![PathBuf::new()];
    for part in path.iter() {
        let Some(pattern) = part.to_str().filter(|part| part.contains(['*', '?'])) else {
            found.iter_mut().for_each(|path| path.push(part));
            continue;
        };
        let entries = found.iter().filter_map(|folder| fs::read_dir(folder).ok()).flatten().flatten();
        let is_match =
            |name: &str| pattern::matches(pattern, name) && name.starts_with('.') == pattern.starts_with('.');
        found =
            entries.filter(|entry| is_match(&entry.file_name().to_string_lossy())).map(|entry| entry.path()).collect();
        found.sort();
    }
    found.retain(|path| !path.is_dir());
    found
}

fn invalid(place: &str, problem: &str) -> Error {
    Error::new(ErrorKind::InvalidInput, format!("{place}: {problem}"))
}

fn unsupported(place: &str, subject: &str) -> Error {
    Error::new(ErrorKind::Unsupported, format!("{place}: {subject} is not supported"))
}

const KEYWORDS: &[&str] = &["HostName", "HostKeyAlias", "User", "Port", "IdentityFile", "IdentitiesOnly"];
/// The settings that we lack and that change the route or revoke keys, each with the value that changes nothing.
const REFUSED_KEYWORDS: &[(&str, &str)] = &[
    ("ProxyJump", "none"),
    ("ProxyCommand", "none"),
    ("CanonicalizeHostname", "no"),
    ("BindAddress", ""),
    ("BindInterface", ""),
    ("RevokedHostKeys", "none"),
];
const MAX_FILES: usize = 256;
const MAX_SIZE: u64 = 16 << 20;
