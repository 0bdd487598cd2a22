//! Builds the HTTP message for a request.

use std::borrow::Cow;

use haulyard_core::protocol::Context;
use haulyard_core::{Body, ByteRange, Error, ErrorKind, Request, Result, TimeCondition, date};
use http::header::{
    ACCEPT, CONNECTION, CONTENT_LENGTH, CONTENT_RANGE, CONTENT_TYPE, EXPECT, HOST, IF_MODIFIED_SINCE,
    IF_UNMODIFIED_SINCE, PROXY_AUTHORIZATION, RANGE, TE, TRANSFER_ENCODING, USER_AGENT,
};
use http::{HeaderMap, HeaderName, HeaderValue, Method, Version};

use crate::fields::{self, Fields};
use crate::header_list::HeaderList;
use crate::payload::Payload;
use crate::{HttpOptions, range, target};

pub(crate) struct Outgoing<'a> {
    pub(crate) request: &'a Request,
    pub(crate) method: &'a Method,
    pub(crate) target: Cow<'a, str>,
    pub(crate) version: Version,
    pub(crate) headers: HeaderList,
    pub(crate) body: Body,
    /// Whether it goes to a proxy, which passes it on.
    pub(crate) is_forwarded: bool,
    pub(crate) is_chunked: bool,
    length: Option<u64>,
    options: &'a HttpOptions,
}

impl<'a> Outgoing<'a> {
    /// Builds the parts that do not depend on the connection.
    pub(crate) fn new(request: &'a Request, is_forwarded: bool, cx: &Context) -> Result<Self> {
        if request.headers().len() > MAX_HEADERS {
            return Err(too_many_headers());
        }
        let options = HttpOptions::of(request);
        let body = request.body().clone().skip(request.resume_from());
        let mut outgoing = Self {
            request,
            method: request.method(),
            target: target::of(request, options, is_forwarded)?,
            version: Version::HTTP_11,
            headers: HeaderList::with_capacity(request.headers().len() + 6),
            length: declared_length(request, &body)?,
            body,
            is_forwarded,
            is_chunked: false,
            options,
        };
        outgoing.add_headers(request)?;
        outgoing.add_cookies(request, cx)?;
        Ok(outgoing)
    }

    /// Chooses between `Content-Length` and chunks, and decides whether the body waits for `100 Continue`.
    pub(crate) fn frame(&mut self, request: &Request, version: Version, may_expect: bool) -> Result<()> {
        self.version = version;
        if version == Version::HTTP_2 {
            if self.options.path_as_is {
                self.target = target::for_http2(&self.target).into();
            }
        } else if self.options.asks_for_transfer_coding() {
            self.ask_for_transfer_coding()?;
        }
        let ends_in_chunked =
            request.headers().items(&TRANSFER_ENCODING).last().map(|coding| coding.eq_ignore_ascii_case(b"chunked"));
        if ends_in_chunked == Some(false) {
            return Err(invalid("a request's Transfer-Encoding must end in chunked"));
        }
        // RFC 9110, section 8.6: a method that is meant to carry content says so when it has none.
        let announces = !self.body.is_none() || matches!(*request.method(), Method::POST | Method::PUT | Method::PATCH);
        if ends_in_chunked.is_some() && version == Version::HTTP_11 {
            self.is_chunked = true;
            self.headers.remove(&CONTENT_LENGTH);
        } else if !request.headers().is_empty() {
            self.headers.remove(&TRANSFER_ENCODING);
        }
        if let Some(length) = self.length.filter(|_| announces && !self.is_chunked) {
            self.add_default(CONTENT_LENGTH, length.into());
        }
        if self.has_content() && !self.is_chunked && !self.headers.has(&CONTENT_LENGTH) {
            self.frame_unknown_length()?;
        }
        if !may_expect {
            self.headers.remove(&EXPECT);
        } else if self.has_content() && self.should_expect() {
            self.add_default(EXPECT, HeaderValue::from_static("100-continue"));
        }
        Ok(())
    }

    pub(crate) fn replace_range(&mut self, range: ByteRange) -> Result<()> {
        self.headers.set(RANGE, value(range::header(range))?);
        Ok(())
    }

    /// Adds the application's headers for the proxy, which replace those for the origin.
    pub(crate) fn add_proxy_headers(&mut self, request: &Request, extra: Option<&HeaderMap>) -> Result<()> {
        if let Some(login) = request.headers().get(PROXY_AUTHORIZATION) {
            self.headers.set(PROXY_AUTHORIZATION, login.clone());
        }
        let extra = extra.cloned().unwrap_or_default();
        if extra.contains_key(CONTENT_LENGTH) || extra.contains_key(TRANSFER_ENCODING) {
            return Err(invalid("a header for the proxy cannot be Content-Length or Transfer-Encoding"));
        }
        if extra.len() > MAX_HEADERS {
            return Err(too_many_headers());
        }
        let mut headers = self.headers.take_map();
        headers.extend(extra);
        self.headers = (&headers).into();
        Ok(())
    }

    /// Turns this into a message with an empty body, and returns whether that changed it.
    pub(crate) fn withhold_body(&mut self) -> bool {
        if !self.has_content() {
            return false;
        }
        for name in [TRANSFER_ENCODING, EXPECT, CONTENT_RANGE] {
            self.headers.remove(&name);
        }
        self.headers.set(CONTENT_LENGTH, 0.into());
        self.body = Body::empty();
        self.length = Some(0);
        self.is_chunked = false;
        true
    }

    pub(crate) fn expects_continue(&self) -> bool {
        self.has_content() && self.headers.has_token(&EXPECT, "100-continue")
    }

    /// Starts to read the body, if anything follows the head.
    pub(crate) fn payload(&self, cx: &Context) -> Option<Box<Payload>> {
        let wait = self.expects_continue().then_some(self.options.continue_timeout);
        (self.has_content() || self.is_chunked).then(|| Box::new(Payload::new(&self.body, self.length, wait, cx)))
    }

    fn add_headers(&mut self, request: &Request) -> Result<()> {
        let own = request.headers();
        if own.contains_key(HOST) || !self.options.omits(&HOST) {
            let host = match own.get(HOST) {
                Some(given) => given.clone(),
                None => value(&*target::authority(request))?,
            };
            self.headers.append(HOST, host);
        }
        for (name, default) in [(USER_AGENT, DEFAULT_USER_AGENT), (ACCEPT, DEFAULT_ACCEPT)] {
            if !own.contains_key(&name) {
                self.add_default(name, default);
            }
        }
        for (name, value) in own {
            // The engine has put the body's type among the application's headers.
            let is_omitted =
                name == CONTENT_TYPE && self.options.omits(name) && self.body.content_type() == Some(value);
            if name != HOST && name != PROXY_AUTHORIZATION && !is_omitted {
                self.headers.append(name.clone(), value.clone());
            }
        }
        if let Some(range) = range::wanted(request) {
            self.add_default(RANGE, value(range::header(range))?);
        }
        if let Some(part) = range::upload_content_range(request)? {
            self.add_default(CONTENT_RANGE, value(part)?);
        }
        match request.condition() {
            Some(TimeCondition::ModifiedSince(time)) => self.add_default(IF_MODIFIED_SINCE, value(date::format(time))?),
            Some(TimeCondition::UnmodifiedSince(time)) => {
                self.add_default(IF_UNMODIFIED_SINCE, value(date::format(time))?)
            }
            Some(_) => return Err(Error::new(ErrorKind::Unsupported, "HTTP has no header for this condition")),
            None => {}
        }
        #[cfg(feature = "compression")]
        if self.options.decompress && !self.headers.has(&RANGE) {
            self.add_default(http::header::ACCEPT_ENCODING, HeaderValue::from_static(crate::decompress::ACCEPTED));
        }
        Ok(())
    }

    /// Puts the jar's cookies and the application's in one header (RFC 6265, section 5.4).
    #[cfg(feature = "cookies")]
    fn add_cookies(&mut self, request: &Request, cx: &Context) -> Result<()> {
        use http::header::COOKIE;
        let jar = request.option::<crate::CookieJar>().filter(|_| !self.options.omits(&COOKIE));
        let Some(mut text) = jar.map(|jar| jar.header_for(request, cx)).filter(|text| !text.is_empty()) else {
            return Ok(());
        };
        for own in request.headers().get_all(COOKIE).iter().filter(|own| !own.is_empty()) {
            text.extend(b"; ".iter().chain(own.as_bytes()));
        }
        let mut cookies = value(text)?;
        cookies.set_sensitive(true);
        self.headers.set(COOKIE, cookies);
        Ok(())
    }

    #[cfg(not(feature = "cookies"))]
    fn add_cookies(&mut self, _: &Request, _: &Context) -> Result<()> {
        Ok(())
    }

    /// `TE` is for the next hop only, so `Connection` must name it (RFC 9110, section 10.1.4).
    fn ask_for_transfer_coding(&mut self) -> Result<()> {
        self.add_default(TE, HeaderValue::from_static("gzip"));
        if self.headers.has(&TE) && !self.headers.has_token(&CONNECTION, "TE") {
            let name = CONNECTION;
            let tokens: Vec<_> = self.headers.items(&name).chain([&b"TE"[..]]).collect();
            let tokens = value(tokens.join(&b", "[..]))?;
            self.headers.set(CONNECTION, tokens);
        }
        Ok(())
    }

    fn add_default(&mut self, name: HeaderName, value: HeaderValue) {
        if !self.options.omits(&name) && !self.headers.has(&name) {
            self.headers.append(name, value);
        }
    }

    fn frame_unknown_length(&mut self) -> Result<()> {
        match self.version {
            Version::HTTP_2 => {}
            Version::HTTP_10 => return Err(invalid("HTTP/1.0 cannot send a body without a Content-Length")),
            _ if self.options.omits(&TRANSFER_ENCODING) => {
                return Err(invalid("the body cannot be sent with neither Content-Length nor Transfer-Encoding"));
            }
            _ => {
                self.is_chunked = true;
                self.headers.set(TRANSFER_ENCODING, HeaderValue::from_static("chunked"));
            }
        }
        Ok(())
    }

    /// A stream that claims to be empty is still read, to see that it is.
    fn has_content(&self) -> bool {
        self.length != Some(0) || !self.body.is_repeatable()
    }

    /// Over HTTP/2 nginx never says `100 Continue`, so each upload would wait for the full timeout.
    fn should_expect(&self) -> bool {
        let is_costly = self.length.is_none_or(|length| length > MAX_SIZE_WITHOUT_EXPECT);
        let by_default = is_costly && self.version == Version::HTTP_11;
        self.version != Version::HTTP_10 && self.options.expect_continue.unwrap_or(by_default)
    }
}

/// The body's length, which for a stream the application may give in a header.
fn declared_length(request: &Request, body: &Body) -> Result<Option<u64>> {
    let mut length = body.length();
    for line in request.headers().lines(&CONTENT_LENGTH) {
        let declared = fields::number(line.trim_ascii());
        let declared = declared.ok_or_else(|| invalid("the Content-Length header is not a number"))?;
        if let Some(actual) = length.replace(declared).filter(|actual| *actual != declared) {
            let message = format!("the Content-Length header says {declared}, but the body has {actual} bytes");
            return Err(Error::new(ErrorKind::InvalidInput, message));
        }
    }
    Ok(length)
}

fn value(text: impl AsRef<[u8]>) -> Result<HeaderValue> {
    HeaderValue::from_bytes(text.as_ref()).map_err(|_| invalid("a header would hold a control character"))
}

fn too_many_headers() -> Error {
    Error::new(ErrorKind::InvalidInput, format!("a request cannot have more than {MAX_HEADERS} headers"))
}

fn invalid(message: &'static str) -> Error {
    Error::new(ErrorKind::InvalidInput, message)
}

const DEFAULT_USER_AGENT: HeaderValue = HeaderValue::from_static(concat!("haulyard/", env!("CARGO_PKG_VERSION")));
const DEFAULT_ACCEPT: HeaderValue = HeaderValue::from_static("*/*");

const MAX_SIZE_WITHOUT_EXPECT: u64 = 1 << 20;

/// Well below the size at which a `HeaderMap` panics.
const MAX_HEADERS: usize = 5_000;
