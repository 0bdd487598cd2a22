//! Converts between a response and the `http` crate's.

use crate::{Body, Response};

/// The status, version and headers are copied, and the response itself becomes the body.
impl From<Response> for http::Response<Response> {
    fn from(response: Response) -> Self {
        let (mut parts, ()) = http::Response::new(()).into_parts();
        parts.status = response.status();
        parts.version = response.version().unwrap_or_default();
        parts.headers = response.headers().clone();
        Self::from_parts(parts, response)
    }
}

/// Makes a response for a [`Middleware`](crate::Middleware) or a protocol to return.
impl<B: Into<Body>> From<http::Response<B>> for Response {
    fn from(response: http::Response<B>) -> Self {
        let (parts, body) = response.into_parts();
        let body = body.into();
        Self::new(parts.status)
            .with_version(parts.version)
            .with_headers(parts.headers)
            .with_content_length(body.length())
            .with_body(body.open())
    }
}
