//! Tries the ways to log in that the server offers (RFC 4252), until it wants no more.

mod identity;
mod password;
mod public_key;

use std::collections::VecDeque;

use haulyard_core::auth::{Credentials, Need};
use haulyard_core::protocol::{Context, SshAuth};
use haulyard_core::{Error, ErrorKind, Limit, Result};
use russh::client::AuthResult;
use russh::{MethodKind, MethodSet};

pub(crate) use self::identity::{Identity, Secrets};
use self::public_key::Candidate;
use super::agent::Agent;
use super::{Connection, Target};
use crate::attempt::Attempt;

struct Login<'a, 'r> {
    connection: &'a mut Connection,
    auth: &'a mut SshAuth<'r>,
    user: &'a str,
    target: &'a Target<'r>,
    attempt: &'a Attempt<'a>,
    cx: &'a Context,
    /// The methods that can continue.
    methods: MethodSet,
    /// The sources that have nothing more to try.
    spent: Vec<Source>,
    named_keys: VecDeque<Candidate>,
    other_keys: VecDeque<Candidate>,
    agent: Option<Agent>,
    has_tried_password_interactively: bool,
    /// Refused by the method `password`, and waiting for the keys before keyboard-interactive decides on it.
    doubted_password: Option<Credentials>,
    /// Why a key that the application named did not open. If the login fails, that is the likely cause.
    locked_key: Option<Error>,
    rounds: u64,
    secrets: Secrets,
    /// What became of each try, for the error.
    history: Vec<String>,
}

/// Where the next thing to try comes from.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Source {
    /// The request's own key, or one that a provider gives without prompting.
    KnownKey,
    /// Key files from the options and from ssh_config.
    NamedKeys,
    KnownPassword,
    /// The agent's keys, and the default files.
    OtherKeys,
    AskedKey,
    AskedPassword,
    Interactive,
}

/// What was named comes before what is only guessed, since servers allow few tries. Prompts come last.
const ORDER: [(Source, MethodKind); 7] = [
    (Source::KnownKey, MethodKind::PublicKey),
    (Source::NamedKeys, MethodKind::PublicKey),
    (Source::KnownPassword, MethodKind::Password),
    (Source::OtherKeys, MethodKind::PublicKey),
    (Source::AskedKey, MethodKind::PublicKey),
    (Source::AskedPassword, MethodKind::Password),
    (Source::Interactive, MethodKind::KeyboardInteractive),
];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Verdict {
    Accepted,
    /// Accepted, but the server wants a further method.
    Partial,
    Refused,
    /// The server has not judged it: a key could not be opened, for example.
    Skipped,
}

impl<'r> Identity<'r> {
    /// Logs in, and returns the secrets that did it.
    pub(crate) async fn log_in(
        &mut self,
        connection: &mut Connection,
        target: &Target<'r>,
        attempt: &Attempt<'_>,
        cx: &Context,
    ) -> Result<Secrets> {
        let mut login = Login {
            connection,
            auth: &mut self.auth,
            user: &self.user,
            target,
            attempt,
            cx,
            methods: MethodSet::empty(),
            spent: Vec::new(),
            named_keys: VecDeque::new(),
            other_keys: VecDeque::new(),
            agent: None,
            has_tried_password_interactively: false,
            doubted_password: None,
            locked_key: None,
            rounds: 0,
            secrets: Secrets::default(),
            history: Vec::new(),
        };
        login.run().await?;
        Ok(login.secrets)
    }
}

impl Login<'_, '_> {
    async fn run(&mut self) -> Result<()> {
        self.find_keys().await?;
        // This gets the list of methods, so that no secret is sent, or blamed, where it cannot work.
        let answer = self.connection.handle.authenticate_none(self.user).await;
        let mut verdict = self.hear(answer).await?;
        while verdict != Verdict::Accepted {
            let is_open =
                |(source, method): &(Source, MethodKind)| self.methods.contains(method) && !self.spent.contains(source);
            let Some((source, _)) = ORDER.into_iter().find(is_open) else { return Err(self.denied()) };
            match self.try_next(source).await? {
                Some(next) => verdict = next,
                None => self.spent.push(source),
            }
        }
        Ok(())
    }

    /// `None` means that the source has nothing more.
    async fn try_next(&mut self, source: Source) -> Result<Option<Verdict>> {
        match source {
            Source::KnownKey => self.try_provided_key(true).await,
            Source::AskedKey => self.try_provided_key(false).await,
            Source::KnownPassword => self.try_password(true).await,
            Source::AskedPassword => self.try_password(false).await,
            Source::Interactive => self.try_interactive().await,
            Source::NamedKeys | Source::OtherKeys => {
                let keys = if source == Source::NamedKeys { &mut self.named_keys } else { &mut self.other_keys };
                let Some(candidate) = keys.pop_front() else { return Ok(None) };
                self.try_candidate(candidate).await.map(Some)
            }
        }
    }

    /// The next password or key of the request, the cache or the providers.
    async fn credentials(&mut self, need: Need, is_ahead: bool) -> Result<Option<Credentials>> {
        let auth = &mut *self.auth;
        let asking = async { if is_ahead { auth.ahead(need).await } else { auth.next(need).await } };
        let Some(credentials) = self.attempt.prompt(asking).await? else { return Ok(None) };
        if let Some(other) = credentials.user().filter(|other| !other.is_empty() && *other != self.user) {
            let user = self.user;
            let message = format!("the login is as {user}, but an auth provider answered for {other}; name the user");
            return Err(Error::new(ErrorKind::Auth, message));
        }
        self.count_round()?;
        Ok(Some(credentials))
    }

    /// Tells the providers how their credentials fared.
    async fn report(&mut self, need: Need, credentials: Credentials, verdict: Verdict) -> Result<()> {
        match verdict {
            Verdict::Accepted | Verdict::Partial => {
                self.secrets.0.push((need, credentials));
                self.attempt.prompt(self.auth.accepted(need)).await
            }
            Verdict::Refused => self.attempt.prompt(self.auth.refused(need)).await,
            Verdict::Skipped => Ok(()),
        }
    }

    /// Takes in the server's answer to a try. A lost connection is an error, and never a refusal.
    async fn hear(&mut self, answer: Result<AuthResult, russh::Error>) -> Result<Verdict> {
        self.cx.alive();
        if let Some(banner) = self.connection.take_banner() {
            banner.lines().for_each(|line| self.cx.note(format_args!("{line}")));
        }
        match answer {
            Ok(AuthResult::Success) => Ok(Verdict::Accepted),
            // russh reports a lost connection as a failure that leaves no methods.
            Ok(AuthResult::Failure { remaining_methods, partial_success }) if !remaining_methods.is_empty() => {
                self.methods = remaining_methods;
                Ok(if partial_success { Verdict::Partial } else { Verdict::Refused })
            }
            _ => {
                self.connection.until_ended().await;
                Err(self.connection.ending.login_error())
            }
        }
    }

    fn record(&mut self, what: &str, verdict: Verdict) {
        let outcome = match verdict {
            Verdict::Accepted => "was accepted",
            Verdict::Partial => "was accepted but is not enough",
            Verdict::Refused => "was refused",
            Verdict::Skipped => return,
        };
        self.remark(format!("{what} {outcome}"));
    }

    fn remark(&mut self, text: String) {
        self.cx.note(format_args!("{text}"));
        if !self.history.contains(&text) {
            self.history.push(text);
        }
    }

    /// Bounds a server that asks again and again.
    fn count_round(&mut self) -> Result<()> {
        self.rounds += 1;
        Limit::AuthRounds.check(self.rounds, self.target.request.limit(Limit::AuthRounds))
    }

    fn denied(&self) -> Error {
        if let Some(error) = &self.locked_key {
            return error.clone();
        }
        let methods: Vec<&str> = self.methods.iter().map(Into::into).collect();
        let history = match self.history.is_empty() {
            true => "no key or password was given".to_owned(),
            false => self.history.join(", "),
        };
        let message = format!("cannot log in as {}: {history}; the server takes {}", self.user, methods.join(", "));
        Error::new(ErrorKind::LoginDenied, message)
    }
}
