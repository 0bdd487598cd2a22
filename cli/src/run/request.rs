//! Makes the library's request for one task.

use haulyard::header::{CONTENT_RANGE, RANGE};
use haulyard::{Body, Method, RequestBuilder, Url};

use super::address;
use super::group::configure;
use super::task::Task;
use crate::failure::{Failure, Result};
use crate::options::request::Ranges;

pub(super) fn body(task: &Task<'_>) -> Result<Option<Body>> {
    Ok(match &task.upload {
        Some(file) if address::is_stdin(file) => Some(Body::blocking_reader(std::io::stdin(), None)),
        Some(file) => Some(Body::file(file)?),
        None => task.group.body.clone(),
    })
}

pub(super) fn build(task: &Task<'_>, url: &Url, body: Option<Body>) -> Result<RequestBuilder> {
    let (group, options) = (task.group, &task.group.options.request);
    let is_http = url.scheme().starts_with("http");
    let method = match options.method.as_ref().filter(|_| is_http) {
        Some(name) => name.parse().map_err(|_| Failure::usage(format_args!("\"{name}\" is not an HTTP method")))?,
        None if task.upload.is_some() => Method::PUT,
        None if body.is_some() => Method::POST,
        None if options.head => Method::HEAD,
        None => Method::GET,
    };
    let mut request = configure!(group.client.request(method, url), group);
    if let Some(Ranges { single, text }) = &options.range {
        request = match (&body, single) {
            (None, Some(range)) => request.range(*range),
            (None, None) if !is_http => return Err(Failure::new(4, "only HTTP takes several ranges")),
            (Some(_), _) if !is_http => return Err(Failure::new(4, "only HTTP takes a range with an upload")),
            _ if group.headers.contains_key(if body.is_some() { CONTENT_RANGE } else { RANGE }) => request,
            (None, None) => request.header(RANGE, format!("bytes={text}")),
            // As in curl, the range then says which part of the remote file the body is.
            (Some(body), _) => {
                let length = body.length().map_or_else(|| "*".to_owned(), |length| length.to_string());
                request.header(CONTENT_RANGE, format!("bytes {text}/{length}"))
            }
        };
    }
    if let Some(body) = body {
        request = request.body(body);
    }
    if let Some(condition) = options.condition {
        request = request.condition(condition);
    }
    Ok(request)
}
