//! One request's logins to its origin and to a forwarding proxy, and the connections that they bind.

use haulyard_core::auth::Message;
use haulyard_core::protocol::{Context, HeaderAuth, Identity, Link};
use haulyard_core::{Request, Result};
use haulyard_net::connect::{Route, RouteKind};
use http::StatusCode;
use http::header::PROXY_AUTHORIZATION;

use crate::connections::Connection;
use crate::head::Head;
use crate::outgoing::Outgoing;

/// The identities that a connection must be logged in with: at the origin, and at the proxy.
pub(crate) type Identities = [Option<Identity>; 2];

pub(crate) struct Logins<'a> {
    origin: HeaderAuth<'a>,
    proxy: Option<Box<HeaderAuth<'a>>>,
}

impl<'a> Logins<'a> {
    pub(crate) fn new(request: &'a Request, route: &Route, cx: &'a Context) -> Result<Self> {
        let has_own_login = route.proxy_headers().is_some_and(|headers| headers.contains_key(PROXY_AUTHORIZATION));
        let proxy = route.proxy_url().filter(|_| route.kind() == RouteKind::Forward && !has_own_login);
        let proxy = proxy.map(|url| cx.header_auth(request, Some(url)).map(Box::new)).transpose()?;
        let origin = cx.header_auth(request, None)?.through_proxy(route.proxy_url().is_some());
        Ok(Self { origin, proxy })
    }

    pub(crate) async fn prepare(&mut self) -> Result<()> {
        if let Some(proxy) = &mut self.proxy {
            proxy.prepare().await?;
        }
        self.origin.prepare().await
    }

    pub(crate) fn identities(&self) -> Identities {
        [self.origin.identity(), self.proxy.as_ref().and_then(|proxy| proxy.identity())]
    }

    /// Whether there is a login for the origin.
    pub(crate) fn is_active(&self) -> bool {
        self.origin.is_active()
    }

    pub(crate) async fn sign_for_origin(
        &mut self,
        outgoing: &mut Outgoing<'_>,
        connection: &mut Connection,
        is_held: bool,
    ) -> Result<()> {
        let (link, certificate) = match connection {
            Connection::Http1(connection) => {
                let link = bind(&mut connection.login_state.origin, self.origin.identity(), is_held);
                (link, connection.stream.peer_certificate())
            }
            Connection::Http2(permit) => (Link::Fresh, permit.certificate()),
        };
        sign(&mut self.origin, outgoing, certificate, link).await
    }

    pub(crate) async fn sign_for_proxy(
        &mut self,
        outgoing: &mut Outgoing<'_>,
        connection: &mut Connection,
        is_held: bool,
    ) -> Result<()> {
        let Some(proxy) = &mut self.proxy else { return Ok(()) };
        let Connection::Http1(connection) = connection else { return Ok(()) };
        let link = bind(&mut connection.login_state.proxy, proxy.identity(), is_held);
        sign(proxy, outgoing, connection.stream.proxy_certificate(), link).await
    }

    pub(crate) fn expects_challenge(&self) -> bool {
        self.origin.expects_challenge() || self.proxy.as_ref().is_some_and(|proxy| proxy.expects_challenge())
    }

    /// Whether the server is known to want the handshake that was just started. A login that is only
    /// a guess from a nearby path may not be wanted, and the server then acts on the message.
    pub(crate) fn is_challenge_certain(&self) -> bool {
        let is_certain = |login: &HeaderAuth<'_>| login.expects_challenge() && !login.is_guess();
        is_certain(&self.origin) || self.proxy.as_deref().is_some_and(is_certain)
    }

    /// Whether a response with this status needs a [review](Self::review).
    pub(crate) fn needs_review(&self, status: StatusCode) -> bool {
        status == StatusCode::UNAUTHORIZED || self.origin.is_active() || self.proxy.is_some()
    }

    /// Returns whether to send the message again.
    pub(crate) async fn review(&mut self, head: &mut Head) -> Result<bool> {
        if let Some(proxy) = &mut self.proxy
            && proxy.review(head.status, head.headers.map()).await?
        {
            return Ok(true);
        }
        if head.status == StatusCode::PROXY_AUTHENTICATION_REQUIRED {
            return Ok(false);
        }
        self.origin.review(head.status, head.headers.map()).await
    }
}

async fn sign(
    login: &mut HeaderAuth<'_>,
    outgoing: &mut Outgoing<'_>,
    certificate: Option<&[u8]>,
    link: Link,
) -> Result<()> {
    let request = outgoing.request;
    let mut headers = outgoing.headers.take_map();
    let message = Message::new(request.method(), request.url(), &outgoing.target, &mut headers, &outgoing.body);
    login.sign(&mut message.with_server_certificate(certificate), link).await?;
    outgoing.headers = (&headers).into();
    Ok(())
}

/// Binds a connection to `identity` permanently, starting with the first step of its login.
fn bind(binding: &mut Option<Binding>, identity: Option<Identity>, is_held: bool) -> Link {
    let Some(identity) = identity else { return Link::Fresh };
    match binding.get_or_insert(Binding { identity, is_accepted: false }).is_accepted {
        true => Link::LoggedIn,
        false if is_held => Link::Held,
        false => Link::Fresh,
    }
}

/// The identities that an HTTP/1 connection has logged in with, or has tried to.
#[derive(Default)]
pub(crate) struct LoginState {
    origin: Option<Binding>,
    proxy: Option<Binding>,
}

struct Binding {
    identity: Identity,
    is_accepted: bool,
}

impl LoginState {
    /// Whether the connection may serve a request with these identities.
    pub(crate) fn allows(&self, identities: &Identities) -> bool {
        let mut pairs = [&self.origin, &self.proxy].into_iter().zip(identities);
        pairs.all(|(binding, wanted)| binding.as_ref().is_none_or(|bound| Some(&bound.identity) == wanted.as_ref()))
    }

    pub(crate) fn is_bound(&self) -> bool {
        self.origin.is_some() || self.proxy.is_some()
    }

    /// Records the status of a response. The first step of a handshake never completes a login.
    pub(crate) fn record(&mut self, status: StatusCode, was_first_step: bool) {
        let passed_proxy = status != StatusCode::PROXY_AUTHENTICATION_REQUIRED;
        if let Some(proxy) = &mut self.proxy {
            proxy.is_accepted = passed_proxy;
        }
        if let Some(origin) = self.origin.as_mut().filter(|_| passed_proxy) {
            origin.is_accepted = status != StatusCode::UNAUTHORIZED && !was_first_step;
        }
    }
}
