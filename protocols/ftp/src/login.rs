//! Gets a logged-in connection: from the pool, or by connecting, starting TLS and logging in.

use haulyard_core::auth::Credentials;
use haulyard_core::protocol::Context;
use haulyard_core::{Error, ErrorKind, Phase, Result};
use haulyard_net::connect::TlsSession;

use crate::connection::{Connection, Key, PooledConnection};
use crate::control::{CLOSING, Control, require_one_line};
use crate::operation::Operation;
use crate::quirks::{Quirk, Quirks};
use crate::reply::Reply;
use crate::shared::IMPLICIT_TLS_PORT;
use crate::{FtpStep, Security};

pub(crate) struct Login {
    pub(crate) connection: PooledConnection,
    pub(crate) is_reused: bool,
}

/// Marks an error whose reply says in words, and not just by its code, that the user or the password is wrong.
struct BlamesPassword;

enum Outcome<T> {
    Accepted(T),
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
            None => Box::pin(connect(op, &key)).await?,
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
    let pool = &op.shared.pool;
    let folder = &op.path.folder;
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

async fn connect(op: &Operation<'_>, key: &Key) -> Result<Outcome<Box<Connection>>> {
    let user = key.credentials.as_ref().and_then(Credentials::user).unwrap_or_default();
    let quirks = op.shared.servers.quirks(&op.route, user);
    let login = op.shared.logins.begin(key);
    let wanted_host = quirks.has(Quirk::WantsHost);
    let mut outcome = log_in(op, key.credentials.as_ref(), &quirks).await;
    // RFC 7151 allows HOST only before USER, so it may take a new connection.
    if !wanted_host && !matches!(outcome, Ok(Outcome::Accepted(_))) && quirks.has(Quirk::WantsHost) {
        outcome = log_in(op, key.credentials.as_ref(), &quirks).await;
    }
    let (error, blames_credentials) = match outcome {
        Ok(Outcome::Accepted((control, tls))) => {
            return Ok(Outcome::Accepted(Box::new(Connection::new(control, tls, quirks, login.accepted()))));
        }
        Ok(Outcome::Refused(error)) => (error, true),
        Err(error) => (error, false),
    };
    if may_mean_full(op, &error) && login.refused().await {
        let message = "the server refused a further connection for this login";
        let busy = FtpStep::Login.failed(ErrorKind::Busy, message, &error);
        return Err(error.code().into_iter().fold(busy, Error::with_code));
    }
    if blames_credentials { Ok(Outcome::Refused(error)) } else { Err(error) }
}

/// Whether the error would mean a limit on connections, if another connection is logged in.
///
/// A job can go on with the connections that it has. A single request may rather need a new password,
/// as where each works only once, so the server's blame of the password stands.
fn may_mean_full(op: &Operation<'_>, error: &Error) -> bool {
    match error.kind() {
        ErrorKind::LoginDenied => op.request.is_part_of_job() || error.detail::<BlamesPassword>().is_none(),
        ErrorKind::Protocol => error.code().is_some(),
        ErrorKind::Receive | ErrorKind::Send => op.request.is_part_of_job(),
        _ => false,
    }
}

/// Returns the control connection, and the TLS session if data connections are protected.
async fn log_in(
    op: &Operation<'_>,
    credentials: Option<&Credentials>,
    quirks: &Quirks,
) -> Result<Outcome<(Control, Option<TlsSession>)>> {
    let cx = op.cx;
    let (user, password) = credentials.and_then(|given| given.user().zip(given.password())).unwrap_or(ANONYMOUS);
    require_one_line("the user", user.as_bytes())?;
    require_one_line("the password", password.as_bytes())?;

    let (mut control, tls, mut reply) = greet(op, quirks).await?;
    if reply.code != LOGGED_IN {
        reply = give_user(op, &mut control, user, quirks).await?;
    }
    reply = answer_demands(op, &mut control, reply, password).await?;
    if let Some(command) =
        op.options.alternative_to_user.as_deref().filter(|_| !reply.is_success() && !control.is_lost())
    {
        reply = ask(&mut control, command, "", cx).await?;
        reply = answer_demands(op, &mut control, reply, password).await?;
    }
    if !reply.is_success() {
        return classify(&reply, credentials.is_none(), tls.is_some()).map(Outcome::Refused);
    }
    let data_tls = match tls {
        Some(tls) => protect_data(op, &mut control).await?.then_some(tls),
        None => None,
    };
    Ok(Outcome::Accepted((control, data_tls)))
}

/// Sends USER. If that is refused, the server may have several virtual hosts and want to know which is meant.
async fn give_user(op: &Operation<'_>, control: &mut Control, user: &str, quirks: &Quirks) -> Result<Reply> {
    let reply = ask(control, "USER", user, op.cx).await?;
    let has_other_reason = says_full(&reply) || reply.is_about_tls() || op.options.alternative_to_user.is_some();
    if reply.code < 500 || has_other_reason || quirks.has(Quirk::WantsHost) {
        return Ok(reply);
    }
    if name_host(op, control).await.is_ok_and(|answer| answer.is_success()) {
        let second = ask(control, "USER", user, op.cx).await?;
        quirks.set(Quirk::WantsHost, second.code < 400);
        return Ok(second);
    }
    quirks.set(Quirk::WantsHost, reply.mentions(&["host"]));
    Ok(reply)
}

async fn name_host(op: &Operation<'_>, control: &mut Control) -> Result<Reply> {
    ask(control, "HOST", op.request.url().host_str().unwrap_or_default(), op.cx).await
}

/// Gives the password and the account, as far as the server asks for them.
async fn answer_demands(op: &Operation<'_>, control: &mut Control, mut reply: Reply, password: &str) -> Result<Reply> {
    if matches!(reply.code, 331 | 336) {
        reply = ask(control, "PASS", password, op.cx).await?;
    }
    if reply.code == 332 {
        reply = give_account(op, control, &reply).await?;
        if reply.code == 331 {
            reply = ask(control, "PASS", password, op.cx).await?;
        }
    }
    Ok(reply)
}

/// Connects, reads the greeting, and starts TLS if that is wanted.
async fn greet(op: &Operation<'_>, quirks: &Quirks) -> Result<(Control, Option<TlsSession>, Reply)> {
    let cx = op.cx;
    let net = &op.shared.net;
    let _connecting = cx.connecting();
    let tls = if op.security() == Security::Plain { None } else { Some(net.tls_session(&op.route).await?) };
    let mut control = Control::new(net.connect(&op.route, op.request, cx).await?, op.rules());
    if let Some(tls) = tls.as_ref().filter(|_| op.is_implicit_tls()) {
        control = control.secure(tls, cx).await.map_err(|error| hint_at_explicit_tls(error, op))?;
        cx.mark(Phase::Secured);
    }
    let greeting = control.final_reply(cx).await?;
    match greeting.code {
        220 | LOGGED_IN => learn_from_greeting(&greeting, quirks),
        _ if greeting.code == CLOSING || says_full(&greeting) => return Err(busy(&greeting)),
        _ => return Err(FtpStep::Login.refused(ErrorKind::Protocol, "the server refused the connection", &greeting)),
    }
    // If the server refuses this too, its answer to USER gives the error.
    if quirks.has(Quirk::WantsHost) {
        name_host(op, &mut control).await?;
    }
    let Some(session) = tls.as_ref().filter(|_| !op.is_implicit_tls()) else { return Ok((control, tls, greeting)) };
    let reply = ask(&mut control, "AUTH", "TLS", cx).await?;
    // Servers from before RFC 4217 know TLS by its older name, and some of them agree with 334.
    let is_agreed = reply.code == 234
        || (reply.code >= 500
            && ask(&mut control, "AUTH", "SSL", cx).await.is_ok_and(|second| matches!(second.code, 234 | 334)));
    if is_agreed {
        control = control.secure(session, cx).await?;
        cx.mark(Phase::Secured);
        return Ok((control, tls, greeting));
    }
    if reply.code == CLOSING {
        return Err(busy(&reply));
    }
    if op.security() == Security::IfOffered {
        return Ok((control, None, greeting));
    }
    if reply.mentions(&["host"]) {
        quirks.set(Quirk::WantsHost, true);
    }
    Err(FtpStep::Login.refused(ErrorKind::TlsRequired, "TLS is required, and the server has none", &reply))
}

fn learn_from_greeting(greeting: &Reply, quirks: &Quirks) {
    if greeting.mentions(&["vsFTPd", "ProFTPD", "Pure-FTPd"]) {
        quirks.set(Quirk::NoUtf8Option, true);
    }
    if greeting.mentions(&["(vsFTPd "]) && quirks.features().is_none() {
        quirks.set(Quirk::IsVsftpd, true);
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
    // A server that objects to this says so again to PROT.
    control.ask("PBSZ", b"0", op.cx).await?;
    if op.security() == Security::ControlOnly {
        let reply = control.ask("PROT", b"C", op.cx).await?;
        if reply.is_success() || reply.is_unknown_command() {
            return Ok(false);
        }
        return Err(FtpStep::Login.refused(ErrorKind::Tls, "the server takes no data without TLS", &reply));
    }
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
        let error = denied("the server refused the user or the password").with_retryable(false);
        let is_explicit = reply.mentions(&["incorrect", "invalid", "password", "authentication", "login failed"]);
        return Ok(if is_explicit { error.with_detail(BlamesPassword) } else { error });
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
