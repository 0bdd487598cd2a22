//! Follows redirects (RFC 9110, section 15.4), and keeps secrets with the origin that they were meant for.

use std::fmt;
use std::panic::{AssertUnwindSafe, RefUnwindSafe};
use std::sync::Arc;

use http::header::{self, HeaderName};
use http::{HeaderMap, HeaderValue, Method, StatusCode};
use percent_encoding::{CONTROLS, percent_encode};
use url::Url;

use crate::auth::Given;
use crate::protocol::Context;
use crate::request::target::Target;
use crate::settings::lowercase_names;
use crate::{Body, Error, ErrorKind, Event, Limit, Phase, Request, Response, Result, callback};

/// How redirects are followed.
///
/// ```standalone_crate
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/doc/setup.rs"));
/// use haulyard::{Client, Redirects};
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> haulyard::Result<()> {
/// let same_origin = Redirects::follow().filter(|from, to| from.origin() == to.origin());
/// let client = Client::builder().redirects(same_origin).build()?;
///
/// let moved = client.get("https://example.com/old").send().await?;
/// assert_eq!(moved.url().path(), "/new");
///
/// let not_followed = client.get("https://example.com/away").send().await?;
/// assert_eq!(not_followed.status(), 302);
/// assert_eq!(not_followed.headers()["location"], "https://other.example/");
/// # Ok(())
/// # }
/// ```
///
/// # Defaults
///
/// A client uses [`Redirects::follow`], up to 50 times ([`Limit::Redirects`]). Credentials, `Authorization`, `Cookie`
/// and sensitive headers go only to the first origin, and no `Referer` is added.
///
/// # Cancelling
///
/// All the redirects of a request are one transfer: they share its `timeout`, and dropping its future stops them.
///
/// # Errors
///
/// [`ErrorKind::Limit`] for too many redirects, [`ErrorKind::UnsupportedProtocol`] for one to a scheme that is not
/// allowed, [`ErrorKind::InvalidUrl`] for a malformed `Location`, and [`ErrorKind::Replay`] if the body is a stream
/// and would have to be sent again.
#[derive(Clone, Debug)]
#[must_use]
pub struct Redirects {
    follows: bool,
    protocols: Option<Arc<[String]>>,
    /// For 301, 302 and 303.
    keeps_post: [bool; 3],
    keeps_method: bool,
    trusts_all: bool,
    sets_referer: bool,
    filter: Option<Filter>,
}

type FilterCallback = dyn Fn(&Url, &Url) -> bool + Send + Sync + RefUnwindSafe;

#[derive(Clone)]
struct Filter(Arc<FilterCallback>);

impl fmt::Debug for Filter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Filter").finish_non_exhaustive()
    }
}

impl Redirects {
    /// Follows redirects to `http` and `https`. After 301 or 302 a POST becomes a GET, and after
    /// 303 every method but HEAD does; 307 and 308 keep the method and the body.
    pub const fn follow() -> Self {
        Self {
            follows: true,
            protocols: None,
            keeps_post: [false; 3],
            keeps_method: false,
            trusts_all: false,
            sets_referer: false,
            filter: None,
        }
    }

    /// Gives the caller the redirect itself.
    pub fn none() -> Self {
        Self { follows: false, ..Self::follow() }
    }

    /// Sets the URL schemes that a redirect may lead to. `file` never is one.
    pub fn protocols(mut self, schemes: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        self.protocols = Some(lowercase_names(schemes).into());
        self
    }

    /// Keeps a POST and its body after `status`, as 307 and 308 always do.
    pub fn keep_post(mut self, status: StatusCode) -> Self {
        if let Some(keeps) = self.keeps_post.get_mut(usize::from(status.as_u16()).wrapping_sub(301)) {
            *keeps = true;
        }
        self
    }

    /// Never changes the method, though the body is still dropped where it would have changed.
    pub fn keep_method(mut self, keeps: bool) -> Self {
        self.keeps_method = keeps;
        self
    }

    /// Sends the request's credentials and secret headers to every host that a redirect names.
    pub fn trust_all_hosts(mut self, trusts: bool) -> Self {
        self.trusts_all = trusts;
        self
    }

    /// Names the redirecting URL in `Referer`, except from `https` to a URL without TLS.
    pub fn referer(mut self, sets: bool) -> Self {
        self.sets_referer = sets;
        self
    }

    /// Asks `filter` before each redirect, with the URL that answered and the one that it names. If it returns
    /// `false`, the caller gets the redirect itself.
    pub fn filter(mut self, filter: impl Fn(&Url, &Url) -> bool + Send + Sync + 'static) -> Self {
        // The engine catches the filter's panics, and `Redirects` is `UnwindSafe` with or without one.
        let filter = AssertUnwindSafe(filter);
        self.filter = Some(Filter(Arc::new(move |from, to| (*filter)(from, to))));
        self
    }

    fn allows(&self, scheme: &str) -> bool {
        match &self.protocols {
            Some(allowed) => scheme != "file" && allowed.iter().any(|name| name == scheme),
            None => matches!(scheme, "http" | "https"),
        }
    }

    fn drops_body(&self, method: &Method, status: StatusCode) -> bool {
        match usize::from(status.as_u16()) {
            code @ 301..=303 if method == Method::POST => !self.keeps_post[code - 301],
            303 => method != Method::HEAD,
            _ => false,
        }
    }
}

/// What one request's redirects have to remember. It stays empty until the first of them.
#[derive(Default)]
pub(super) struct History(Option<Box<FirstOrigin>>);

/// The origin that was first asked, and what belongs to it alone.
struct FirstOrigin {
    origin: Origin,
    given: Given,
    headers: HeaderMap,
    redirects: u64,
    /// The origin that redirected, with the credentials that the request had there.
    last: (Origin, Given),
}

#[derive(Clone, PartialEq)]
struct Origin(String, Option<String>, Option<u16>);

impl History {
    /// Turns `request` into the next one, if `response` is a redirect to follow.
    pub(super) fn advance(&mut self, request: &mut Request, response: &Response, cx: &Context) -> Result<bool> {
        let status = response.status();
        if !matches!(status.as_u16(), 300..=303 | 307 | 308) || !request.settings.redirects.follows {
            return Ok(false);
        }
        let policy = &request.settings.redirects.clone();
        let Some(location) = response.headers().get(header::LOCATION).filter(|value| !value.is_empty()) else {
            return Ok(false);
        };
        let first = self.0.get_or_insert_with(|| FirstOrigin::of(request));
        first.redirects += 1;
        Limit::Redirects.check(first.redirects, request.limit(Limit::Redirects))?;

        let Target { mut url, raw } = resolve(request, location)?;
        let given = Given::take_from_url(&mut url)?;
        if let Some(Filter(filter)) = &policy.filter
            && !callback::guard("the redirect filter", || filter(&request.url, &url))?
        {
            return Ok(false);
        }
        if !policy.allows(url.scheme()) {
            let message = format!("a redirect to {} is not allowed", url.scheme());
            return Err(Error::new(ErrorKind::UnsupportedProtocol, message));
        }
        if policy.drops_body(&request.method, status) {
            drop_body(request, policy.keeps_method);
        }
        request.body.require_intact("after a redirect")?;
        if policy.sets_referer {
            set_referer(request, &url);
        }
        first.last = (Origin::of(request), std::mem::replace(&mut request.given, given));
        request.url = url;
        request.raw = raw;
        cx.mark(Phase::Redirected);
        cx.emit(Event::Redirect { url: &request.url });
        Ok(true)
    }

    /// Gives a redirected request the secrets that belong to its origin, and no others. It runs
    /// after HSTS, which can change the origin.
    pub(super) fn apply_secrets(&self, request: &mut Request) {
        let Some(first) = &self.0 else { return };
        let origin = Origin::of(request);
        let is_first = origin == first.origin;
        let is_trusted = is_first || request.settings.redirects.trusts_all;
        for name in first.headers.keys() {
            request.headers.remove(name);
        }
        for (name, value) in &first.headers {
            if is_first || (is_trusted && name != header::HOST) {
                request.headers.append(name, value.clone());
            }
        }
        if request.given.is_empty() {
            if origin == first.last.0 {
                request.given = first.last.1.clone();
            } else if is_trusted {
                request.given = first.given.clone();
            }
        }
    }
}

impl FirstOrigin {
    fn of(request: &Request) -> Box<Self> {
        let is_secret = |name: &HeaderName| request.headers.get_all(name).iter().any(HeaderValue::is_sensitive);
        let own = request.headers.iter().filter(|(name, _)| *name == header::HOST || is_secret(name));
        let headers = own.map(|(name, value)| (name.clone(), value.clone())).collect();
        let origin = Origin::of(request);
        let given = request.given.clone();
        Box::new(Self { last: (origin.clone(), given.clone()), origin, given, headers, redirects: 0 })
    }
}

impl Origin {
    fn of(request: &Request) -> Self {
        Self(request.url.scheme().to_owned(), request.url.host_str().map(str::to_owned), request.port)
    }
}

fn resolve(request: &Request, location: &HeaderValue) -> Result<Target> {
    // Servers send raw bytes in any encoding; escaping them sends the same bytes back.
    let text = percent_encode(location.as_bytes(), CONTROLS).to_string();
    let mut target = Target::redirected(&request.url, request.raw_host(), &text)?;
    if target.url.fragment().is_none() {
        target.url.set_fragment(request.url.fragment());
    }
    Ok(target)
}

fn drop_body(request: &mut Request, keeps_method: bool) {
    use header::{CONTENT_ENCODING, CONTENT_LANGUAGE, CONTENT_LENGTH, CONTENT_LOCATION, CONTENT_TYPE};
    if !keeps_method {
        request.method = Method::GET;
    }
    if !std::mem::replace(&mut request.body, Body::empty()).is_none() {
        request.resume_from = 0;
    }
    let about_body = [CONTENT_TYPE, CONTENT_LENGTH, CONTENT_ENCODING, CONTENT_LANGUAGE, CONTENT_LOCATION];
    for name in about_body.into_iter().chain([header::TRANSFER_ENCODING, header::EXPECT]) {
        request.headers.remove(name);
    }
}

fn set_referer(request: &mut Request, next: &Url) {
    request.headers.remove(header::REFERER);
    if request.url.scheme() != "https" || next.scheme() == "https" {
        let value = HeaderValue::from_str(&request.url[..url::Position::AfterQuery]);
        request.headers.extend(value.map(|value| (header::REFERER, value)));
    }
}
