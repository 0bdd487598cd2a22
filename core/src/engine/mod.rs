//! The path of every request: retries, around redirects, around middleware, around a protocol.

pub(crate) mod files;
pub(crate) mod permits;
pub(crate) mod redirect;
pub(crate) mod retry;
pub(crate) mod span;
pub(crate) mod throttle;
pub(crate) mod watchdog;

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use http::Method;
use http::header::{AUTHORIZATION, PROXY_AUTHORIZATION};

pub(crate) use self::files::list;
use self::redirect::History;
use self::retry::Attempts;
use self::span::Span;
use self::watchdog::Watchdog;
use crate::auth::Given;
use crate::client::Shared;
use crate::protocol::{Context, Protocol};
use crate::{Error, ErrorKind, Limit, Next, Request, Response, Result, hsts, registry};

/// What the engine can ask of a protocol: a transfer, a listing or a file operation.
trait Operation: Sync {
    type Output: Send;

    /// Makes one attempt. `request` ends as the last request that was made.
    fn attempt(&self, cx: &Context, request: &mut Request) -> impl Future<Output = Result<Self::Output>> + Send;

    /// The response, if the output is one, since its status can call for a retry.
    fn response(_output: &mut Self::Output) -> Option<&mut Response> {
        None
    }
}

struct Transfer;

impl Operation for Transfer {
    type Output = Response;

    fn attempt(&self, cx: &Context, request: &mut Request) -> impl Future<Output = Result<Response>> + Send {
        follow(cx, request)
    }

    fn response(output: &mut Response) -> Option<&mut Response> {
        Some(output)
    }
}

/// Runs a request until there is a response to give the caller.
pub(crate) async fn transfer(client: &Arc<Shared>, mut request: Request) -> Result<Response> {
    prepare(client, &mut request)?;
    run(client, request, Transfer).await
}

/// Runs a plugin's request as a transfer of its own. It has the client's headers already.
pub(crate) async fn send_detached(client: &Arc<Shared>, request: Request) -> Result<Response> {
    require_runtime(&request)?;
    run(client, request, Transfer).await
}

/// Runs a plugin's request inside the transfer that `cx` belongs to.
pub(crate) async fn send_nested(cx: &Context, mut request: Request) -> Result<Response> {
    request.needs_permit = false;
    let mut response = follow(cx, &mut request).await?;
    response.hand_to_plugin(request.url, cx);
    Ok(response)
}

/// A number that is larger each time, across all clients.
pub(crate) fn next_serial() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(1);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

/// Makes attempts, each under its own time limits, until one is final.
async fn run<O: Operation>(client: &Arc<Shared>, mut request: Request, operation: O) -> Result<O::Output> {
    let span = Span::new(&request);
    let mut attempts = Attempts::new(request.settings.retry);
    loop {
        // An attempt changes the request as it follows redirects, and a retry starts from the first URL.
        let original = attempts.has_retries_left().then(|| Box::new(request.clone()));
        let cx = attempts.context(client, &request);
        let mut watchdog = Watchdog::default();
        let outcome = watchdog.watch(&cx, pin!(span.instrument(operation.attempt(&cx, &mut request)))).await;
        let mut outcome = outcome.map_err(|error| fail(error, &cx, &request));

        let retry = original.and_then(|original| {
            let answer = match &mut outcome {
                Ok(output) => Ok(&*O::response(output)?),
                Err(error) => Err(&*error),
            };
            Some((attempts.next_wait(&original, &cx, answer)?, original))
        });
        let Some((wait, original)) = retry else {
            let mut output = outcome.inspect_err(|error| span.record_error(error))?;
            match O::response(&mut output) {
                Some(response) => {
                    let allowed = check_size(&request, response).inspect_err(|error| span.record_error(error));
                    allowed.map_err(|error| fail(error, &cx, &request))?;
                    response.hand_over(request.url, cx, watchdog, span);
                }
                None => cx.finish(),
            }
            return Ok(output);
        };
        if let Some(response) = outcome.as_mut().ok().and_then(O::response) {
            Box::pin(response.discard()).await;
        }
        drop(outcome);
        Box::pin(retry::pause(&cx, wait)).await?;
        request = *original;
    }
}

/// Gives the request those of the client's headers that it does not override.
fn prepare(client: &Shared, request: &mut Request) -> Result<()> {
    require_runtime(request)?;
    for name in client.headers.keys() {
        if request.headers.contains_key(name) || has_own_login(client, request, name) {
            continue;
        }
        request.has_client_authorization |= name == AUTHORIZATION;
        for value in client.headers.get_all(name) {
            request.headers.try_append(name, value.clone()).map_err(|_| Error::invalid("too many headers"))?;
        }
    }
    Ok(())
}

/// Whether `name` is a login header, and the request has a login of its own to use in its place.
fn has_own_login(client: &Shared, request: &Request, name: &http::HeaderName) -> bool {
    if name == AUTHORIZATION {
        let is_from_url = client.settings.auth.credentials.is_none() && matches!(request.given, Given::Credentials(_));
        return request.settings.overrides_auth || is_from_url;
    }
    name == PROXY_AUTHORIZATION && request.settings.overrides_proxy_auth
}

fn require_runtime(request: &Request) -> Result<()> {
    if tokio::runtime::Handle::try_current().is_err() {
        let message = "the async client needs a tokio runtime; outside one, use haulyard::blocking";
        return Err(Error::new(ErrorKind::Runtime, message).with_url(&request.url));
    }
    Ok(())
}

/// Makes the request and each one that a redirect leads to. `request` ends as the last of them.
async fn follow(cx: &Context, request: &mut Request) -> Result<Response> {
    let mut history = History::default();
    loop {
        let protocol = route(cx, request)?;
        history.apply_secrets(request);
        cx.acquire_permit(request).await;
        let mut response = if cx.client().middleware.is_empty() {
            protocol.transfer(request, cx).await?
        } else {
            // Middleware gets a copy, so that what it adds does not follow a redirect.
            Box::pin(Next::first(cx, protocol, request).run(request.clone())).await?
        };
        if !history.advance(request, &response, cx)? {
            return Ok(response);
        }
        Box::pin(response.discard()).await;
    }
}

/// Applies HSTS, and finds the protocol if it is allowed.
fn route<'a>(cx: &'a Context, request: &mut Request) -> Result<&'a Arc<dyn Protocol>> {
    if hsts::policy::upgrade(cx, &mut request.url) {
        cx.check_aborted()?;
        cx.note(format_args!("HSTS upgrades the request to {}", request.url));
    }
    let scheme = request.url.scheme();
    let protocol = find_protocol(cx.client(), scheme)?;
    if request.settings.protocols.as_ref().is_some_and(|allowed| !allowed.iter().any(|name| name == scheme)) {
        return Err(Error::new(ErrorKind::UnsupportedProtocol, format!("{scheme} is not among the allowed protocols")));
    }
    request.port = request.url.port_or_known_default().or_else(|| protocol.default_port(scheme));
    Ok(protocol)
}

fn find_protocol<'a>(client: &'a Shared, scheme: &str) -> Result<&'a Arc<dyn Protocol>> {
    registry::find(&client.protocols, scheme)
        .ok_or_else(|| registry::missing(ErrorKind::UnsupportedProtocol, "protocol", scheme, &client.protocols))
}

fn check_size(request: &Request, response: &Response) -> Result<()> {
    let has_body = request.method != Method::HEAD && response.status() != http::StatusCode::NOT_MODIFIED;
    let size = response.content_length().filter(|_| has_body).unwrap_or(0);
    Limit::DownloadSize.check(size, request.limit(Limit::DownloadSize))
}

#[cold]
fn fail(error: Error, cx: &Context, request: &Request) -> Error {
    cx.finish();
    cx.complete(error.or_url(&request.url))
}
