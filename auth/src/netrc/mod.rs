//! The provider that takes logins from a `.netrc` file.

mod parse;
#[cfg(any(test, fuzzing))]
pub(crate) mod property;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{env, fmt};

use haulyard_core::auth::{Answer, AuthProvider, AuthRequest, Credentials, Need};
use haulyard_core::{BoxFuture, Error, ErrorKind, Result, Url, storage};
use zeroize::Zeroizing;

use self::parse::{Entry, Problem, Word};

/// Answers for HTTP, FTP and SFTP servers, but not for proxies, from a `.netrc` file that it reads once.
///
/// A URL that names a user and no password selects that user's entry. It is registered as `netrc`:
/// the argument is the path of a required file, or empty for the default one.
///
/// ```
/// use haulyard_auth::Netrc;
/// use haulyard_core::Client;
///
/// let client = Client::builder().auth_provider(Netrc::optional(None)).build()?;
/// # Ok::<(), haulyard_core::Error>(())
/// ```
#[derive(Clone)]
pub struct Netrc(Arc<Table>);

#[derive(Default)]
struct Table {
    path: PathBuf,
    /// The `default` entries are under `None`.
    hosts: HashMap<Option<String>, Vec<Entry>>,
}

impl Netrc {
    /// Reads the file at `path`.
    ///
    /// `None` stands for the file that `NETRC` names, else `.netrc` in the home folder, else on
    /// Windows `_netrc` there. A doubtful line gets a warning in the log, with its number.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::Read`] if the file is missing, malformed or above 16 MiB.
    pub fn required(path: Option<&Path>) -> Result<Self> {
        let path = path.map_or_else(default_path, |path| Ok(path.to_owned()))?;
        let unreadable = || Error::new(ErrorKind::Read, format!("cannot read {}", path.display()));
        let contents = read(&path).map_err(|cause| unreadable().with_source(cause))?;
        Self::parse(path, &contents)
    }

    /// Like [`Netrc::required`], but a file that cannot be used has no entries. Unless it is only
    /// missing, the log gets a warning.
    pub fn optional(path: Option<&Path>) -> Self {
        Self::required(path).unwrap_or_else(|error| {
            let cause = std::error::Error::source(&error).and_then(|cause| cause.downcast_ref::<io::Error>());
            if cause.is_none_or(|cause| cause.kind() != io::ErrorKind::NotFound) {
                log::warn!(target: "haulyard", "{error:#}; going on without it");
            }
            Self(Arc::default())
        })
    }

    pub(crate) fn named(path: &str) -> Result<Self> {
        Self::required((!path.is_empty()).then_some(Path::new(path)))
    }

    fn parse(path: PathBuf, contents: &[u8]) -> Result<Self> {
        let text = Zeroizing::new(storage::to_utf8(contents).into_owned());
        let mut hosts: HashMap<_, Vec<_>> = HashMap::new();
        let parsed = parse::parse(&text).map_err(|problem| malformed(&path, &problem))?;
        for warning in &parsed.warnings {
            log::warn!(target: "haulyard", "{}", malformed(&path, warning));
        }
        for entry in parsed.entries {
            hosts.entry(entry.machine.as_deref().map(host_key)).or_default().push(entry);
        }
        Ok(Self(Arc::new(Table { path, hosts })))
    }

    /// The first entry that fits. One that names the host wins over `default`, wherever that stands.
    fn find(&self, host: &str, user: Option<&str>) -> Result<Option<Credentials>> {
        let fits = |entry: &&Entry| match (user, &entry.login) {
            (Some(user), Some(login)) => *login.bytes == user.as_bytes() && entry.password.is_some(),
            (None, Some(_)) => true,
            (_, None) => entry.password.is_some(),
        };
        let keys = [Some(host_key(host)), None];
        let Some(entry) = keys.iter().filter_map(|key| self.0.hosts.get(key)).flatten().find(fits) else {
            return Ok(None);
        };
        let login = self.text(entry.login.as_ref())?.or(user).unwrap_or_default();
        Ok(Some(Credentials::new(login, self.text(entry.password.as_ref())?.unwrap_or_default())))
    }

    /// Decoded only when it is needed, so that one entry in an old code page does not cost the others.
    fn text<'a>(&self, word: Option<&'a Word>) -> Result<Option<&'a str>> {
        let what = "a login or password is not UTF-8; save the file as UTF-8";
        let decode = |word: &'a Word| str::from_utf8(&word.bytes).map_err(|_| Problem { line: word.line, what });
        word.map(decode).transpose().map_err(|problem| malformed(&self.0.path, &problem))
    }
}

impl AuthProvider for Netrc {
    fn serves(&self, protocol: &str) -> bool {
        matches!(protocol, "http" | "https" | "ftp" | "ftps" | "sftp")
    }

    fn credentials<'a>(&'a self, ask: &'a AuthRequest) -> BoxFuture<'a, Result<Answer>> {
        Box::pin(async {
            let site = ask.space().site();
            if site.is_proxy() || ask.need() != Need::Password {
                return Ok(Answer::Pass);
            }
            self.find(site.host(), ask.user()).map(Answer::from)
        })
    }
}

impl fmt::Debug for Netrc {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Netrc").field("path", &self.0.path).finish_non_exhaustive()
    }
}

fn default_path() -> Result<PathBuf> {
    if let Some(path) = env::var_os("NETRC").filter(|path| !path.is_empty()) {
        return Ok(path.into());
    }
    let home = env::var_os("HOME").filter(|home| !home.is_empty()).map(PathBuf::from).or_else(env::home_dir);
    let home = home.ok_or_else(|| Error::new(ErrorKind::Read, "there is no home folder for .netrc; set NETRC"))?;
    let usual = home.join(".netrc");
    let other = home.join("_netrc");
    Ok(if cfg!(windows) && !usual.exists() && other.exists() { other } else { usual })
}

fn read(path: &Path) -> io::Result<Zeroizing<Vec<u8>>> {
    let file = File::open(path)?;
    // A buffer that grew would leave copies of the passwords behind.
    let mut contents = Zeroizing::new(Vec::with_capacity(file.metadata()?.len().min(MAX_FILE_SIZE) as usize + 4096));
    if file.take(MAX_FILE_SIZE + 1).read_to_end(&mut contents)? as u64 > MAX_FILE_SIZE {
        return Err(io::Error::other("it is larger than 16 MiB"));
    }
    Ok(contents)
}

/// Spells a host as URLs do, except for the brackets of an IPv6 address.
fn host_key(host: &str) -> String {
    let url = (!host.is_ascii()).then(|| Url::parse(&format!("http://{host}")).ok()).flatten();
    url.as_ref().and_then(Url::host_str).unwrap_or(host).trim_matches(['[', ']']).to_ascii_lowercase()
}

fn malformed(path: &Path, problem: &Problem) -> Error {
    Error::new(ErrorKind::Read, format!("{}, line {}: {}", path.display(), problem.line, problem.what))
}

const MAX_FILE_SIZE: u64 = 16 << 20;
