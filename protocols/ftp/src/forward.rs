//! Asks an HTTP proxy to fetch a file itself, with `GET ftp://…`, where it allows no tunnel to the server.

use haulyard_core::{Error, ErrorKind, Response, Result};

use crate::Security;
use crate::connection::DataType;
use crate::operation::{Action, Operation};

/// Goes on after `error` if that is a proxy's refusal of a tunnel and nothing in the request needs one.
pub(crate) async fn after_refused_tunnel(op: &Operation<'_>, error: Error) -> Result<Response> {
    let is_refused = error.kind() == ErrorKind::Proxy && matches!(error.code(), Some(403 | 405 | 501));
    let may_forward = is_refused && is_plain_download(op) && op.route.clone().forwarded().is_some();
    let Some(http) = op.cx.protocol("http").filter(|_| may_forward) else { return Err(error) };
    op.cx.note(format_args!("asking the proxy to fetch the file: {error:#}"));
    http.transfer(op.request, op.cx).await
}

/// The proxy holds the FTP session, so it would ignore TLS, raw commands and any other way to log in.
fn is_plain_download(op: &Operation<'_>) -> bool {
    let options = op.options;
    matches!(op.action, Action::Download | Action::Head)
        && op.security() == Security::Plain
        && op.data_type() == DataType::Binary
        && options.commands.is_empty()
        && options.account.is_none()
        && options.alternative_to_user.is_none()
}
