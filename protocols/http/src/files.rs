//! The file operations that plain HTTP has: HEAD describes a file, and DELETE removes it.

use haulyard_core::protocol::Context;
use haulyard_core::{Entry, EntryKind, Error, ErrorKind, Redirects, Request, RequestBuilder, Response, Result};
use http::header::{ACCEPT_ENCODING, ETAG};
use http::{Method, StatusCode};
use percent_encoding::percent_decode_str;
use url::Position;

pub(crate) async fn stat(request: &Request, cx: &Context) -> Result<Entry> {
    let mut response = ask_about(request, Method::HEAD, cx).await?;
    if is_method_refused(response.status()) {
        // Dropping the response cancels its body.
        response = ask_about(request, Method::GET, cx).await?;
    }
    let segment = request.url().path().trim_end_matches('/').rsplit('/').next().unwrap_or_default();
    let name: Vec<u8> = percent_decode_str(segment).collect();

    // A folder need not have a page: the redirect has shown that it exists.
    let has_no_page = matches!(response.status(), StatusCode::FORBIDDEN | StatusCode::NOT_FOUND);
    if has_no_page && was_redirected_to_folder(request, &response) {
        return Ok(Entry::builder(name, EntryKind::Dir).build());
    }
    check_status(&response)?;
    if request.url().path().ends_with('/') || was_redirected_to_folder(request, &response) {
        return Ok(Entry::builder(name, EntryKind::Dir).build());
    }
    let modified = response.modified();
    let etag = response.headers().get(ETAG).and_then(|etag| etag.to_str().ok());
    let entry = Entry::builder(name, EntryKind::File).size(response.content_length()).etag(etag);
    Ok(entry.modified(modified).exact_time(modified.is_some()).build())
}

pub(crate) async fn remove(request: &Request, cx: &Context) -> Result<()> {
    // A WebDAV server would delete a folder with all that it holds.
    let is_a_folder = || Error::new(ErrorKind::InvalidInput, "it is a folder, and only a file can be removed");
    if request.url().path().ends_with('/') {
        return Err(is_a_folder());
    }
    let before = ask_about(request, Method::HEAD, cx).await?;
    if was_redirected_to_folder(request, &before) {
        return Err(is_a_folder());
    }
    let existed = before.status().is_success();
    drop(before);
    // After a redirect, another resource would be deleted, or a login page would answer 200.
    let delete = derive(request, Method::DELETE).redirects(Redirects::none()).build()?;
    let response = cx.send(delete).await?;
    // A DELETE is sent again if a kept connection closes before the answer, and the first may have done its work.
    if existed
        && response.status() == StatusCode::NOT_FOUND
        && ask_about(request, Method::HEAD, cx).await?.status() == StatusCode::NOT_FOUND
    {
        return Ok(());
    }
    check_status(&response)?;
    if response.status() == StatusCode::MULTI_STATUS {
        return Err(refusal(ErrorKind::Status, response.status()));
    }
    Ok(())
}

/// Turns any status but a success into the error that other protocols give for it.
fn check_status(response: &Response) -> Result<()> {
    let status = response.status();
    let kind = match status {
        _ if status.is_success() => return Ok(()),
        _ if is_method_refused(status) => ErrorKind::Unsupported,
        _ => refusal_kind(status).unwrap_or(ErrorKind::Status),
    };
    if kind == ErrorKind::Status {
        // Its error knows which statuses are worth a retry.
        response.error_for_status_ref()?;
    }
    Err(refusal(kind, status))
}

/// The kind of error for a status that has a counterpart in every protocol.
pub(crate) fn refusal_kind(status: StatusCode) -> Option<ErrorKind> {
    match status {
        StatusCode::NOT_FOUND | StatusCode::GONE => Some(ErrorKind::NotFound),
        StatusCode::FORBIDDEN => Some(ErrorKind::AccessDenied),
        StatusCode::UNAUTHORIZED => Some(ErrorKind::LoginDenied),
        _ => None,
    }
}

fn refusal(kind: ErrorKind, status: StatusCode) -> Error {
    Error::new(kind, format!("the server answered {status}")).with_code(status.as_u16())
}

fn is_method_refused(status: StatusCode) -> bool {
    matches!(status, StatusCode::METHOD_NOT_ALLOWED | StatusCode::NOT_IMPLEMENTED)
}

/// Servers redirect `/name` to `/name/` if it is a folder.
fn was_redirected_to_folder(request: &Request, response: &Response) -> bool {
    let asked = request.url().path().rsplit('/').next();
    let answered = response.url().path().strip_suffix('/').and_then(|path| path.rsplit('/').next());
    let decoded = |name: &str| percent_decode_str(name).collect::<Vec<u8>>();
    asked.filter(|name| !name.is_empty()).is_some_and(|name| answered.map(decoded) == Some(decoded(name)))
}

/// Asks without compression, so that the size and the ETag are those of the stored file.
async fn ask_about(request: &Request, method: Method, cx: &Context) -> Result<Response> {
    cx.send(derive(request, method).header(ACCEPT_ENCODING, "identity").build()?).await
}

/// The same URL with another method. Its query stays as it was typed.
fn derive(request: &Request, method: Method) -> RequestBuilder<&Request> {
    let url = request.url();
    match request.raw_target() {
        Some(typed) => request.derive(method, format!("{}{typed}", &url[..Position::BeforePath])),
        None => request.derive(method, url),
    }
}
