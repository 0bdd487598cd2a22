//! The requests that a listing makes.

use haulyard_core::header::{CONTENT_LENGTH, CONTENT_TYPE, HeaderName, LOCATION, TRANSFER_ENCODING};
use haulyard_core::protocol::Context;
use haulyard_core::{
    Entry, Error, ErrorKind, Limit, Method, Redirects, Request, RequestBuilder, Response, Result, Url, Version,
};

use crate::link::{self, Child};

/// Gets the folder's page, up to its body.
pub(crate) async fn open_page(folder: &Request, cx: &Context) -> Result<Response> {
    let mut url = folder.url().clone();
    if !url.path().ends_with('/') && !is_page_name(url.path()) {
        url.set_path(&format!("{}/", url.path()));
    }
    // The application chose the top folder, so its own redirect policy holds there. A page chose the others.
    let response = match folder.listed().map(Entry::url) {
        None => cx.send(page_request(folder, &url).build()?).await?,
        Some(Some(home)) if home.origin() != url.origin() => follow_to(home, folder, &url, cx).await?,
        Some(_) => follow_inside(folder, url, cx).await?,
    };
    let response = check_status(response)?;

    let content_type = header(&response, &CONTENT_TYPE).split(';').next().unwrap_or_default().trim();
    if !content_type.is_empty() && !content_type.to_ascii_lowercase().contains("html") {
        let message = format!("the server sent {content_type}, not an index page");
        return Err(Error::new(ErrorKind::Protocol, message));
    }
    Ok(response)
}

/// Reads the page, up to [`Limit::ListingSize`].
pub(crate) async fn read_page(response: &mut Response, max_size: u64) -> Result<Vec<u8>> {
    let mut html = Vec::new();
    while let Some(chunk) = response.chunk().await? {
        Limit::ListingSize.check((html.len() + chunk.len()) as u64, max_size)?;
        html.extend_from_slice(&chunk);
    }
    Ok(html)
}

/// Whether the server redirects `child` to its own name and a slash. `folder` is where the page came from.
pub(crate) async fn redirects_to_folder(request: &Request, folder: &Url, child: &Child, cx: &Context) -> Result<bool> {
    let url = child.url_in(folder);
    let probe = if folder.origin() == request.url().origin() {
        request.derive(Method::HEAD, &url).redirects(Redirects::none())
    } else {
        // A derived request has the login, so it reaches another origin only through the redirect.
        request.derive(Method::HEAD, child.url_in(&link::as_folder(request.url())))
    };
    let response = cx.send(probe.build()?).await?;

    // The origin is not compared: behind a proxy, a server often names another.
    let mut target = url;
    target.set_path(redirect_target(&response).as_ref().unwrap_or(response.url()).path());
    if link::child_of(folder, &target).is_some_and(|found| found.is_folder && found.name == child.name) {
        return Ok(true);
    }
    // A busy server has not said that it is a file. Any lasting failure shows when the file is fetched.
    match response.error_for_status() {
        Err(error) if error.is_retryable() => Err(error),
        _ => Ok(false),
    }
}

/// Whether only the end of the connection marks the end of the body, so that a cut goes unnoticed.
pub(crate) fn ends_with_connection(response: &Response) -> bool {
    let has_length = response.headers().contains_key(CONTENT_LENGTH);
    !has_length && !response.headers().contains_key(TRANSFER_ENCODING) && !is_multiplexed(response)
}

pub(crate) fn is_multiplexed(response: &Response) -> bool {
    response.version() >= Some(Version::HTTP_2)
}

pub(crate) fn header<'a>(response: &'a Response, name: &HeaderName) -> &'a str {
    response.headers().get(name).and_then(|value| value.to_str().ok()).unwrap_or_default()
}

/// Follows only the redirects that stay in the folder, such as one to its `index.html`.
async fn follow_inside(folder: &Request, mut url: Url, cx: &Context) -> Result<Response> {
    let start = url.clone();
    let max_redirects = folder.limit(Limit::Redirects);
    for _ in 0..=max_redirects {
        let response = cx.send(page_request(folder, &url).redirects(Redirects::none()).build()?).await?;
        let Some(target) = redirect_target(&response) else { return Ok(response) };
        // HSTS may have changed the scheme and the port.
        let mut home = response.url().clone();
        home.set_path(start.path());
        if link::path_below(&home, &target).is_none() {
            return Err(leads_outside(&target));
        }
        url.set_path(target.path());
        url.set_query(target.query());
    }
    Err(Limit::Redirects.exceeded(max_redirects))
}

/// Reaches a folder of a site that has moved to another origin, as from `http` to `https`.
///
/// It goes through the old site's redirect, so that the engine keeps the login from the new one.
async fn follow_to(home: &Url, folder: &Request, url: &Url, cx: &Context) -> Result<Response> {
    let response = cx.send(page_request(folder, url).build()?).await?;
    let is_inside = |folder| link::path_below(folder, response.url()).is_some();
    if is_inside(home) || is_inside(url) { Ok(response) } else { Err(leads_outside(response.url())) }
}

fn leads_outside(target: &Url) -> Error {
    Error::new(ErrorKind::Protocol, format!("the folder redirects to {}, which is outside it", without_secrets(target)))
}

fn page_request<'a>(folder: &'a Request, url: &Url) -> RequestBuilder<&'a Request> {
    // Caddy answers in JSON or plain text if asked to.
    folder.derive(Method::GET, url).header("Accept", "text/html, */*;q=0.1")
}

fn check_status(response: Response) -> Result<Response> {
    let status = response.status();
    let (kind, hint) = match status.as_u16() {
        200 | 203 => return Ok(response),
        401 => (ErrorKind::LoginDenied, String::new()),
        403 => (ErrorKind::AccessDenied, "; it may have index pages switched off".to_owned()),
        404 | 410 => (ErrorKind::NotFound, String::new()),
        400.. => return response.error_for_status(),
        _ => match redirect_target(&response) {
            Some(target) => (ErrorKind::Status, format!("; list {}, or follow redirects", without_secrets(&target))),
            None => (ErrorKind::Status, ", not an index page".to_owned()),
        },
    };
    Err(Error::new(kind, format!("the server answered {status}{hint}")).with_code(status.as_u16()))
}

fn redirect_target(response: &Response) -> Option<Url> {
    let location = response.headers().get(LOCATION).filter(|_| response.status().is_redirection())?;
    link::resolve(response.url(), location.as_bytes())
}

fn without_secrets(url: &Url) -> String {
    format!("{}{}", url.origin().ascii_serialization(), url.path())
}

fn is_page_name(path: &str) -> bool {
    path.ends_with(".html") || path.ends_with(".htm")
}
