//! One login: the tokens that go back and forth, and the server's proof at the end.

use base64::prelude::{BASE64_STANDARD, Engine};
use haulyard_core::auth::{Challenge, Exchange, Message, Round};
use haulyard_core::{BoxFuture, Error, ErrorKind, HeaderMap, Result};
use tokio::sync::oneshot;

use crate::gss::Context;
use crate::options::Target;
use crate::spnego;

pub(crate) struct Handshake {
    target: Target,
    is_proxy: bool,
    key: String,
    context: Option<Context>,
    /// The client's latest token.
    token: Vec<u8>,
    stage: Stage,
}

enum Stage {
    Ready,
    SentFirst,
    Received(Vec<u8>),
    SentLater,
}

impl Handshake {
    /// Makes the first token, which shows whether there is a library and a ticket.
    pub(crate) async fn start(target: Target, is_proxy: bool) -> Result<Self> {
        let key = format!("{} {:?}", target.name, target.delegation);
        let mut handshake = Self { target, is_proxy, key, context: None, token: Vec::new(), stage: Stage::Ready };
        handshake.step(None, Vec::new()).await?;
        Ok(handshake)
    }

    /// The library may wait for DNS and the KDC. A runtime waits for its blocking pool when it shuts
    /// down, so a thread of its own keeps a cancelled login from holding up the program's exit.
    async fn step(&mut self, context: Option<Context>, input: Vec<u8>) -> Result<()> {
        let target = self.target.clone();
        let step = move || {
            let mut context = context.map_or_else(|| Context::new(&target), Ok)?;
            context.step(&input).map(|token| (Some(context), token))
        };
        let failed = |reason: &str| {
            Error::new(ErrorKind::Auth, format!("cannot log in to {} with Negotiate: {reason}", self.target.name))
        };
        let (sender, receiver) = oneshot::channel();
        let thread = std::thread::Builder::new().spawn(move || drop(sender.send(step())));
        thread.map_err(|cause| failed("no thread could be started").with_source(cause))?;
        let stepped = receiver.await.map_err(|_| failed("its thread failed"))?;
        let (context, token) = stepped.map_err(|reason: String| failed(&reason))?;
        self.context = context;
        self.token = token;
        Ok(())
    }
}

impl Exchange for Handshake {
    fn sign<'a>(&'a mut self, message: &'a mut Message<'_>) -> BoxFuture<'a, Result<()>> {
        Box::pin(async {
            match std::mem::replace(&mut self.stage, Stage::SentFirst) {
                Stage::Ready => {}
                // Kerberos refuses a token that it has seen before.
                Stage::SentFirst => self.step(None, Vec::new()).await?,
                Stage::Received(input) => {
                    self.stage = Stage::SentLater;
                    let context = self.context.take();
                    self.step(context, input).await?;
                }
                Stage::SentLater => self.stage = Stage::SentLater,
            }
            message.authorize(format!("Negotiate {}", BASE64_STANDARD.encode(&self.token)))
        })
    }

    fn challenged(&mut self, challenge: &Challenge) -> Result<Round> {
        let is_open = self.context.as_ref().is_some_and(|context| !context.is_complete());
        let token = challenge.token().and_then(|token| BASE64_STANDARD.decode(token).ok());
        let Some(token) = token.filter(|token| is_open && !spnego::is_final(token)) else { return Ok(Round::Rejected) };
        self.stage = Stage::Received(token);
        Ok(Round::Continue)
    }

    /// Checking the server's last token needs no network.
    fn accepted(&mut self, headers: &HeaderMap) -> Result<()> {
        let names: &[&str] =
            if self.is_proxy { &["proxy-authenticate", "proxy-authentication-info"] } else { &["www-authenticate"] };
        let lines = names.iter().flat_map(|name| headers.get_all(*name));
        let mut challenges = lines.flat_map(|line| Challenge::parse(line.as_bytes()));
        let proof = challenges.find(|it| it.scheme().eq_ignore_ascii_case("Negotiate") && it.token().is_some());
        let context = self.context.as_mut().filter(|context| !context.is_complete());
        let (Some(proof), Some(context)) = (proof.as_ref().and_then(Challenge::token), context) else { return Ok(()) };
        let token = BASE64_STANDARD.decode(proof).map_err(|_| "its token is not base64".to_owned());
        token.and_then(|token| context.step(&token)).map(drop).map_err(|why| {
            let message = format!("the server failed to prove that it is {}: {why}", self.target.name);
            Error::new(ErrorKind::Auth, message)
        })
    }

    fn expects_challenge(&self) -> bool {
        spnego::opens_ntlm(&self.token)
    }

    fn connection_key(&self) -> Option<&str> {
        Some(&self.key)
    }

    /// Many servers want Kerberos with each request, and the others do not mind it.
    fn signs_every_request(&self) -> bool {
        !self.expects_challenge()
    }
}
