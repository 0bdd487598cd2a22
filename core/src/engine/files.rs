//! Listings and file operations, under the same HSTS rules, caps, time limits and retries as a transfer.

use std::sync::Arc;
use std::time::SystemTime;

use http::Method;
use url::Url;

use super::{Operation, find_protocol, prepare, route, run};
use crate::auth::Given;
use crate::client::Shared;
use crate::protocol::{Capabilities, Capability, Context, Protocol};
use crate::{BoxFuture, Checksum, Entry, Error, ErrorKind, Listing, Request, Result, callback, registry};

pub(crate) fn capabilities(client: &Shared, scheme: &str) -> Result<Capabilities> {
    let scheme = scheme.to_ascii_lowercase();
    let protocol = find_protocol(client, &scheme)?;
    let own = callback::guard(callback::PLUGIN, || protocol.capabilities(&scheme))?;
    let has_lister = registry::find(&client.listers, &scheme).is_some();
    Ok(if has_lister { own.with(Capability::List) } else { own })
}

pub(crate) async fn list(client: &Arc<Shared>, request: Request) -> Result<Listing> {
    let method = request.method.clone();
    call(client, request, method, |protocol, request, cx| {
        match registry::find(&cx.client().listers, request.url.scheme()) {
            Some(lister) => lister.list(request, cx),
            None => protocol.list(request, cx),
        }
    })
    .await
}

pub(crate) async fn stat(client: &Arc<Shared>, request: Request) -> Result<Entry> {
    call(client, request, Method::HEAD, |protocol, request, cx| protocol.stat(request, cx)).await
}

pub(crate) async fn checksum(client: &Arc<Shared>, request: Request) -> Result<Option<Checksum>> {
    call(client, request, Method::HEAD, |protocol, request, cx| protocol.checksum(request, cx)).await
}

pub(crate) async fn create_dir(client: &Arc<Shared>, request: Request) -> Result<()> {
    call(client, request, Method::PUT, |protocol, request, cx| protocol.create_dir(request, cx)).await
}

/// Goes up until a folder can be created, then down again, so the usual case costs one call.
pub(crate) async fn create_dir_all(client: &Arc<Shared>, request: Request) -> Result<()> {
    let mut missing = Vec::new();
    let mut url = request.url.clone();
    while let Err(error) = create_dir(client, request.for_url(url.clone())).await {
        let Some(parent) = parent(&url).filter(|_| error.kind() == ErrorKind::NotFound) else { return Err(error) };
        missing.push(std::mem::replace(&mut url, parent));
    }
    for url in missing.into_iter().rev() {
        create_dir(client, request.for_url(url)).await?;
    }
    Ok(())
}

pub(crate) async fn remove(client: &Arc<Shared>, request: Request) -> Result<()> {
    call(client, request, Method::DELETE, |protocol, request, cx| protocol.remove(request, cx)).await
}

pub(crate) async fn remove_dir(client: &Arc<Shared>, request: Request) -> Result<()> {
    call(client, request, Method::DELETE, |protocol, request, cx| protocol.remove_dir(request, cx)).await
}

pub(crate) async fn set_modified(client: &Arc<Shared>, request: Request, time: SystemTime) -> Result<()> {
    call(client, request, Method::PUT, move |protocol, request, cx| protocol.set_modified(request, time, cx)).await
}

pub(crate) async fn rename(client: &Arc<Shared>, request: Request, to: Url) -> Result<()> {
    let to = on_same_server(client, &request, to)?;
    // POST, because a second rename could move a new file that has taken the old name.
    call(client, request, Method::POST, move |protocol, request, cx| {
        // HSTS may have changed the request's scheme and port.
        let mut target = request.url.clone();
        target.set_path(to.path());
        target.set_query(to.query());
        Box::pin(async move { protocol.rename(request, &target, cx).await })
    })
    .await
}

/// `method` only tells the retry policy whether the call may be repeated.
fn call<'c, T: Send + 'c>(
    client: &'c Arc<Shared>,
    mut request: Request,
    method: Method,
    function: impl for<'a> Fn(&'a dyn Protocol, &'a Request, &'a Context) -> BoxFuture<'a, Result<T>> + Send + Sync + 'c,
) -> BoxFuture<'c, Result<T>> {
    request.method = method;
    Box::pin(async move {
        prepare(client, &mut request)?;
        run(client, request, Call(function)).await
    })
}

struct Call<F>(F);

impl<T: Send, F> Operation for Call<F>
where
    F: for<'a> Fn(&'a dyn Protocol, &'a Request, &'a Context) -> BoxFuture<'a, Result<T>> + Sync,
{
    type Output = T;

    async fn attempt(&self, cx: &Context, request: &mut Request) -> Result<T> {
        let protocol = route(cx, request)?;
        cx.acquire_permit(request).await;
        self.0(&**protocol, request, cx).await
    }
}

/// Returns `to` without its login, if it names the request's server and account.
fn on_same_server(client: &Shared, request: &Request, mut to: Url) -> Result<Url> {
    let from = &request.url;
    let protocol = find_protocol(client, from.scheme()).map_err(|error| error.with_url(from))?;
    let port = |url: &Url| url.port_or_known_default().or_else(|| protocol.default_port(url.scheme()));
    let login = Given::take_from_url(&mut to)?;
    let is_same_server = to.scheme() == from.scheme() && to.host() == from.host() && port(&to) == port(from);
    let is_same_user = login.is_empty() || user(&login) == user(&request.given);
    if !is_same_server || !is_same_user {
        let message = format!("cannot rename it to {to}, which is on another server or belongs to another user");
        return Err(Error::invalid(message).with_url(from));
    }
    Ok(to)
}

fn user(login: &Given) -> Option<&str> {
    match login {
        Given::Nothing => None,
        Given::User(user) => Some(user),
        Given::Credentials(credentials) => credentials.user(),
    }
}

/// The folder above `url`, unless that is the root, which nobody creates.
fn parent(url: &Url) -> Option<Url> {
    let (above, _) = url.path().trim_end_matches('/').rsplit_once('/')?;
    if above.trim_matches('/').is_empty() {
        return None;
    }
    let mut parent = url.clone();
    parent.set_path(&format!("{above}/"));
    Some(parent)
}
