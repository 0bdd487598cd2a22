//! Asks git credential helpers for Haulyard's logins, which brings the system keychains with them.

mod description;
mod helper;
mod running;
mod store_file;

use std::collections::VecDeque;
use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard};

use haulyard_core::auth::{Answer, AuthProvider, AuthRequest, Credentials, Need, Outcome, ProtectionSpace};
use haulyard_core::sync::lock;
use haulyard_core::{BoxFuture, Result};

use crate::description::{Description, Extras, Reply, host_of};
use crate::helper::{Helper, Kind};
use crate::store_file::PathEntries;

/// A provider that runs a git credential helper: `get` on a challenge, then `store` or `erase`.
///
/// It serves HTTP, FTP and SFTP servers and proxies. A helper may prompt, so it is not run
/// [ahead](AuthRequest::is_ahead) of a challenge. It is registered as `git-credential`, with the
/// helper as the argument.
///
/// ```
/// use haulyard_core::Client;
/// use haulyard_git_credential::GitCredential;
///
/// let client = Client::builder().auth_provider(GitCredential::new("cache --timeout=600")?).build()?;
/// # Ok::<(), haulyard_core::Error>(())
/// ```
#[derive(Clone)]
pub struct GitCredential {
    helper: Helper,
    /// What came with each password that the server has not yet accepted or refused, oldest first.
    pending: Arc<Mutex<Pending>>,
}

type Pending = VecDeque<(ProtectionSpace, Credentials, Extras)>;

impl GitCredential {
    /// Takes a helper as git's `credential.helper` does: a name such as `store`, a path, either with
    /// arguments, or `!` and a shell command.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::InvalidInput`](haulyard_core::ErrorKind::InvalidInput) if `helper` is empty. A helper
    /// that cannot be run fails the transfer that needs it.
    pub fn new(helper: &str) -> Result<Self> {
        Ok(Self { helper: Helper::new(helper)?, pending: Arc::default() })
    }

    /// Prefers an entry for the request's own path, where the helper's entries are known to have paths.
    async fn find(&self, ask: &AuthRequest) -> Result<Answer> {
        let entries = if ask.space().site().is_proxy() { None } else { self.path_entries().await };
        for path in entries.iter().flat_map(|entries| entries.paths_above(ask.url())).collect::<Vec<_>>() {
            if let Answer::Use(credentials) = self.get(ask, Some(path)).await?
                && ask.last_tried() != Some(&credentials)
            {
                return Ok(Answer::Use(credentials));
            }
        }
        self.get(ask, None).await
    }

    async fn get(&self, ask: &AuthRequest, path: Option<&[u8]>) -> Result<Answer> {
        let mut input = Description::of(ask.space().site(), ask.user())?;
        if let Some(path) = path {
            input.add("path", path)?;
        }
        for line in ask.challenge_lines() {
            input.add("wwwauth[]", line.as_bytes())?;
        }
        let reply = Reply::parse(&self.helper.get(input.as_bytes()).await?, ask.now())?;
        let Some(password) = reply.password else {
            return Ok(if reply.quits { Answer::Cancel } else { Answer::Pass });
        };
        let user = reply.user.as_deref().or(ask.user()).unwrap_or_default();
        let mut credentials = Credentials::new(user, &**password);
        if let Some(expiry) = reply.expiry {
            credentials = credentials.with_expiry(expiry);
        }
        if !reply.extras.is_empty() && self.helper.kind == Kind::Other {
            let mut pending = self.pending();
            if pending.len() >= MAX_PENDING {
                pending.pop_front();
            }
            pending.push_back((ask.space().clone(), credentials.clone(), reply.extras));
        }
        Ok(Answer::Use(credentials))
    }

    /// What to tell the helper about credentials that it gave, if anything.
    async fn action(&self, ask: &AuthRequest, used: &Credentials, outcome: Outcome) -> Option<&'static str> {
        match (outcome, &self.helper.kind) {
            // The other kinds hold the login already. Storing it again for the whole host would
            // replace the user's entries for single paths.
            (Outcome::Accepted, Kind::Other) => Some("store"),
            // A token that one path refuses may still be right for the path that it was stored for.
            (Outcome::Rejected, Kind::StoreFile(_)) => {
                let entries = self.path_entries().await?;
                let is_shared = entries.has_login(&host_of(ask.space().site()), used.user().unwrap_or_default());
                (!is_shared).then_some("erase")
            }
            (Outcome::Rejected, _) => Some("erase"),
            _ => None,
        }
    }

    async fn path_entries(&self) -> Option<PathEntries> {
        let Kind::StoreFile(arguments) = &self.helper.kind else { return None };
        let arguments = arguments.clone();
        tokio::task::spawn_blocking(move || PathEntries::read(&arguments)).await.ok()?
    }

    async fn tell(&self, action: &str, ask: &AuthRequest, used: &Credentials) -> Result<()> {
        let mut input = Description::of(ask.space().site(), used.user())?;
        input.add("password", used.password().unwrap_or_default().as_bytes())?;
        for (key, value) in self.take_extras(ask.space(), used) {
            input.add(key, &value)?;
        }
        self.helper.tell(action, input.as_bytes()).await
    }

    fn take_extras(&self, space: &ProtectionSpace, used: &Credentials) -> Extras {
        let mut pending = self.pending();
        let index = pending.iter().rposition(|(its_space, credentials, _)| its_space == space && credentials == used);
        index.and_then(|index| pending.remove(index)).map(|(.., extras)| extras).unwrap_or_default()
    }

    fn pending(&self) -> MutexGuard<'_, Pending> {
        lock(&self.pending)
    }
}

impl AuthProvider for GitCredential {
    fn serves(&self, protocol: &str) -> bool {
        matches!(protocol, "http" | "https" | "ftp" | "ftps" | "sftp")
    }

    fn credentials<'a>(&'a self, ask: &'a AuthRequest) -> BoxFuture<'a, Result<Answer>> {
        Box::pin(async {
            if ask.is_ahead() || ask.need() != Need::Password { Ok(Answer::Pass) } else { self.find(ask).await }
        })
    }

    fn report<'a>(&'a self, ask: &'a AuthRequest, used: &'a Credentials, outcome: Outcome) -> BoxFuture<'a, ()> {
        Box::pin(async move {
            let Some(action) = self.action(ask, used, outcome).await else { return };
            if let Err(error) = self.tell(action, ask, used).await {
                log::warn!(target: "haulyard", "cannot {action} the login for {}: {error:#}", ask.space());
            }
        })
    }
}

/// A shell command may hold a password, so the helper is not shown.
impl fmt::Debug for GitCredential {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("GitCredential").finish_non_exhaustive()
    }
}

const MAX_PENDING: usize = 256;

haulyard_core::register_auth_provider!("git-credential", GitCredential::new);
