//! The Digest scheme (RFC 7616, and RFC 2069 for servers that name no `qop`).

mod algorithm;
mod nonce;
mod params;
mod proof;

use std::sync::Arc;

use haulyard_core::auth::{AuthRequest, AuthScheme, Challenge, Credentials, Exchange, Message, Round, Site};
use haulyard_core::{BoxFuture, Error, ErrorKind, HeaderMap, Result, Url};

use self::nonce::{Nonce, Nonces};
use self::params::{Params, Qop};
use self::proof::{Proof, Signer};

#[derive(Default)]
pub(crate) struct Digest {
    nonces: Arc<Nonces>,
}

impl AuthScheme for Digest {
    fn strength(&self) -> u8 {
        30
    }

    fn accepts(&self, challenge: &Challenge, _: &Site) -> bool {
        Params::read(challenge).is_some()
    }

    fn start<'a>(
        &'a self,
        ask: &'a AuthRequest,
        credentials: &'a Credentials,
    ) -> BoxFuture<'a, Result<Option<Box<dyn Exchange>>>> {
        Box::pin(async {
            let Some((params, nonce)) = ask.challenge().and_then(Params::read) else { return Ok(None) };
            let site = ask.space().site().clone();
            let nonce = self.nonces.get(&site, nonce)?;
            let signer = Arc::new(Signer::new(params, credentials));
            let login = Arc::new(Login {
                site,
                url: ask.url().clone(),
                credentials: credentials.clone(),
                nonces: self.nonces.clone(),
            });
            Ok(Some(Box::new(Session { login, signer, nonce, is_guess: false, sent: None }) as _))
        })
    }
}

struct Session {
    login: Arc<Login>,
    signer: Arc<Signer>,
    nonce: Arc<Nonce>,
    /// Whether the nonce was given to an earlier request, so that the server may have forgotten it.
    is_guess: bool,
    sent: Option<Proof>,
}

/// What stays the same from one challenge to the next.
struct Login {
    site: Site,
    url: Url,
    credentials: Credentials,
    nonces: Arc<Nonces>,
}

impl Session {
    /// A proxy sees the target as it was sent. An origin sees only the path and query, since a
    /// proxy on the way rewrites a whole URL to that.
    fn uri<'a>(&self, target: &'a str) -> &'a str {
        if self.login.site.is_proxy() || target.starts_with('/') {
            return target;
        }
        let path = target.split_once("://").and_then(|(_, rest)| rest.get(rest.find('/')?..));
        path.unwrap_or(target)
    }

    /// The parameters of `Authentication-Info`, which have the syntax of a challenge's.
    fn info(&self, headers: &HeaderMap) -> Option<Challenge> {
        let name = if self.login.site.is_proxy() { "proxy-authentication-info" } else { "authentication-info" };
        headers.get(name)?;
        let mut line = b"Digest".to_vec();
        for value in headers.get_all(name) {
            line.push(b',');
            line.extend(value.as_bytes());
        }
        Challenge::parse(&line).pop()
    }
}

impl Exchange for Session {
    fn sign<'a>(&'a mut self, message: &'a mut Message<'_>) -> BoxFuture<'a, Result<()>> {
        Box::pin(async {
            let params = self.signer.params();
            let body_hash = match params.qop {
                Qop::AuthInt => Some(params.algorithm.hash_body(message.body()).await?),
                Qop::None | Qop::Auth => None,
            };
            let uri = self.uri(message.target()).to_owned();
            let proof = Proof { nonce: self.nonce.clone(), count: self.nonce.next_count(), uri };
            message.authorize(self.signer.header(&proof, message.method().as_str(), body_hash.as_deref()))?;
            self.sent = Some(proof);
            Ok(())
        })
    }

    fn challenged(&mut self, challenge: &Challenge) -> Result<Round> {
        let may_retry = std::mem::take(&mut self.is_guess) || params::is_true(challenge, "stale");
        let Some((params, nonce)) = Params::read(challenge).filter(|_| may_retry) else { return Ok(Round::Rejected) };
        self.nonce = self.login.nonces.get(&self.login.site, nonce)?;
        self.signer = Arc::new(Signer::new(params, &self.login.credentials));
        Ok(Round::Continue)
    }

    fn accepted(&mut self, headers: &HeaderMap) -> Result<()> {
        let (Some(info), Some(sent)) = (self.info(headers), &self.sent) else { return Ok(()) };
        if self.signer.is_contradicted(sent, &info) {
            let message = format!("{} failed to prove that it knows the Digest password", self.login.site);
            return Err(Error::new(ErrorKind::Auth, message));
        }
        if let Some(next) = info.parameter_bytes("nextnonce").filter(|next| !next.is_empty()) {
            self.nonce = self.login.nonces.get(&self.login.site, next)?;
        }
        Ok(())
    }

    fn fork(&self) -> Option<Box<dyn Exchange>> {
        Some(Box::new(Self {
            login: self.login.clone(),
            signer: self.signer.clone(),
            nonce: self.nonce.clone(),
            is_guess: true,
            sent: None,
        }))
    }

    fn scope(&self) -> Vec<String> {
        self.signer.params().folders(&self.login.url)
    }
}
