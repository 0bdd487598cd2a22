//! Reads an object, or a folder's names.

use haulyard_core::header::{ACCEPT_ENCODING, CONTENT_ENCODING, ETAG};
use haulyard_core::{Bytes, Error, ErrorKind, Method, Request, Response, Result, StatusCode};

use crate::bucket::{Bucket, Call, Role};
use crate::{files, listing};

/// Answers a GET or a HEAD.
pub(crate) async fn get(bucket: &Bucket<'_>) -> Result<Response> {
    let request = bucket.request;
    if bucket.location.is_folder() {
        return match *request.method() {
            Method::HEAD => files::stat(bucket).await.map(|_| Response::new(StatusCode::OK)),
            _ => names(bucket).await,
        };
    }
    let response = bucket.send(&Call::new(request.method().clone(), &bucket.location.key).role(Role::Whole)).await?;
    if has_added_encoding(request, &response) {
        let message = "the server or a proxy compressed the object, so these are not the stored bytes";
        return Err(Error::new(ErrorKind::Protocol, message));
    }
    Ok(response)
}

/// An object may be stored with a `Content-Encoding`. It then comes with the length that it is listed with.
fn has_added_encoding(request: &Request, response: &Response) -> bool {
    let is_encoded = response.headers().get(CONTENT_ENCODING).is_some_and(|coding| coding != "identity");
    let was_asked_for = request.headers().contains_key(ACCEPT_ENCODING);
    if !is_encoded || was_asked_for || request.method() != Method::GET || response.status() != StatusCode::OK {
        return false;
    }
    let Some(length) = response.content_length() else { return true };
    // Those who compress on the way make the tag weak.
    let etag = response.headers().get(ETAG).and_then(|etag| etag.to_str().ok());
    if etag.is_some_and(|etag| etag.starts_with("W/")) {
        return true;
    }
    let Some(listed) = request.listed() else { return false };
    let has_changed = etag.zip(listed.etag()).is_some_and(|(now, before)| now != before);
    !has_changed && listed.size().is_some_and(|size| size != length)
}

async fn names(bucket: &Bucket<'_>) -> Result<Response> {
    if bucket.request.resume_from() > 0 {
        return Err(Error::new(ErrorKind::Range, "a folder's listing cannot be resumed"));
    }
    let mut text = Vec::new();
    for entry in listing::list(bucket).await? {
        text.extend_from_slice(entry.name_bytes());
        text.push(b'\n');
    }
    Ok(Response::new(StatusCode::OK).with_content_length(Some(text.len() as u64)).with_body(Bytes::from(text)))
}
