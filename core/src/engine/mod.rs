//! The one way through: retries around redirects around a protocol's transfer.

pub(crate) mod permits;
pub(crate) mod redirect;
pub(crate) mod retry;
pub(crate) mod throttle;
pub(crate) mod watchdog;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use http::Method;

use self::redirect::History;
use self::retry::Attempts;
use self::watchdog::Watchdog;
use crate::client::Shared;
use crate::protocol::{Context, Protocol};
use crate::{Error, ErrorKind, Limit, Listing, Request, Response, Result, hsts, registry};

/// Runs a request until there is a response to give the caller.
pub(crate) async fn transfer(client: &Arc<Shared>, mut request: Request) -> Result<Response> {
    let mut attempts = begin(client, &mut request)?;
    loop {
        let spare = attempts.may_repeat(&request).then(|| Box::new(request.clone()));
        let cx = attempts.context(client, &request);
        let mut watchdog = Watchdog::default();
        let outcome = watchdog.watch(&cx, std::pin::pin!(follow(&cx, &mut request))).await;
        let outcome = outcome.map_err(|error| fail(error, &cx, &request));
        let wait = spare.as_ref().and_then(|first| attempts.next_wait(first, &cx, outcome.as_ref()));
        let (Some(first), Some(wait)) = (spare, wait) else {
            let mut response = outcome?;
            check_size(&request, &response).map_err(|error| fail(error, &cx, &request))?;
            response.hand_over(request.url, cx, watchdog);
            return Ok(response);
        };
        Box::pin(retry::pause(&cx, outcome.ok(), wait)).await;
        request = *first;
    }
}

/// Lists a folder, under the same limits and retries as a transfer.
pub(crate) async fn list(client: &Arc<Shared>, mut request: Request) -> Result<Listing> {
    let mut attempts = begin(client, &mut request)?;
    loop {
        let cx = attempts.context(client, &request);
        let listing = async {
            let protocol = route(&cx, &mut request)?;
            cx.acquire_permit(&request).await;
            protocol.list(&request, &cx).await
        };
        let error = match Watchdog::default().watch(&cx, std::pin::pin!(listing)).await {
            Ok(listing) => return Ok(listing),
            Err(error) => error,
        };
        let error = fail(error, &cx, &request);
        let wait = attempts.next_wait(&request, &cx, Err(&error)).ok_or(error)?;
        retry::pause(&cx, None, wait).await;
    }
}

/// A number that is larger each time, across all clients.
pub(crate) fn next_serial() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(1);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

fn begin(client: &Shared, request: &mut Request) -> Result<Attempts> {
    if tokio::runtime::Handle::try_current().is_err() {
        let message = "the async client needs a tokio runtime; outside one, use haulyard::blocking";
        return Err(Error::new(ErrorKind::Runtime, message).with_url(&request.url));
    }
    for name in client.headers.keys() {
        if !request.headers.contains_key(name) {
            for value in client.headers.get_all(name) {
                request.headers.try_append(name, value.clone()).map_err(|_| Error::invalid("too many headers"))?;
            }
        }
    }
    Ok(Attempts::new())
}

/// Makes the request and each one that a redirect leads to. `request` ends as the last of them.
async fn follow(cx: &Context, request: &mut Request) -> Result<Response> {
    let mut history = History::default();
    loop {
        let protocol = route(cx, request)?;
        history.apply_secrets(request);
        cx.acquire_permit(request).await;
        let response = protocol.transfer(request, cx).await?;
        if !history.advance(request, &response, cx)? {
            return Ok(response);
        }
        Box::pin(response.discard()).await;
    }
}

/// Applies HSTS, and finds the protocol if it is allowed.
fn route<'a>(cx: &'a Context, request: &mut Request) -> Result<&'a dyn Protocol> {
    let client = cx.client();
    if hsts::policy::upgrade(cx, &mut request.url) {
        cx.check_aborted()?;
        cx.note(format_args!("HSTS upgrades the request to {}", request.url));
    }
    let scheme = request.url.scheme();
    let Some((_, protocol)) = client.protocols.iter().find(|(name, _)| name == scheme) else {
        return Err(registry::missing(ErrorKind::UnsupportedProtocol, "protocol", scheme, &client.protocols));
    };
    if request.settings.protocols.as_ref().is_some_and(|allowed| !allowed.iter().any(|name| name == scheme)) {
        return Err(Error::new(ErrorKind::UnsupportedProtocol, format!("{scheme} is not among the allowed protocols")));
    }
    request.port = request.url.port_or_known_default().or_else(|| protocol.default_port(scheme));
    Ok(&**protocol)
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
