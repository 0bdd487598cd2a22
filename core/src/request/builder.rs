//! Builds and sends one request.

use std::fmt;
use std::sync::Arc;

use http::header::CONTENT_TYPE;
use http::{HeaderValue, Method};
use url::{Url, form_urlencoded};

use super::into_url::without_secrets;
use crate::auth::Given;
use crate::settings::{Draft, Settings, transfer_setters};
use crate::{Body, ByteRange, Client, Error, Listing, Request, Response, Result, TimeCondition, engine};

/// One request, for a [`Client`] or its blocking twin. A mistake surfaces when it is sent.
///
/// A clone is a request of its own, with the same callbacks. A body that can be read only once
/// goes to whichever is sent first.
#[derive(Clone)]
#[must_use = "nothing happens until the request is sent"]
pub struct RequestBuilder<C = Client> {
    client: C,
    draft: Draft,
    method: Method,
    url: Result<Url>,
    body: Body,
    range: Option<ByteRange>,
    resume_from: u64,
    condition: Option<TimeCondition>,
}

impl<C> RequestBuilder<C> {
    pub(crate) fn new(client: C, settings: &Arc<Settings>, method: Method, url: Result<Url>) -> Self {
        Self::from_draft(client, Draft::inheriting(settings), method, url)
    }

    pub(crate) fn from_draft(client: C, draft: Draft, method: Method, url: Result<Url>) -> Self {
        Self { client, draft, method, url, body: Body::empty(), range: None, resume_from: 0, condition: None }
    }

    /// Adds name and value pairs to the URL's query.
    pub fn query(mut self, pairs: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>) -> Self {
        let mut pairs = pairs.into_iter().peekable();
        if let (Ok(url), Some(_)) = (&mut self.url, pairs.peek()) {
            url.query_pairs_mut().extend_pairs(pairs);
        }
        self
    }

    /// Sets the body.
    pub fn body(mut self, body: impl Into<Body>) -> Self {
        self.body = body.into();
        self
    }

    /// Sets the body to a URL-encoded form.
    pub fn form(self, fields: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>) -> Self {
        let text = form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish();
        let kind = HeaderValue::from_static("application/x-www-form-urlencoded");
        self.body(Body::from(text).with_content_type(kind))
    }

    /// Sets the body to `value` as JSON.
    #[cfg(feature = "json")]
    pub fn json(mut self, value: &(impl serde::Serialize + ?Sized)) -> Self {
        let bytes = serde_json::to_vec(value)
            .map_err(|cause| Error::invalid("the value cannot be written as JSON").with_source(cause));
        let bytes = self.draft.accept(bytes).unwrap_or_default();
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

    /// Transfers the file only if its time fits.
    pub fn condition(mut self, condition: TimeCondition) -> Self {
        self.condition = Some(condition);
        self
    }

    transfer_setters!();

    pub(crate) fn finish(self) -> Result<(C, Request)> {
        let Draft { settings, mut headers, mistake } = self.draft;
        let mut url = self.url?;
        let mistake = mistake.or_else(|| match self.range {
            Some(range) if range.is_empty() => Some(Error::invalid("the range is empty")),
            Some(_) if self.resume_from > 0 => Some(Error::invalid("a request takes a range or resumes, not both")),
            _ => None,
        });
        if let Some(mistake) = mistake {
            return Err(mistake.or_url(&url));
        }
        if let Some(kind) = self.body.content_type()
            && let Ok(slot) = headers.try_entry(CONTENT_TYPE)
        {
            slot.or_insert_with(|| kind.clone());
        }
        let given = Given::take(&mut url, &settings.auth)?;
        let request = Request {
            method: self.method,
            url,
            port: None,
            headers,
            body: self.body,
            range: self.range,
            resume_from: self.resume_from,
            condition: self.condition,
            given,
            listed: None,
            more_follow: false,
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

    /// Lists the folder that the URL names, for a protocol that can.
    pub async fn list(self) -> Result<Listing> {
        let (client, request) = self.finish()?;
        engine::list(&client.0, request).await
    }
}

impl<C> fmt::Debug for RequestBuilder<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let place = self.url.as_ref().map(|url| String::from(without_secrets(url)));
        f.debug_struct("RequestBuilder").field("method", &self.method).field("url", &place).finish_non_exhaustive()
    }
}
