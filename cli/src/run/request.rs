//! Makes the library's request for one task.

use std::sync::Arc;

use haulyard::header::{CONTENT_RANGE, RANGE};
use haulyard::protocol::{Chunks, unfold};
use haulyard::{Body, Bytes, Method, RequestBuilder};

use super::task::Task;
use super::trace::Trace;
use super::{address, unsupported};
use crate::failure::{Failure, Result, UNSUPPORTED};
use crate::options::request::Ranges;
use crate::terminal::Console;
use crate::terminal::trace_log::Direction;

pub(super) fn body(task: &Task<'_>) -> Result<Option<Body>> {
    Ok(match &task.upload {
        Some(file) if address::is_stdin(file) => Some(Body::blocking_reader(std::io::stdin(), None)),
        Some(file) => Some(Body::file(file)?),
        None => task.group.body.clone(),
    })
}

pub(super) fn build(
    task: &Task<'_>,
    url: &str,
    mut body: Option<Body>,
    body_trace: Option<Arc<Trace>>,
    console: &Console,
) -> Result<RequestBuilder> {
    let group = task.group;
    if task.upload.is_none() && body.is_some() && address::has_scheme_among(url, &["ftp", "ftps", "sftp", "file"]) {
        console.mistake(
            Failure::new(UNSUPPORTED, "only HTTP takes --data and --form").with_fix("upload a file with -T"),
        )?;
        body = None;
    }
    unsupported::check(&group.options, url, task.upload.is_some(), console)?;
    // FTP converts line ends by itself.
    if group.options.data.converts_line_ends && !address::has_scheme_among(url, &["ftp", "ftps"]) {
        body = body.as_ref().map(with_crlf);
    }
    let method = method(task, url, body.is_some())?;
    unsupported::check_method(&group.options, url, &method, console)?;
    let mut request = group.request(method, url);
    if let Some(ranges) = &group.options.request.range {
        request = with_ranges(request, ranges, task, url, body.as_ref())?;
    }
    if let Some(mut body) = body {
        if let Some(trace) = body_trace {
            body = body.on_send(move |chunk| trace.write_body(Direction::Sent, chunk));
        }
        request = request.body(body);
    }
    if let Some(condition) = group.options.request.condition {
        request = request.condition(condition);
    }
    Ok(request)
}

fn method(task: &Task<'_>, url: &str, has_body: bool) -> Result<Method> {
    let options = &task.group.options.request;
    // For FTP, `--request` is the command that lists.
    let is_http = || address::is_http(url) || address::has_scheme_among(url, &["s3"]);
    Ok(match options.method.as_ref().filter(|_| is_http()) {
        Some(name) => name.parse().map_err(|_| Failure::usage(format_args!("\"{name}\" is not an HTTP method")))?,
        None if task.upload.is_some() => Method::PUT,
        None if has_body => Method::POST,
        None if options.head => Method::HEAD,
        None => Method::GET,
    })
}

fn with_ranges(
    request: RequestBuilder,
    ranges: &Ranges,
    task: &Task<'_>,
    url: &str,
    body: Option<&Body>,
) -> Result<RequestBuilder> {
    let Ranges { single, text } = ranges;
    let is_http = address::is_http(url);
    let has_own = |header| task.group.headers.contains_key(header);
    Ok(match (body, single) {
        (None, Some(range)) => request.range(*range),
        (None, None) if !is_http => return Err(Failure::new(UNSUPPORTED, "only HTTP takes several ranges")),
        (Some(_), _) if !is_http => return Err(Failure::new(UNSUPPORTED, "only HTTP takes a range with an upload")),
        (None, None) if has_own(RANGE) => request,
        (None, None) => request.header(RANGE, format!("bytes={text}")),
        (Some(_), _) if has_own(CONTENT_RANGE) => request,
        // As in curl, the range then says which part of the remote file the body is.
        (Some(body), _) => {
            let length = body.length().map_or_else(|| "*".to_owned(), |length| length.to_string());
            request.header(CONTENT_RANGE, format!("bytes {text}/{length}"))
        }
    })
}

/// Puts a CR before each LF that has none. The length is then not known ahead.
fn with_crlf(body: &Body) -> Body {
    let chunks = unfold((body.open(), 0), |(mut source, mut previous)| async move {
        let Some(chunk) = source.next_chunk().await? else { return Ok(None) };
        let mut converted = Vec::with_capacity(chunk.len());
        for byte in chunk {
            if byte == b'\n' && previous != b'\r' {
                converted.push(b'\r');
            }
            converted.push(byte);
            previous = byte;
        }
        Ok(Some((Bytes::from(converted), (source, previous))))
    });
    let converted = Body::chunks(chunks, None);
    match body.content_type() {
        Some(content_type) => converted.with_content_type(content_type.clone()),
        None => converted,
    }
}
