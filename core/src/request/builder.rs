//! Builds and sends one request.

use std::fmt;
use std::sync::Arc;

use http::header::CONTENT_TYPE;
use http::{HeaderValue, Method};
use url::Url;

use super::into_url::without_secrets;
use super::pairs;
use super::target::Target;
use crate::auth::Given;
use crate::client::Shared;
use crate::files::request_file_operations;
use crate::settings::{Config, Settings, transfer_setters};
use crate::{Body, ByteRange, Client, Error, IntoUrl, Pair, Request, Response, Result, TimeCondition, engine};

/// One request of an async or a blocking [`Client`].
///
/// ```standalone_crate
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/doc/setup.rs"));
/// use std::time::Duration;
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> haulyard::Result<()> {
/// # let client = haulyard::Client::new()?;
/// let response = client
///     .post("https://example.com/echo")
///     .query([("page", 2)])
///     .form([("port", "St Ives")])
///     .timeout(Duration::from_secs(10))
///     .send()
///     .await?;
/// assert_eq!(response.url().query(), Some("page=2"));
/// assert_eq!(response.text().await?, "port=St+Ives");
/// # Ok(())
/// # }
/// ```
///
/// A clone is a request of its own, with the same callbacks. A body that can be read only once
/// goes to whichever is sent first.
///
/// # Defaults
///
/// A request starts with no body, and with its [client's settings](crate::ClientBuilder#defaults). A setter here
/// replaces the client's value for this request only.
///
/// # Cancelling
///
/// Nothing is sent before `send`. Dropping the future of `send` cancels the transfer, but the server may already
/// have acted on the request, and may keep a part of an upload.
///
/// # Errors
///
/// Setters never fail. `send` returns the first error among them before it connects:
/// [`InvalidUrl`](crate::ErrorKind::InvalidUrl), or [`InvalidInput`](crate::ErrorKind::InvalidInput) for a header, a
/// range or a value that cannot be serialized. After that, it fails if no response arrives.
///
/// An HTTP status such as 404 is a response, not an error: call [`Response::error_for_status`]. FTP, SFTP and `file`
/// fail with kinds such as [`NotFound`](crate::ErrorKind::NotFound).
#[derive(Clone)]
#[must_use = "nothing happens until the request is sent"]
pub struct RequestBuilder<C = Client> {
    client: C,
    config: Config,
    method: Method,
    target: Result<Target>,
    body: Body,
    range: Option<ByteRange>,
    resume_from: u64,
    condition: Option<TimeCondition>,
}

impl<C> RequestBuilder<C> {
    pub(crate) fn new(client: C, settings: &Arc<Settings>, method: Method, url: impl IntoUrl) -> Self {
        let target = Target::parse(url, settings.base_url.as_ref());
        Self::from_target(client, Config::from_settings(settings), method, target)
    }

    pub(crate) fn from_config(client: C, config: Config, method: Method, url: Result<Url>) -> Self {
        Self::from_target(client, config, method, url.map(Target::from))
    }

    pub(crate) fn from_target(client: C, config: Config, method: Method, target: Result<Target>) -> Self {
        Self { client, config, method, target, body: Body::empty(), range: None, resume_from: 0, condition: None }
    }

    /// Replaces the URL, with its query and its login. All else stays, the login of [`auth`](Self::auth) too.
    ///
    /// Clones of a builder share its settings, so this is the cheap way to make many requests that are set up alike.
    pub fn url(mut self, url: impl IntoUrl) -> Self {
        self.target = Target::parse(url, self.config.settings.base_url.as_ref());
        self
    }

    /// Replaces the method.
    pub fn method(mut self, method: Method) -> Self {
        self.method = method;
        self
    }

    /// Adds names and values to the URL's query: `&[("q", "rust")]`, `[("page", 2)]`, a map, or any iterator of pairs.
    ///
    /// For a struct, or for values of mixed types, use `query_from`.
    pub fn query<Kind>(self, pairs: impl IntoIterator<Item = impl Pair<Kind>>) -> Self {
        self.append_query(&pairs::encode(pairs))
    }

    /// Adds the fields of a struct, or of any other flat `Serialize` value, to the URL's query. `None` is left out.
    #[cfg(feature = "serde")]
    pub fn query_from(mut self, value: &(impl serde::Serialize + ?Sized)) -> Self {
        let encoded = self.config.defer_error(pairs::serialize(value)).unwrap_or_default();
        self.append_query(&encoded)
    }

    /// Sets the body.
    pub fn body(mut self, body: impl Into<Body>) -> Self {
        self.body = body.into();
        self
    }

    /// Sets the body to a URL-encoded form. It takes what [`query`](Self::query) takes.
    ///
    /// For a struct, or for values of mixed types, use `form_from`.
    pub fn form<Kind>(self, fields: impl IntoIterator<Item = impl Pair<Kind>>) -> Self {
        self.encoded_form(pairs::encode(fields))
    }

    /// Sets the body to a URL-encoded form with the fields of a struct, or of any other flat `Serialize` value.
    #[cfg(feature = "serde")]
    pub fn form_from(mut self, value: &(impl serde::Serialize + ?Sized)) -> Self {
        let encoded = self.config.defer_error(pairs::serialize(value)).unwrap_or_default();
        self.encoded_form(encoded)
    }

    /// Sets the body to `value` as JSON.
    #[cfg(feature = "json")]
    pub fn json(mut self, value: &(impl serde::Serialize + ?Sized)) -> Self {
        let bytes = serde_json::to_vec(value)
            .map_err(|cause| Error::invalid("the value cannot be written as JSON").with_source(cause));
        let bytes = self.config.defer_error(bytes).unwrap_or_default();
        self.body(Body::from(bytes).with_content_type(HeaderValue::from_static("application/json")))
    }

    /// Asks for a part of the file. The status is then 206, or 200 if the server sends all of it.
    pub fn range(mut self, range: impl Into<ByteRange>) -> Self {
        self.range = Some(range.into());
        self
    }

    /// Continues a transfer of which `offset` bytes have already arrived.
    ///
    /// A download yields just the rest, or fails with [`ErrorKind::Range`](crate::ErrorKind::Range).
    /// An upload is given the whole body and sends just the rest.
    pub fn resume_from(mut self, offset: u64) -> Self {
        self.resume_from = offset;
        self
    }

    /// Transfers the file only if its modification time meets the condition.
    pub fn condition(mut self, condition: TimeCondition) -> Self {
        self.condition = Some(condition);
        self
    }

    transfer_setters!();

    fn append_query(mut self, encoded: &str) -> Self {
        if let Ok(target) = &mut self.target
            && !encoded.is_empty()
        {
            target.append_query(encoded);
        }
        self
    }

    fn encoded_form(self, encoded: String) -> Self {
        let content_type = HeaderValue::from_static("application/x-www-form-urlencoded");
        self.body(Body::from(encoded).with_content_type(content_type))
    }

    /// Parses a second URL as the first was parsed, below any base URL.
    pub(crate) fn resolve(&self, url: impl IntoUrl) -> Result<Url> {
        Ok(Target::parse(url, self.config.settings.base_url.as_ref())?.url)
    }

    pub(crate) fn finish(self) -> Result<(C, Request)> {
        let Config { settings, mut headers, error } = self.config;
        let Target { mut url, raw } = self.target?;
        if let Some(error) = error {
            return Err(error.or_url(&url));
        }
        check_range(self.range, self.resume_from).map_err(|error| error.with_url(&url))?;
        if let Some(content_type) = self.body.content_type()
            && let Ok(entry) = headers.try_entry(CONTENT_TYPE)
        {
            entry.or_insert_with(|| content_type.clone());
        }
        let given = Given::take(&mut url, &settings.auth)?;
        let request = Request {
            method: self.method,
            url,
            raw,
            port: None,
            headers,
            body: self.body,
            range: self.range,
            resume_from: self.resume_from,
            condition: self.condition,
            given,
            listed: None,
            more_follow: false,
            list_prefix: None,
            is_part_of_job: false,
            is_dry_run: false,
            upload_time: None,
            has_client_authorization: false,
            needs_permit: !settings.auth.is_provider_request(),
            settings,
        };
        Ok((self.client, request))
    }
}

impl RequestBuilder {
    /// Sends the request, and returns once the response's head has arrived.
    ///
    /// An HTTP status such as 404 is a response, not an error. Dropping the future cancels the transfer.
    pub async fn send(self) -> Result<Response> {
        let (client, request) = self.finish()?;
        engine::transfer(&client.0, request).await
    }

    request_file_operations!(async await);

    async fn run<T, F>(self, operation: impl FnOnce(Arc<Shared>, Request) -> F) -> Result<T>
    where
        F: Future<Output = Result<T>>,
    {
        let (client, request) = self.finish()?;
        operation(client.0, request).await
    }
}

fn check_range(range: Option<ByteRange>, resume_from: u64) -> Result<()> {
    match range {
        Some(range) if range.is_empty() => Err(Error::invalid("the range is empty")),
        Some(_) if resume_from > 0 => Err(Error::invalid("a request takes a range or resumes, not both")),
        _ => Ok(()),
    }
}

impl<C> fmt::Debug for RequestBuilder<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let url = self.target.as_ref().map(|target| String::from(without_secrets(&target.url)));
        f.debug_struct("RequestBuilder").field("method", &self.method).field("url", &url).finish_non_exhaustive()
    }
}
