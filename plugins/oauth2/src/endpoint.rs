//! Builds the request to the token endpoint (RFC 6749, sections 4.4.2 and 6).

use base64::prelude::{BASE64_STANDARD, Engine};
use haulyard_core::auth::{Auth, AuthRequest};
use haulyard_core::header::{ACCEPT, AUTHORIZATION};
use haulyard_core::{Limit, Method, Redirects, RequestBuilder, Result, Url};
use url::form_urlencoded::byte_serialize;
use zeroize::Zeroizing;

/// The token endpoint, and how this client identifies itself there.
pub(crate) struct Endpoint {
    pub(crate) url: Url,
    pub(crate) client_id: String,
    pub(crate) client_secret: Option<Zeroizing<String>>,
    pub(crate) sends_secret_in_body: bool,
    pub(crate) allows_cleartext: bool,
    /// The scope and the application's own fields.
    pub(crate) parameters: Vec<(String, String)>,
}

impl Endpoint {
    /// The request for a new access token. Without a refresh token it uses the client-credentials grant.
    pub(crate) fn request(&self, ask: &AuthRequest, refresh_token: Option<&str>) -> Result<RequestBuilder> {
        let mut request = ask
            .request(Method::POST, self.url.clone())?
            .auth(Auth::new().allow_cleartext(self.allows_cleartext))
            .header(ACCEPT, "application/json")
            // A 307 would carry the form, with its secrets, to whatever server it names.
            .redirects(Redirects::none())
            .limit(Limit::DownloadSize, MAX_REPLY_SIZE);
        let mut fields = match refresh_token {
            Some(token) => vec![("grant_type", "refresh_token"), ("refresh_token", token)],
            None => vec![("grant_type", "client_credentials")],
        };
        match &self.client_secret {
            None => fields.push(("client_id", &self.client_id)),
            Some(secret) if self.sends_secret_in_body => {
                fields.push(("client_id", &self.client_id));
                fields.push(("client_secret", secret));
            }
            Some(secret) => request = request.header(AUTHORIZATION, basic_header(&self.client_id, secret).as_bytes()),
        }
        fields.extend(self.parameters.iter().map(|(name, value)| (name.as_str(), value.as_str())));
        Ok(request.form(fields))
    }
}

/// Unlike plain Basic, OAuth form-encodes the ID and the secret first (section 2.3.1).
fn basic_header(client_id: &str, secret: &str) -> Zeroizing<String> {
    let encode = |text: &str| Zeroizing::new(byte_serialize(text.as_bytes()).collect::<String>());
    let pair = Zeroizing::new([encode(client_id).as_str(), ":", encode(secret).as_str()].concat());
    let encoded = Zeroizing::new(BASE64_STANDARD.encode(pair.as_bytes()));
    Zeroizing::new(["Basic ", encoded.as_str()].concat())
}

const MAX_REPLY_SIZE: u64 = 1 << 20;
