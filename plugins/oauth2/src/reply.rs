//! Reads the token endpoint's reply (RFC 6749, section 5).

use std::fmt;
use std::time::Duration;

use haulyard_core::{Error, ErrorKind, Result, StatusCode};
use serde_json::{Map, Value};
use zeroize::Zeroizing;

/// The reason that an authorization server gave for not issuing a token.
///
/// It is a [`detail`](Error::detail) of the transfer's error.
///
/// ```
/// use haulyard_oauth2::TokenError;
///
/// fn user_must_log_in_again(error: &haulyard_core::Error) -> bool {
///     error.detail::<TokenError>().is_some_and(|reason| reason.code() == "invalid_grant")
/// }
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TokenError {
    code: String,
    description: Option<String>,
}

impl TokenError {
    /// The `error` field, such as `invalid_client` or `invalid_grant`.
    pub fn code(&self) -> &str {
        &self.code
    }

    /// The `error_description` field, cut to 500 characters. The request's secrets are masked in it.
    pub fn description(&self) -> Option<&str> {
        self.description.as_deref()
    }
}

impl fmt::Display for TokenError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.description {
            Some(description) => write!(f, "{} ({description})", self.code),
            None => f.write_str(&self.code),
        }
    }
}

pub(crate) struct Reply {
    status: StatusCode,
    /// Empty if the body is not a JSON object.
    fields: Map<String, Value>,
}

pub(crate) struct Issued<'a> {
    pub(crate) access_token: &'a str,
    /// `None` if the server does not say.
    pub(crate) lifetime: Option<Duration>,
}

impl Reply {
    pub(crate) fn parse(status: StatusCode, body: &[u8]) -> Self {
        let body = body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body);
        Self { status, fields: serde_json::from_slice(body).unwrap_or_default() }
    }

    /// The new refresh token. It counts even if the access token is unusable, since the old one is spent.
    pub(crate) fn refresh_token(&self) -> Option<Zeroizing<String>> {
        let token = self.text("refresh_token").filter(|_| self.status.is_success())?;
        Some(Zeroizing::new(token.to_owned()))
    }

    /// The access token, or the reason that there is none. `secrets` are kept out of the error.
    pub(crate) fn issued(&self, secrets: &[&str]) -> Result<Issued<'_>> {
        let Some(access_token) = self.text("access_token").filter(|_| self.status.is_success()) else {
            return Err(self.failure(secrets).with_code(self.status.as_u16()));
        };
        // The type is required, but some servers leave it out.
        if self.text("token_type").is_some_and(|kind| !kind.eq_ignore_ascii_case("Bearer")) {
            return Err(Error::new(
                ErrorKind::Auth,
                "the authorization server issued a token that is not a bearer token",
            ));
        }
        if access_token.contains(char::is_control) {
            return Err(Error::new(ErrorKind::Auth, "the access token holds a control character"));
        }
        Ok(Issued { access_token, lifetime: self.lifetime() })
    }

    /// Some servers write the number as a string, and some write 0 for a token that does not expire.
    fn lifetime(&self) -> Option<Duration> {
        let seconds = match self.fields.get("expires_in")? {
            Value::String(text) => text.trim().parse().ok()?,
            number => number.as_f64()?,
        };
        Duration::try_from_secs_f64(seconds).ok().filter(|lifetime| !lifetime.is_zero())
    }

    fn failure(&self, secrets: &[&str]) -> Error {
        let status = self.status;
        let is_temporary = status.is_server_error() || status == StatusCode::TOO_MANY_REQUESTS;
        // Some servers send their errors with status 200.
        if let Some(code) = self.text("error") {
            let description = self.text("error_description").map(|text| sanitize(text, secrets));
            let reason = TokenError { code: sanitize(code, secrets), description };
            let kind = if is_temporary { ErrorKind::Auth } else { ErrorKind::LoginDenied };
            let error = Error::new(kind, format!("the authorization server did not issue a token: {reason}"));
            return error.with_detail(reason).with_retryable(is_temporary);
        }
        let message = if status.is_redirection() {
            "the token endpoint redirects, and secrets do not follow a redirect; use its final URL".to_owned()
        } else if status.is_success() {
            "the reply is not JSON with an access_token; check the token URL".to_owned()
        } else {
            format!("the token endpoint answered {status}")
        };
        let kind = if status == StatusCode::UNAUTHORIZED { ErrorKind::LoginDenied } else { ErrorKind::Auth };
        Error::new(kind, message).with_retryable(is_temporary)
    }

    fn text(&self, name: &str) -> Option<&str> {
        self.fields.get(name)?.as_str().filter(|text| !text.is_empty())
    }
}

/// Some servers quote the refused secret in their message.
fn sanitize(text: &str, secrets: &[&str]) -> String {
    let mut text = text.to_owned();
    for secret in secrets.iter().filter(|secret| !secret.is_empty()) {
        text = text.replace(secret, "***");
    }
    text.chars().take(MAX_MESSAGE_LENGTH).collect()
}

const MAX_MESSAGE_LENGTH: usize = 500;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lifetime_is_read_in_every_form_that_servers_use() {
        let lifetime = |value: &str| {
            let body = format!("\u{feff}{{\"access_token\": \"t\", \"expires_in\": {value}}}");
            let reply = Reply::parse(StatusCode::OK, body.as_bytes());
            reply.issued(&[]).unwrap().lifetime.map(|lifetime| lifetime.as_secs())
        };
        assert_eq!(["60", "\"60\"", "60.5"].map(lifetime), [Some(60); 3]);
        assert_eq!(["0", "-1", "null", "\"soon\"", "\"NaN\"", "1e300"].map(lifetime), [None; 6]);
    }

    #[test]
    fn failure_has_a_kind_and_a_cause_and_no_secret() {
        use ErrorKind::{Auth, LoginDenied};
        let cases = [
            (400, r#"{"error":"invalid_grant","error_description":"bad: hush"}"#, LoginDenied, false, "invalid_grant"),
            (200, r#"{"error":"bad_refresh_token"}"#, LoginDenied, false, "did not issue"),
            (503, r#"{"error":"temporarily_unavailable"}"#, Auth, true, "did not issue"),
            (401, "hush", LoginDenied, false, "answered 401"),
            (502, "<html>hush", Auth, true, "answered 502"),
            (400, r#"{"access_token":"hush"}"#, Auth, false, "answered 400"),
            (307, "", Auth, false, "final URL"),
            (200, "<html>hush", Auth, false, "not JSON"),
            (200, r#"["hush"]"#, Auth, false, "not JSON"),
            (200, r#"{"access_token":""}"#, Auth, false, "not JSON"),
            (200, r#"{"access_token":"hush","token_type":"DPoP"}"#, Auth, false, "not a bearer token"),
            (200, r#"{"access_token":"hush\r\nX: y"}"#, Auth, false, "control character"),
        ];
        for (status, body, kind, is_retryable, words) in cases {
            let reply = Reply::parse(StatusCode::from_u16(status).unwrap(), body.as_bytes());
            let error = reply.issued(&["hush"]).err().unwrap();
            let text = format!("{error} {:?}", error.detail::<TokenError>());
            assert_eq!((error.kind(), error.is_retryable()), (kind, is_retryable), "{body}");
            assert!(text.contains(words) && !text.contains("hush"), "{text}");
        }
    }
}
