//! Signs and sends requests to one bucket, and finds its region.

use std::collections::HashMap;
use std::sync::Mutex;

use haulyard_core::auth::{Auth, Credentials};
use haulyard_core::header::{ACCEPT_ENCODING, CONTENT_TYPE};
use haulyard_core::protocol::Context;
use haulyard_core::sync::lock;
use haulyard_core::{
    Body, Error, ErrorKind, HeaderName, Limit, Method, Redirects, Request, Response, Result, StatusCode, Url,
};
use percent_encoding::percent_decode_str;

use crate::S3Options;
use crate::keys::Keys;
use crate::location::{self, Location};
use crate::refusal::Refusal;

const SIGV4: &str = "AWS4-HMAC-SHA256";

/// The regions that servers have named, by endpoint and bucket.
pub(crate) type Regions = Mutex<HashMap<(Option<Url>, String), String>>;

/// The bucket of one request.
pub(crate) struct Bucket<'a> {
    pub(crate) request: &'a Request,
    pub(crate) cx: &'a Context,
    /// What the request's URL names.
    pub(crate) location: Location,
    endpoint: Option<Url>,
    regions: &'a Regions,
    keys: tokio::sync::Mutex<Keys<'a>>,
}

/// One call of S3's API.
#[derive(Clone)]
pub(crate) struct Call {
    method: Method,
    key: String,
    query: Vec<(&'static str, String)>,
    headers: Vec<(String, Vec<u8>)>,
    body: Body,
    role: Role,
}

/// How a call stands to the application's request, which decides the headers that it inherits.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    /// It is that request, and has its headers, range and conditions.
    Whole,
    /// It starts an upload in parts, and has the headers that describe the object.
    Start,
    /// It completes an upload in parts, and has the conditions.
    Completion,
    /// It has neither.
    Auxiliary,
}

impl<'a> Bucket<'a> {
    pub(crate) async fn open(request: &'a Request, regions: &'a Regions, cx: &'a Context) -> Result<Self> {
        let options = S3Options::of(request);
        if let Some(region) = options.region.as_ref().filter(|region| !location::is_region(region)) {
            return Err(Error::new(ErrorKind::InvalidInput, format!("{region:?} is not the name of an S3 region")));
        }
        // The URL no longer shows the dots that were typed.
        let typed = request.raw_target().unwrap_or_default();
        location::check_dots(&percent_decode_str(typed).decode_utf8_lossy())?;
        let location = Location::parse(request.url())?;
        let endpoint = options.endpoint.clone()?;
        let keys = Keys::find(request, options, cx).await?.into();
        Ok(Self { request, cx, location, endpoint, regions, keys })
    }

    /// Makes a call. Any status but success, or a download's unmet condition, is an error.
    pub(crate) async fn send(&self, call: &Call) -> Result<Response> {
        let mut has_changed_region = false;
        loop {
            let keys = self.keys.lock().await.current();
            let region = self.region();
            let response = self.cx.send(self.build(call, &region, keys.clone())?).await?;
            if call.is_answered_by(response.status()) {
                self.keys.lock().await.accepted().await?;
                return Ok(response);
            }

            let refusal = self.read_refusal(call, response, &region, &keys).await?;
            if let Some(named) = refusal.other_region(&region).filter(|_| !has_changed_region) {
                self.cx.note(format_args!("the bucket {} is in the region {named}", self.location.bucket));
                lock(self.regions).insert(self.region_key(), named.to_owned());
                has_changed_region = true;
                continue;
            }
            let needs_keys = keys.is_none() && refusal.status == StatusCode::FORBIDDEN;
            if (needs_keys || refusal.is_about_keys()) && self.keys.lock().await.replace(&keys).await? {
                continue;
            }
            return Err(refusal.into_error(keys.is_some()));
        }
    }

    /// Makes a call whose answer is a short document.
    pub(crate) async fn fetch(&self, call: &Call) -> Result<Vec<u8>> {
        let mut response = self.send(call).await?;
        let document = self.read(&mut response, Limit::ReplySize).await?;
        // A long call sends its status at once, then spaces, and only then says how it ended.
        let refusal = Refusal::parse(response.status(), response.headers(), &document);
        if refusal.code.is_empty() { Ok(document) } else { Err(refusal.into_error(true)) }
    }

    pub(crate) async fn read(&self, response: &mut Response, limit: Limit) -> Result<Vec<u8>> {
        let mut document = Vec::new();
        while let Some(chunk) = response.chunk().await? {
            limit.check((document.len() + chunk.len()) as u64, self.request.limit(limit))?;
            document.extend_from_slice(&chunk);
        }
        Ok(document)
    }

    /// Builds a call's request without sending it.
    pub(crate) async fn prepare(&self, call: &Call) -> Result<Request> {
        let keys = self.keys.lock().await.current();
        self.build(call, &self.region(), keys)
    }

    fn build(&self, call: &Call, region: &str, keys: Option<Credentials>) -> Result<Request> {
        let url = location::http_url(self.endpoint.as_ref(), region, &self.location.bucket, &call.key, &call.query)?;
        // Allowing no other scheme keeps a challenge from drawing the secret key out as a password.
        let auth = match keys {
            Some(keys) => Auth::from(keys).schemes([SIGV4]).ahead(SIGV4),
            None => Auth::new().schemes([""; 0]),
        };
        let auth = auth.parameter("region", region).parameter("service", "s3");
        let mut builder = self.request.derive(call.method.clone(), url).auth(auth).redirects(Redirects::none());
        builder = builder.body(call.body.clone());
        for (name, value) in &call.headers {
            builder = builder.header(name.as_str(), value);
        }

        let inherited = self.request.headers();
        if !inherited.contains_key(ACCEPT_ENCODING) {
            builder = builder.header("Accept-Encoding", "identity");
        }
        if let (Role::Whole | Role::Start, Some(content_type)) = (call.role, inherited.get(CONTENT_TYPE)) {
            builder = builder.header("Content-Type", content_type);
        }
        if call.role == Role::Whole && call.is_read() {
            builder = builder.resume_from(self.request.resume_from());
            if let Some(range) = self.request.range() {
                builder = builder.range(range);
            }
            if let Some(condition) = self.request.condition() {
                builder = builder.condition(condition);
            }
        }

        let mut request = builder.build()?;
        for name in inherited.keys().filter(|name| !call.role.inherits(name) && !call.has_header(name)) {
            request.headers_mut().remove(name);
        }
        Ok(request)
    }

    async fn read_refusal(
        &self,
        call: &Call,
        mut response: Response,
        region: &str,
        keys: &Option<Credentials>,
    ) -> Result<Refusal> {
        // An answer to HEAD has no document. A GET of one byte fails in the same way, and says why.
        if call.method == Method::HEAD && matches!(response.status().as_u16(), 400 | 403) {
            let probe = Call::new(Method::GET, &call.key).header("Range", "bytes=0-0");
            let explained = self.cx.send(self.build(&probe, region, keys.clone())?).await?;
            if explained.status() == response.status() {
                response = explained;
            }
        }
        let document = self.read(&mut response, Limit::ReplySize).await?;
        Ok(Refusal::parse(response.status(), response.headers(), &document))
    }

    fn region(&self) -> String {
        let learnt = lock(self.regions).get(&self.region_key()).cloned();
        learnt.or_else(|| S3Options::of(self.request).region.clone()).unwrap_or_else(|| "us-east-1".to_owned())
    }

    fn region_key(&self) -> (Option<Url>, String) {
        (self.endpoint.clone(), self.location.bucket.clone())
    }
}

impl Call {
    /// An [auxiliary](Role::Auxiliary) call. An empty key means the bucket.
    pub(crate) fn new(method: Method, key: &str) -> Self {
        // S3 wants a `Content-Length` even when there is nothing to send.
        let body = if matches!(method, Method::PUT | Method::POST) { Body::from("") } else { Body::empty() };
        Self { method, key: key.to_owned(), query: Vec::new(), headers: Vec::new(), body, role: Role::Auxiliary }
    }

    pub(crate) fn query(mut self, name: &'static str, value: impl Into<String>) -> Self {
        self.query.push((name, value.into()));
        self
    }

    pub(crate) fn header(mut self, name: &str, value: impl AsRef<[u8]>) -> Self {
        self.headers.push((name.to_owned(), value.as_ref().to_vec()));
        self
    }

    /// The body must be repeatable.
    pub(crate) fn body(mut self, body: impl Into<Body>) -> Self {
        self.body = body.into();
        self
    }

    pub(crate) fn role(mut self, role: Role) -> Self {
        self.role = role;
        self
    }

    fn is_read(&self) -> bool {
        matches!(self.method, Method::GET | Method::HEAD)
    }

    fn is_answered_by(&self, status: StatusCode) -> bool {
        status.is_success() || self.role == Role::Whole && self.is_read() && matches!(status.as_u16(), 304 | 412)
    }

    fn has_header(&self, name: &HeaderName) -> bool {
        self.headers.iter().any(|(own, _)| own.eq_ignore_ascii_case(name.as_str()))
    }
}

impl Role {
    fn inherits(self, name: &HeaderName) -> bool {
        let name = name.as_str();
        let is_for_every_call = matches!(name, "x-amz-request-payer" | "x-amz-expected-bucket-owner")
            || name.starts_with("x-amz-server-side-encryption-customer-");
        let is_about_bytes =
            matches!(name, "range" | "content-md5" | "x-amz-content-sha256") || name.starts_with("x-amz-checksum-");
        match self {
            Self::Whole => true,
            _ if is_for_every_call => true,
            _ if is_about_bytes => false,
            _ if name.starts_with("if-") => self == Self::Completion,
            _ if name.starts_with("x-amz-") || name.starts_with("content-") => self == Self::Start,
            _ => true,
        }
    }
}
