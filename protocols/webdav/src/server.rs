//! Sends WebDAV's requests through HTTP, and describes files and folders.

use haulyard_core::protocol::Context;
use haulyard_core::{
    Entry, EntryKind, Error, ErrorKind, Limit, Listing, Method, Request, RequestBuilder, Response, Result, StatusCode,
    Url, Version,
};

use crate::multistatus::{self, Resource};
use crate::{listing, status};

/// How many files share one HTTP/2 connection. Servers usually allow 100 or more.
const FILES_PER_HTTP2_CONNECTION: usize = 32;

const WANTED_PROPERTIES: &str = r#"<?xml version="1.0" encoding="utf-8"?>
<propfind xmlns="DAV:"><prop><resourcetype/><getcontentlength/><getlastmodified/><getetag/></prop></propfind>
"#;

/// The server of one request. Paths are percent-encoded.
pub(crate) struct Server<'a> {
    pub(crate) request: &'a Request,
    pub(crate) cx: &'a Context,
    /// The request's URL with HTTP's scheme.
    url: Url,
}

impl<'a> Server<'a> {
    pub(crate) fn new(request: &'a Request, cx: &'a Context) -> Result<Self> {
        let own = request.url();
        let invalid = || Error::new(ErrorKind::InvalidUrl, "a WebDAV URL needs a valid host");
        if own.host_str().is_none_or(str::is_empty) {
            return Err(invalid());
        }
        let scheme = if own.scheme() == "dav" { "http" } else { "https" };
        // An `http` URL would take a backslash for a slash.
        let rest = own.as_str()[own.scheme().len()..].replace('\\', "%5C");
        let url = Url::parse(&format!("{scheme}{rest}")).map_err(|cause| invalid().with_source(cause))?;
        Ok(Self { request, cx, url })
    }

    /// The path of the request.
    pub(crate) fn path(&self) -> &str {
        self.url.path()
    }

    pub(crate) fn url(&self, path: &str) -> Url {
        let mut url = self.url.clone();
        url.set_path(path);
        url
    }

    pub(crate) fn derive(&self, method: &str, path: &str) -> RequestBuilder<&'a Request> {
        let method = Method::from_bytes(method.as_bytes()).expect("a method of our own, or one that was parsed");
        self.request.derive(method, self.url(path))
    }

    /// Sends a request that only prepares or checks the application's, so without the headers that
    /// describe its body or make it conditional.
    pub(crate) async fn send_auxiliary(&self, builder: RequestBuilder<&Request>) -> Result<Response> {
        let mut request = builder.build()?;
        for name in self.request.headers().keys() {
            let text = name.as_str();
            if text.starts_with("if") || text == "range" || text.starts_with("content-") && text != "content-type" {
                request.headers_mut().remove(name);
            }
        }
        self.cx.send(request).await
    }

    pub(crate) async fn list(&self, path: &str) -> Result<Listing> {
        // Apache redirects a folder that lacks its slash. It also refuses `Depth: infinity`, as most do.
        let request = self.derive("PROPFIND", &with_slash(path)).header("Depth", "1");
        let request = request.header("Content-Type", "application/xml; charset=utf-8").body(WANTED_PROPERTIES);
        let mut response = self.send_auxiliary(request).await?;
        // Apache and nginx fail in their own ways when a file is given a slash.
        if matches!(response.status().as_u16(), 400 | 500) && self.is_file(path).await {
            return Err(listing::not_a_folder());
        }

        let resources = self.read_resources(&mut response).await?;
        let listing = listing::build(response.url().path(), &resources)?;
        let is_multiplexed = response.version() >= Some(Version::HTTP_2);
        Ok(listing.with_files_per_connection(if is_multiplexed { FILES_PER_HTTP2_CONNECTION } else { 1 }))
    }

    pub(crate) async fn stat(&self, path: &str) -> Result<Entry> {
        // With no body the server gives all properties, and the progress of an upload is not disturbed.
        let describe = |path: &str| self.send_auxiliary(self.derive("PROPFIND", path).header("Depth", "0"));
        let mut response = describe(path).await?;
        // The application may have switched redirects off.
        if response.status().is_redirection() && !path.ends_with('/') {
            drain(&mut response).await;
            response = describe(&with_slash(path)).await?;
        }

        let resources = self.read_resources(&mut response).await?;
        // A server that ignores `Depth` lists the children too.
        let Some(resource) = resources.iter().min_by_key(|resource| resource.href.len()) else {
            return Err(Error::new(ErrorKind::Protocol, "the server's answer to PROPFIND describes nothing"));
        };
        match resource.failure {
            Some(code) => Err(status::error("PROPFIND", code)),
            None => Ok(resource.to_entry(listing::last_name(path))),
        }
    }

    /// Like [`stat`](Self::stat), but `None` for what is missing.
    pub(crate) async fn find(&self, path: &str) -> Result<Option<Entry>> {
        match self.stat(path).await {
            Ok(entry) => Ok(Some(entry)),
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            Err(error) => Err(error),
        }
    }

    async fn is_file(&self, path: &str) -> bool {
        let path = path.trim_end_matches('/');
        !path.is_empty() && self.stat(path).await.is_ok_and(|entry| entry.kind() == EntryKind::File)
    }

    async fn read_resources(&self, response: &mut Response) -> Result<Vec<Resource>> {
        if response.status() != StatusCode::MULTI_STATUS {
            let error = status::refusal("PROPFIND", response);
            drain(response).await;
            return Err(error);
        }
        let max_size = self.request.limit(Limit::ListingSize);
        let mut document = Vec::new();
        while let Some(chunk) = response.chunk().await? {
            Limit::ListingSize.check((document.len() + chunk.len()) as u64, max_size)?;
            document.extend_from_slice(&chunk);
        }
        multistatus::parse(&document, max_size)
    }
}

/// Reading a short body to its end keeps the connection usable. A long one costs more than a new connection.
pub(crate) async fn drain(response: &mut Response) {
    let mut size = 0;
    while size < 64 << 10 {
        let Ok(Some(chunk)) = response.chunk().await else { return };
        size += chunk.len();
    }
}

pub(crate) fn with_slash(path: &str) -> String {
    format!("{}/", path.trim_end_matches('/'))
}

/// The folder that holds `path`, with its slash, or `None` for the root.
pub(crate) fn parent(path: &str) -> Option<&str> {
    let slash = path.trim_end_matches('/').rfind('/')?;
    Some(&path[..=slash])
}
