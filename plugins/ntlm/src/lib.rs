//! NTLMv2 authentication for Haulyard, following Microsoft's MS-NLMP.
//!
//! Linking this crate makes the scheme `NTLM` usable, for servers and proxies. The user may be
//! `DOMAIN\user`, `DOMAIN/user` or `user@domain`. Over TLS the login is bound to the server's
//! certificate. NTLMv1 and LM are never sent.

mod binding;
mod message;
#[cfg(any(test, fuzzing))]
mod property;
mod response;

use base64::prelude::{BASE64_STANDARD, Engine};
use haulyard_core::auth::{AuthRequest, AuthScheme, Challenge, Credentials, Exchange, Message, Round};
use haulyard_core::{BoxFuture, Error, ErrorKind, Result};

use crate::message::ServerChallenge;
use crate::response::Client;

struct Scheme;

impl AuthScheme for Scheme {
    fn strength(&self) -> u8 {
        20
    }

    fn start<'a>(
        &'a self,
        ask: &'a AuthRequest,
        credentials: &'a Credentials,
    ) -> BoxFuture<'a, Result<Option<Box<dyn Exchange>>>> {
        Box::pin(async {
            let service = format!("HTTP/{}", ask.space().site().host());
            let handshake = Handshake { credentials: credentials.clone(), service, challenge: None };
            Ok(credentials.user().is_some_and(|user| !user.is_empty()).then(|| Box::new(handshake) as _))
        })
    }
}

struct Handshake {
    credentials: Credentials,
    service: String,
    challenge: Option<ServerChallenge>,
}

impl Handshake {
    fn answer(&self, challenge: &ServerChallenge, message: &Message<'_>) -> Result<Vec<u8>> {
        let mut nonce = [0; 8];
        getrandom::fill(&mut nonce)
            .map_err(|cause| Error::new(ErrorKind::Auth, "NTLM needs random numbers").with_source(cause.to_string()))?;
        let client = Client {
            login: self.credentials.user().unwrap_or_default(),
            password: self.credentials.password().unwrap_or_default(),
            service: &self.service,
            binding: message.server_certificate().map(binding::hash).unwrap_or_default(),
            nonce,
            time: message.time(),
        };
        client.answer(challenge)
    }
}

impl Exchange for Handshake {
    fn sign<'a>(&'a mut self, message: &'a mut Message<'_>) -> BoxFuture<'a, Result<()>> {
        Box::pin(async {
            let token = match &self.challenge {
                Some(challenge) => self.answer(challenge, message)?,
                None => message::negotiate(),
            };
            message.authorize(format!("NTLM {}", BASE64_STANDARD.encode(token)))
        })
    }

    fn challenged(&mut self, challenge: &Challenge) -> Result<Round> {
        let Some(token) = challenge.token().filter(|_| self.challenge.is_none()) else { return Ok(Round::Rejected) };
        let challenge = BASE64_STANDARD.decode(token).ok().and_then(ServerChallenge::parse);
        self.challenge = Some(challenge.ok_or_else(|| Error::new(ErrorKind::Auth, "the NTLM challenge is malformed"))?);
        Ok(Round::Continue)
    }

    fn expects_challenge(&self) -> bool {
        self.challenge.is_none()
    }

    fn connection_key(&self) -> Option<&str> {
        Some("")
    }
}

haulyard_core::register_auth_scheme!("NTLM", || Scheme);

#[cfg(fuzzing)]
#[doc(hidden)]
pub mod fuzz {
    pub const NTLM: fn(&[u8]) -> bool = crate::property::check;
}
