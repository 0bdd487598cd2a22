//! Adds the date, the body's hash and the signature to a request.

use std::fmt::Write;
use std::time::SystemTime;

use haulyard_core::auth::{Credentials, Exchange, Message};
use haulyard_core::header::HOST;
use haulyard_core::protocol::Chunks;
use haulyard_core::{Body, BoxFuture, Error, ErrorKind, HeaderMap, HeaderName, HeaderValue, Result};
use hmac::{Hmac, Mac};
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use crate::canonical;
use crate::scope::Scope;

pub(crate) struct Signer {
    scope: Scope,
    keys: Credentials,
}

impl Signer {
    pub(crate) fn new(scope: Scope, keys: Credentials) -> Self {
        Self { scope, keys }
    }

    /// The payload hash: the application's own header, else the body's hash.
    async fn payload(&self, message: &mut Message<'_>) -> Result<HeaderValue> {
        let name = self.header("content-sha256")?;
        if let Some(given) = message.headers().get(&name) {
            return Ok(given.clone());
        }
        let payload = match (message.body().is_repeatable(), self.scope.is_s3()) {
            (true, _) => value(&hash_body(message.body()).await?)?,
            (false, true) => HeaderValue::from_static("UNSIGNED-PAYLOAD"),
            (false, false) => {
                let fix = format!("give it as bytes or a file, or give its hash in {name}");
                return Err(Error::new(ErrorKind::Replay, format!("SigV4 signs the body, which is a stream; {fix}")));
            }
        };
        if self.scope.is_s3() { or_insert(message.headers_mut(), name, payload) } else { Ok(payload) }
    }

    /// Adds the other headers that are signed, and returns the time of the signature.
    fn add_headers(&self, message: &mut Message<'_>) -> Result<String> {
        if let Some(token) = self.keys.token() {
            let mut token = value(token)?;
            token.set_sensitive(true);
            or_insert(message.headers_mut(), self.header("security-token")?, token)?;
        }
        let name = self.header("date")?;
        let now = value(&timestamp(message.time())?)?;
        match or_insert(message.headers_mut(), name.clone(), now)?.to_str() {
            Ok(time) if time.len() == 16 && time.find('T') == Some(8) => Ok(time.to_owned()),
            _ => Err(Error::new(ErrorKind::InvalidInput, format!("{name} must have the form 20301231T235959Z"))),
        }
    }

    fn authorization(&self, time: &str, request: &[u8], signed_headers: &str) -> Result<String> {
        let Scope { provider, region, service, .. } = &self.scope;
        let version = format!("{}4", provider.to_ascii_uppercase());
        let steps = [time.get(..8).unwrap_or(time), region, service, &format!("{provider}4_request")];
        let mut key = Zeroizing::new([&version, self.keys.password().unwrap_or_default()].concat().into_bytes());
        for step in steps {
            key = hmac(&key, step)?;
        }
        let algorithm = format!("{version}-HMAC-SHA256");
        let scope = steps.join("/");
        let signature = hex(&hmac(&key, &format!("{algorithm}\n{time}\n{scope}\n{}", hex(&Sha256::digest(request))))?);
        let id = self.keys.user().unwrap_or_default();
        Ok(format!("{algorithm} Credential={id}/{scope}, SignedHeaders={signed_headers}, Signature={signature}"))
    }

    fn header(&self, suffix: &str) -> Result<HeaderName> {
        let name = HeaderName::try_from(format!("x-{}-{suffix}", self.scope.header_prefix));
        name.map_err(|_| Error::new(ErrorKind::InvalidInput, "the SigV4 provider does not fit in a header's name"))
    }
}

impl Exchange for Signer {
    fn sign<'a>(&'a mut self, message: &'a mut Message<'_>) -> BoxFuture<'a, Result<()>> {
        Box::pin(async {
            let payload = self.payload(message).await?;
            let time = self.add_headers(message)?;
            // HTTP/2 sends no `Host`, but the server puts its authority in that place.
            let mut headers = message.headers().clone();
            or_insert(&mut headers, HOST, value(message.url().authority())?)?;
            let method = message.method().as_str();
            let target = path_and_query(message.target());
            let (request, names) = canonical::request(method, target, &headers, payload.as_bytes(), self.scope.is_s3());
            message.authorize(self.authorization(&time, &request, &names)?)
        })
    }
}

/// What the origin sees of a target, which for a proxy is a whole URL.
fn path_and_query(target: &str) -> &str {
    let whole = target.split_once("://").filter(|_| !target.starts_with('/'));
    whole.and_then(|(_, rest)| rest.get(rest.find('/')?..)).unwrap_or(target)
}

async fn hash_body(body: &Body) -> Result<String> {
    let mut hasher = Sha256::new();
    let mut chunks = body.open();
    while let Some(chunk) = chunks.next_chunk().await? {
        hasher.update(&chunk);
    }
    Ok(hex(&hasher.finalize()))
}

pub(crate) fn timestamp(time: SystemTime) -> Result<String> {
    let time = jiff::Timestamp::try_from(time).map_err(|_| Error::new(ErrorKind::Auth, "the clock is out of range"))?;
    Ok(time.strftime("%Y%m%dT%H%M%SZ").to_string())
}

/// Returns the header's value, which is `value` unless the application set its own.
fn or_insert(headers: &mut HeaderMap, name: HeaderName, value: HeaderValue) -> Result<HeaderValue> {
    let entry = headers.try_entry(name).ok().and_then(|entry| entry.or_try_insert(value).ok());
    entry.cloned().ok_or_else(|| Error::new(ErrorKind::InvalidInput, "too many headers"))
}

fn value(text: &str) -> Result<HeaderValue> {
    HeaderValue::from_str(text).map_err(|_| Error::new(ErrorKind::Auth, "the credentials hold a control character"))
}

fn hmac(key: &[u8], text: &str) -> Result<Zeroizing<Vec<u8>>> {
    let mac = Hmac::<Sha256>::new_from_slice(key).map_err(|_| Error::new(ErrorKind::Auth, "unusable secret key"))?;
    Ok(Zeroizing::new(mac.chain_update(text).finalize().into_bytes().to_vec()))
}

fn hex(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(2 * bytes.len());
    bytes.iter().for_each(|byte| _ = write!(text, "{byte:02x}"));
    text
}
