//! Asks an HTTP proxy to fetch a file itself, with `GET ftp://…`, where it allows no tunnel to the server.

use base64::prelude::{BASE64_STANDARD, Engine};
use haulyard_core::auth::Credentials;
use haulyard_core::header::{AUTHORIZATION, PROXY_AUTHORIZATION, USER_AGENT};
use haulyard_core::{Error, ErrorKind, HeaderValue, Request, Response, Result};
use zeroize::Zeroizing;

use crate::connection::DataType;
use crate::control::require_one_line;
use crate::operation::{Action, Operation};
use crate::{FtpStep, Security};

/// Goes on after `error` if that is a proxy's refusal of a tunnel and nothing in the request needs one.
pub(crate) async fn after_refused_tunnel(op: &Operation<'_>, error: Error) -> Result<Response> {
    let is_refused = error.kind() == ErrorKind::Proxy && matches!(error.code(), Some(403 | 405 | 501));
    let may_forward = is_refused && is_plain_download(op) && op.route.clone().forwarded().is_some();
    let Some(http) = op.cx.protocol("http").filter(|_| may_forward) else { return Err(error) };
    let mut auth = op.cx.password_auth(op.request, None)?;
    let credentials = auth.first().await?;
    // Basic ends the user at the first colon.
    if credentials.as_ref().and_then(Credentials::user).is_some_and(|user| user.contains(':')) {
        return Err(error);
    }
    op.cx.note(format_args!("asking the proxy to fetch the file: {error:#}"));
    let request = for_proxy(op.request, credentials.as_ref())?;
    as_ftp_result(http.transfer(&request, op.cx).await?)
}

/// The login goes ahead, or the proxy would first try to fetch the file anonymously.
fn for_proxy(original: &Request, credentials: Option<&Credentials>) -> Result<Request> {
    let mut request = original.clone();
    let headers = request.headers_mut();
    // The client's other headers are meant for HTTP servers, and may hold their secrets.
    headers.clear();
    for name in [USER_AGENT, PROXY_AUTHORIZATION] {
        headers.extend(original.headers().get(&name).map(|value| (name, value.clone())));
    }
    if let Some((user, password)) = credentials.and_then(|login| login.user().zip(login.password())) {
        require_one_line("the user", user.as_bytes())?;
        require_one_line("the password", password.as_bytes())?;
        let pair = Zeroizing::new([user, ":", password].concat());
        let mut text = Zeroizing::new("Basic ".to_owned());
        BASE64_STANDARD.encode_string(pair.as_bytes(), &mut text);
        let mut value = HeaderValue::from_str(&text).expect("Base64 is valid in a header");
        value.set_sensitive(true);
        headers.insert(AUTHORIZATION, value);
    }
    Ok(request)
}

/// FTP fails with an error and never with a status, so a caller would take the proxy's error page for the file.
fn as_ftp_result(response: Response) -> Result<Response> {
    let code = response.status().as_u16();
    let kind = match code {
        200 | 304 | 412 => return Ok(response),
        401 => ErrorKind::LoginDenied,
        403 => ErrorKind::AccessDenied,
        404 | 410 => ErrorKind::NotFound,
        _ => ErrorKind::Proxy,
    };
    let error = FtpStep::Download.failed(kind, "the proxy did not fetch the file", response.status());
    Err(error.with_code(code).with_retryable(matches!(code, 408 | 429 | 502..=504)))
}

/// The proxy holds the FTP session, so it would ignore TLS, raw commands and any other way to log in.
fn is_plain_download(op: &Operation<'_>) -> bool {
    let options = op.options;
    matches!(op.action, Action::Download | Action::Head)
        && op.security() == Security::Plain
        && op.data_type() == DataType::Binary
        && options.commands.is_empty()
        // Squid 5 answers 206 to a range, and then does not send it.
        && op.request.range().is_none()
        && op.request.resume_from() == 0
        && options.account.is_none()
        && options.alternative_to_user.is_none()
}
