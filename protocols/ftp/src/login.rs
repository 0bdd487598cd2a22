//! Gets a logged-in connection: from the pool, or by greeting, turning to TLS and logging in.

use haulyard_core::auth::Credentials;
use haulyard_core::protocol::Context;
use haulyard_core::{Error, ErrorKind, Phase, Result};
use haulyard_net::connect::TlsSession;

use crate::connection::{Connection, Key, PooledConnection};
use crate::control::{CLOSING, Control, require_one_line};
use crate::operation::Operation;
use crate::reply::Reply;
use crate::shared::IMPLICIT_TLS_PORT;
use crate::{FtpStep, Security};

pub(crate) struct Login {
    pub(crate) connection: PooledConnection,
    pub(crate) is_reused: bool,
}

enum Outcome {
    Accepted(Box<Connection>),
    /// Other credentials may work.
    Refused(Error),
}

pub(crate) async fn checkout(op: &Operation<'_>, may_reuse: bool) -> Result<Login> {
    let mut auth = op.cx.password_auth(op.request, None)?;
    let mut credentials = auth.first().await?;
    loop {
        let key = op.key(credentials);
        let pooled = if may_reuse { from_pool(op, &key) } else { None };
        let is_reused = pooled.is_some();
        let outcome = match pooled {
            Some(connection) => Outcome::Accepted(connection),
            None => Box::pin(log_in(op, key.credentials.as_ref())).await?,
        };
        match outcome {
            Outcome::Accepted(connection) => {
                let connection = PooledConnection::new(connection, key, &op.shared.pool);
                auth.accepted().await?;
                return Ok(Login { connection, is_reused });
            }
            // The connection is closed by now: many servers hang up anyway, and a prompt can take long.
            Outcome::Refused(error) => credentials = Some(auth.refused().await?.ok_or(error)?),
        }
    }
}

fn from_pool(op: &Operation<'_>, key: &Key) -> Option<Box<Connection>> {
    let (pool, folder) = (&op.shared.pool, &op.path.folder);
    loop {
        let there = pool.take_if(key, |connection| connection.cwd.is_in(folder));
        let mut connection = there.or_else(|| pool.take_if(key, |connection| connection.cwd.can_return_home()))?;
        if connection.is_usable() {
            connection.control.rules = op.rules();
            if let Some((local, peer)) = connection.control.stream().addresses() {
                op.cx.set_addresses(local, peer);
                op.cx.note(format_args!("reusing the connection to {peer}"));
            }
            return Some(connection);
        }
    }
}

async fn log_in(op: &Operation<'_>, credentials: Option<&Credentials>) -> Result<Outcome> {
    let cx = op.cx;
    let (user, password) = credentials.and_then(|given| given.user().zip(given.password())).unwrap_or(ANONYMOUS);
    require_one_line("the user", user.as_bytes())?;
    require_one_line("the password", password.as_bytes())?;

    let (mut control, tls, mut reply) = greet(op).await?;
    if reply.code != LOGGED_IN {
        reply = ask(&mut control, "USER", user, cx).await?;
    }
    if matches!(reply.code, 331 | 336) {
        reply = ask(&mut control, "PASS", password, cx).await?;
    }
    if reply.code == 332 {
        reply = give_account(op, &mut control, &reply).await?;
        if reply.code == 331 {
            reply = ask(&mut control, "PASS", password, cx).await?;
        }
    }
    if !reply.is_success() {
        return classify(&reply, credentials.is_none(), tls.is_some()).map(Outcome::Refused);
    }
    let data_tls = match tls {
        Some(tls) => protect_data(op, &mut control).await?.then_some(tls),
        None => None,
    };
    Ok(Outcome::Accepted(Box::new(Connection::new(control, data_tls, op.shared.servers.quirks(&op.route)))))
}

/// Connects, reads the greeting, and turns to TLS as far as that is wanted.
async fn greet(op: &Operation<'_>) -> Result<(Control, Option<TlsSession>, Reply)> {
    let (cx, net) = (op.cx, &op.shared.net);
    let _connecting = cx.connecting();
    let tls = if op.security() == Security::Plain { None } else { Some(net.tls_session(&op.route).await?) };
    let mut control = Control::new(net.connect(&op.route, op.request, cx).await?, op.rules());
    if let Some(tls) = tls.as_ref().filter(|_| op.is_implicit_tls()) {
        control = control.secure(tls, cx).await.map_err(|error| hint_at_explicit_tls(error, op))?;
        cx.mark(Phase::Secured);
    }
    let greeting = control.final_reply(cx).await?;
    match greeting.code {
        220 | LOGGED_IN => {}
        _ if greeting.code == CLOSING || says_full(&greeting) => return Err(busy(&greeting)),
        _ => return Err(FtpStep::Login.refused(ErrorKind::Protocol, "the server refused the connection", &greeting)),
    }
    let Some(session) = tls.as_ref().filter(|_| !op.is_implicit_tls()) else { return Ok((control, tls, greeting)) };
    let reply = ask(&mut control, "AUTH", "TLS", cx).await?;
    match reply.code {
        234 => {
            control = control.secure(session, cx).await?;
            cx.mark(Phase::Secured);
            Ok((control, tls, greeting))
        }
        CLOSING => Err(busy(&reply)),
        _ if op.security() == Security::IfOffered => Ok((control, None, greeting)),
        _ => Err(FtpStep::Login.refused(ErrorKind::TlsRequired, "TLS is required, and the server has none", &reply)),
    }
}

/// Many people write `ftps` for a server that starts in the clear.
fn hint_at_explicit_tls(error: Error, op: &Operation<'_>) -> Error {
    if error.kind() != ErrorKind::Tls || op.request.port() == Some(IMPLICIT_TLS_PORT) {
        return error;
    }
    let message = "TLS did not start; for a server that expects AUTH TLS, use an ftp:// URL and require TLS";
    Error::new(ErrorKind::Tls, message).with_retryable(error.is_retryable()).with_source(error)
}

async fn give_account(op: &Operation<'_>, control: &mut Control, demand: &Reply) -> Result<Reply> {
    let Some(account) = op.options.account.as_ref().and_then(Credentials::token) else {
        return Err(FtpStep::Login.refused(ErrorKind::LoginDenied, "the server wants an account; give one", demand));
    };
    match ask(control, "ACCT", account, op.cx).await? {
        reply if reply.code < 400 || reply.code == CLOSING || says_full(&reply) => Ok(reply),
        reply => Err(FtpStep::Login.refused(ErrorKind::LoginDenied, "the server refused the account", &reply)),
    }
}

/// Returns whether data connections will be protected (RFC 4217, section 9).
async fn protect_data(op: &Operation<'_>, control: &mut Control) -> Result<bool> {
    // A server that minds this answer says so again to PROT.
    control.ask("PBSZ", b"0", op.cx).await?;
    let reply = control.ask("PROT", b"P", op.cx).await?;
    if reply.is_success() || op.security() == Security::IfOffered {
        return Ok(reply.is_success());
    }
    Err(FtpStep::Login.refused(ErrorKind::TlsRequired, "TLS is required, and the server has none for data", &reply))
}

/// `Ok` blames the credentials. A provider may then erase them, so any other cause must be `Err`.
fn classify(reply: &Reply, is_anonymous: bool, has_tls: bool) -> Result<Error> {
    let denied = |message| FtpStep::Login.refused(ErrorKind::LoginDenied, message, reply);
    if says_full(reply) {
        return Err(busy(reply));
    }
    if !has_tls && (reply.is_about_tls() || reply.code == 534) {
        return Err(denied("the server takes no login without TLS; turn TLS on").with_retryable(false));
    }
    // Pure-FTPd answers 421 when it has no anonymous account.
    if is_anonymous && (reply.code >= 500 || reply.mentions(&["anonymous"])) {
        return Ok(denied("the server refused an anonymous login; give a user and a password").with_retryable(false));
    }
    if matches!(reply.code, 430 | 530) || reply.mentions(&["login incorrect", "authentication failed"]) {
        return Ok(denied("the server refused the user or the password").with_retryable(false));
    }
    Err(if reply.code == CLOSING { busy(reply) } else { denied("the server refused the login") })
}

fn says_full(reply: &Reply) -> bool {
    // Only the last line: a banner can speak of limits too.
    let reason = Reply { code: reply.code, raw: reply.raw.slice_ref(reply.last_line()) };
    reason.mentions(&["too many", "maximum", "max ", "limit", "no more", "already connected", "already logged"])
        && reason.mentions(&["connect", "client", "user", "session", "host", "logins"])
        && !reason.mentions(&["attempt", "fail", "incorrect", "invalid", "password", "tries"])
}

fn busy(reply: &Reply) -> Error {
    FtpStep::Login.refused(ErrorKind::Busy, "the server takes no more connections for now", reply)
}

/// Unlike [`Control::ask`], it leaves 421 to the caller.
async fn ask(control: &mut Control, verb: &str, argument: &str, cx: &Context) -> Result<Reply> {
    control.send(verb, argument.as_bytes(), cx).await?;
    control.final_reply(cx).await
}

const LOGGED_IN: u16 = 230;
const ANONYMOUS: (&str, &str) = ("anonymous", "ftp@example.com");
