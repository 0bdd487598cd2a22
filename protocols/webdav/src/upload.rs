//! Stores a file.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use haulyard_core::header::CONTENT_TYPE;
use haulyard_core::protocol::{Chunks, unfold};
use haulyard_core::{Body, Error, ErrorKind, Response, Result, StatusCode};

use crate::server::{Server, drain, parent};
use crate::{files, status};

/// A stream up to this size is read into memory, so that it has a length and can be sent again.
const MAX_BUFFERED: usize = 1 << 20;

pub(crate) async fn put(server: &Server<'_>) -> Result<Response> {
    if server.request.resume_from() > 0 {
        return Err(Error::new(ErrorKind::Unsupported, "WebDAV cannot resume an upload"));
    }
    if server.path().ends_with('/') {
        return Err(Error::new(ErrorKind::InvalidUrl, "the URL of an upload needs a file name"));
    }

    let streamed = Arc::new(AtomicU64::new(0));
    let body = prepare_body(server, &streamed).await?;
    if !body.is_repeatable() {
        // The stream goes out once. This request meets any challenge first, and finds a missing folder.
        create_missing_folder(server).await?;
    }
    let mut response = send(server, &body).await?;
    // Without the folder, Apache answers 409 or 403, nginx 500 and others 404.
    let may_lack_folder = matches!(response.status().as_u16(), 403 | 404 | 409 | 500);
    if may_lack_folder && body.is_repeatable() && create_missing_folder(server).await? {
        response = send(server, &body).await?;
    }
    if !matches!(response.status().as_u16(), 200..=202 | 204) {
        return Err(status::refusal("PUT", &response));
    }

    // Behind PHP-FPM a chunked PUT succeeds and stores nothing. After a redirect, a 200 may be a login page's.
    let was_redirected = response.url().path() != server.path() || response.url().host() != server.url("/").host();
    if body.length().is_none() || was_redirected && response.status() == StatusCode::OK {
        check_size(server, body.length().unwrap_or_else(|| streamed.load(Ordering::Relaxed))).await?;
    }
    // The body is a page that says "Created", which no other protocol would yield.
    Ok(Response::new(response.status()).with_headers(response.headers().clone()).with_content_length(Some(0)))
}

/// Returns the body to send. If that is a stream, `streamed` counts its bytes.
async fn prepare_body(server: &Server<'_>, streamed: &Arc<AtomicU64>) -> Result<Body> {
    let body = server.request.body();
    if body.is_none() {
        return Ok(Body::from(""));
    }
    if body.is_repeatable() {
        return Ok(body.clone());
    }

    let mut upload = server.cx.upload(body);
    let mut start = Vec::new();
    while start.len() <= MAX_BUFFERED {
        match upload.next_chunk().await? {
            Some(chunk) => start.extend_from_slice(&chunk),
            None => return Ok(start.into()),
        }
    }

    streamed.store(start.len() as u64, Ordering::Relaxed);
    let rest = unfold((upload, streamed.clone()), |(mut upload, streamed)| async move {
        let Some(chunk) = upload.next_chunk().await? else { return Ok(None) };
        streamed.fetch_add(chunk.len() as u64, Ordering::Relaxed);
        Ok(Some((chunk, (upload, streamed))))
    });
    let rest_length = body.length().map(|length| length.saturating_sub(start.len() as u64));
    Ok(Body::concat([start.into(), Body::chunks(rest, rest_length)]))
}

async fn send(server: &Server<'_>, body: &Body) -> Result<Response> {
    let mut request = server.derive("PUT", server.path()).body(body.clone());
    if let Some(content_type) = server.request.headers().get(CONTENT_TYPE) {
        request = request.header("Content-Type", content_type);
    }
    if let Some(condition) = server.request.condition() {
        request = request.condition(condition);
    }
    let mut response = server.cx.send(request.build()?).await?;
    drain(&mut response).await;
    Ok(response)
}

/// Returns whether the file's folder was missing.
async fn create_missing_folder(server: &Server<'_>) -> Result<bool> {
    let Some(folder) = parent(server.path()) else { return Ok(false) };
    match server.find(folder).await {
        Ok(None) => files::create_dir_all(server, folder).await.map(|()| true),
        // A drop box takes files and shows nothing, so only the PUT can tell.
        Err(error) if error.code().is_none() || error.kind() == ErrorKind::LoginDenied => Err(error),
        _ => Ok(false),
    }
}

async fn check_size(server: &Server<'_>, sent: u64) -> Result<()> {
    let unconfirmed = || Error::new(ErrorKind::Upload, "the server took the upload, but does not confirm its size");
    let stored = server.stat(server.path()).await.map_err(|cause| unconfirmed().with_source(cause))?;
    match stored.size() {
        Some(size) if size == sent => Ok(()),
        Some(size) => {
            let message = format!("the server stored {size} of {sent} bytes; it may need a body of known length");
            Err(Error::new(ErrorKind::Upload, message))
        }
        None => Err(unconfirmed()),
    }
}
