//! What is kept of a response besides its body: its ETag, its file's attributes, and `-I` without HTTP.

use std::fs::File;
use std::io;
use std::path::Path;

use haulyard::header::{CONTENT_TYPE, ETAG, REFERER};
use haulyard::{HeaderMap, Response};

use super::output::Output;
use super::output_file::create_folder_of;
use crate::failure::{Failure, Result};
use crate::program;
use crate::terminal::{stdout, stream};

/// A response with no tag empties the file. curl leaves it as it is.
pub(super) fn save_etag(response: &Response, path: &Path, creates_folder: bool) -> Result<()> {
    let line = response.headers().get(ETAG).map(|tag| [tag.as_bytes(), b"\n"].concat()).unwrap_or_default();
    if path == "-" {
        return stdout::print(&line);
    }
    let save = || {
        if creates_folder {
            create_folder_of(path)?;
        }
        let keeps_old_tag = line.is_empty() && program::is_curl();
        let file = File::options().write(true).create(true).truncate(!keeps_old_tag).open(path)?;
        stream::write_and_close(file, &line)
    };
    save().map_err(|cause| Failure::unwritable(path, cause))
}

/// Sets the attributes of `--xattr`, which are freedesktop.org's.
pub(super) fn set_attributes(output: &Output<'_>, response: &Response, request_headers: &HeaderMap) -> io::Result<()> {
    output.set_attribute("creator", program::name().as_bytes())?;
    if let Some(content_type) = response.headers().get(CONTENT_TYPE) {
        output.set_attribute("mime_type", content_type.as_bytes())?;
    }
    if let Some(referer) = request_headers.get(REFERER) {
        output.set_attribute("xdg.referrer.url", referer.as_bytes())?;
    }
    output.set_attribute("xdg.origin.url", response.url().as_str().as_bytes())
}

/// What `-I` shows for a protocol that has no headers, in curl's order for each.
pub(super) fn describe(response: &Response) -> Vec<u8> {
    if response.version().is_some() {
        return Vec::new();
    }
    let time = response.modified().and_then(|time| jiff::Timestamp::try_from(time).ok());
    let time =
        time.map(|time| format!("Last-Modified: {}\r\n", time.strftime("%a, %d %b %Y %T GMT"))).unwrap_or_default();
    let size = response
        .content_length()
        .map(|size| format!("Content-Length: {size}\r\nAccept-ranges: bytes\r\n"))
        .unwrap_or_default();
    let text = match response.url().scheme() {
        "file" if program::is_curl() => size + &time + "\r\n",
        "file" => size + &time,
        _ => time + &size,
    };
    text.into_bytes()
}
