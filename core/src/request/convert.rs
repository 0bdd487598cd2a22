//! Converts between a request and the `http` crate's.

use std::sync::Arc;

use url::{Position, Url};

use super::target::Target;
use crate::auth::{Auth, Given};
use crate::settings::{Config, Settings};
use crate::{Body, ByteRange, Error, ErrorKind, Request, RequestBuilder, Result, TimeCondition};

/// What an [`http::Request`] has no field for. It travels in the extensions.
#[derive(Clone)]
struct Extras {
    settings: Arc<Settings>,
    /// The URI that the login in `settings` was given for.
    uri: http::Uri,
    range: Option<ByteRange>,
    resume_from: u64,
    condition: Option<TimeCondition>,
}

/// The login, time limits, range and other settings go into the extensions, where
/// [`Client::execute`](crate::Client::execute) finds them. The client's own headers are added when it is sent.
///
/// The request's login is dropped if its URI is changed to another scheme, host or port.
impl<C> TryFrom<RequestBuilder<C>> for http::Request<Body> {
    type Error = Error;

    fn try_from(builder: RequestBuilder<C>) -> Result<Self> {
        let (_, mut request) = builder.finish()?;
        let mut url = request.url.clone();
        match &request.given {
            Given::Nothing => {}
            // `Debug` shows a URI, so the password cannot go back into it.
            Given::Credentials(credentials) if request.settings.auth.credentials.is_none() => {
                let settings = Arc::make_mut(&mut request.settings);
                settings.auth.overlay(Auth::from(credentials.clone()));
                settings.overrides_auth = true;
            }
            Given::Credentials(_) => {}
            Given::User(user) => _ = url.set_username(&user.replace('%', "%25")),
        }
        let uri = to_uri(&request, &url)?;

        let mut converted = Self::new(request.body);
        *converted.method_mut() = request.method;
        *converted.uri_mut() = uri.clone();
        *converted.headers_mut() = request.headers;
        converted.extensions_mut().insert(Extras {
            settings: request.settings,
            uri,
            range: request.range,
            resume_from: request.resume_from,
            condition: request.condition,
        });
        Ok(converted)
    }
}

/// Keeps the host and the target as they were written, where a URI can hold them.
fn to_uri(request: &Request, url: &Url) -> Result<http::Uri> {
    let mut origin = url[..Position::BeforePath].to_owned();
    if let Some(raw_host) = request.raw_host()
        && let Some(parsed_host) = url.host_str()
    {
        origin = origin.replacen(parsed_host, raw_host, 1);
    }
    if let Some(raw_target) = request.raw_target()
        && let Ok(uri) = http::Uri::try_from(format!("{origin}{raw_target}"))
    {
        return Ok(uri);
    }
    let target = &url[Position::BeforePath..Position::AfterQuery];
    http::Uri::try_from(format!("{origin}{target}")).map_err(|cause| {
        Error::new(ErrorKind::InvalidUrl, "the URL is not a valid http::Uri").with_source(cause).with_url(url)
    })
}

impl<C> RequestBuilder<C> {
    /// `settings` are the client's, which apply unless the request came from a builder.
    pub(crate) fn from_http(client: C, settings: &Arc<Settings>, request: http::Request<impl Into<Body>>) -> Self {
        let (mut parts, body) = request.into_parts();
        let extras = parts.extensions.remove::<Extras>();
        let mut extras = extras.unwrap_or_else(|| Extras {
            settings: settings.clone(),
            uri: parts.uri.clone(),
            range: None,
            resume_from: 0,
            condition: None,
        });
        // Code that changes the URI cannot see the login, and so cannot take it out as it could a header.
        if extras.uri.scheme() != parts.uri.scheme() || extras.uri.authority() != parts.uri.authority() {
            let own = Arc::make_mut(&mut extras.settings);
            own.auth = settings.auth.clone();
            own.overrides_auth = false;
        }
        let target = Target::parse(parts.uri.to_string(), settings.base_url.as_ref());
        let mut builder = Self::from_target(client, Config::from_settings(&extras.settings), parts.method, target);
        if let Some(range) = extras.range {
            builder = builder.range(range);
        }
        if let Some(condition) = extras.condition {
            builder = builder.condition(condition);
        }
        builder.resume_from(extras.resume_from).headers(&parts.headers).body(body)
    }
}
