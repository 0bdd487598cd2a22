//! PUT and DELETE.

use std::fs::{self, File};
use std::io::{Seek, SeekFrom};
use std::path::{Path, PathBuf};

use haulyard_core::protocol::Context;
use haulyard_core::{Error, ErrorKind, Request, Response, Result, Sink, StatusCode};

use crate::read::refusal;
use crate::{failure, off_thread};

pub(crate) async fn put(path: PathBuf, request: &Request, cx: &Context) -> Result<Response> {
    let offset = request.resume_from();
    if request.range().is_some() {
        return Err(Error::new(ErrorKind::Unsupported, "an upload takes no range; to continue one, use resume_from"));
    }
    if request.body().length().is_some_and(|length| length < offset) {
        return Err(Error::new(ErrorKind::Range, "the offset lies outside the body"));
    }
    if let Some(refused) = check_condition(&path, request).await? {
        return Ok(refused);
    }
    let sink = match offset {
        0 => Sink::file(path),
        _ => Sink::from_file(off_thread(move || open_at(&path, offset)).await?),
    };
    let mut upload = Response::new(StatusCode::OK).with_body(cx.upload(&request.body().clone().skip(offset)));
    upload.write_to(sink).await.map_err(|error| error.with_url(request.url()))?;
    Ok(Response::new(StatusCode::OK))
}

pub(crate) async fn delete(path: PathBuf, request: &Request) -> Result<Response> {
    if let Some(refused) = check_condition(&path, request).await? {
        return Ok(refused);
    }
    off_thread(move || {
        let is_folder = fs::symlink_metadata(&path).is_ok_and(|metadata| metadata.is_dir());
        let removed = if is_folder { fs::remove_dir(&path) } else { fs::remove_file(&path) };
        removed.map_err(|cause| failure(ErrorKind::Write, "cannot delete it", cause))
    })
    .await?;
    Ok(Response::new(StatusCode::OK))
}

async fn check_condition(path: &Path, request: &Request) -> Result<Option<Response>> {
    let Some(condition) = request.condition() else { return Ok(None) };
    let path = path.to_owned();
    let metadata = off_thread(move || Ok(fs::metadata(path).ok())).await?;
    Ok(metadata.and_then(|metadata| refusal(Some(condition), &metadata)).map(Response::new))
}

/// Opens the file with just its first `offset` bytes, ready to take the rest.
fn open_at(path: &Path, offset: u64) -> Result<File> {
    let unwritable = |cause| failure(ErrorKind::Write, "cannot continue the file", cause);
    let mut file = File::options().write(true).open(path).map_err(unwritable)?;
    let size = file.metadata().map_err(unwritable)?.len();
    if size < offset {
        return Err(Error::new(ErrorKind::Range, format!("cannot continue at {offset}: the file has {size} bytes")));
    }
    file.set_len(offset).and_then(|()| file.seek(SeekFrom::Start(offset))).map_err(unwritable)?;
    Ok(file)
}
