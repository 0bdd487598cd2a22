//! What a request's method means, and the commands around it.

use haulyard_core::protocol::{Chunks, unfold};
use haulyard_core::{Error, ErrorKind, Method, Request, Response, Result, StatusCode};

use crate::call::{self, Call};
use crate::command::{Moment, Script};
use crate::download::{self, Download};
use crate::link::Link;
use crate::path::RemotePath;
use crate::reader::Reader;
use crate::wire::Packet;
use crate::{list, operations, upload};

/// A request that has been checked, before anything is sent.
#[derive(Clone)]
pub(crate) struct Transfer {
    action: Action,
    script: Script,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Action {
    Download,
    ShowFolder,
    Upload,
    Describe,
    DeleteFile,
    DeleteFolder,
}

impl Transfer {
    pub(crate) fn new(request: &Request) -> Result<Self> {
        let options = call::options(request);
        let path = RemotePath::of(request.url())?;
        let action = match *request.method() {
            Method::GET if path.is_folder => Action::ShowFolder,
            Method::GET => Action::Download,
            Method::PUT => Action::Upload,
            Method::HEAD => Action::Describe,
            Method::DELETE if path.is_folder => Action::DeleteFolder,
            Method::DELETE => Action::DeleteFile,
            ref other => {
                let message = format!("SFTP has no {other}; use GET, PUT, HEAD, DELETE or a command");
                return Err(Error::new(ErrorKind::Unsupported, message));
            }
        };
        check_wishes(request, action, &path)?;
        let moves_file = action == Action::Upload || (action == Action::Download && request.listed().is_some());
        let serves_job = request.is_part_of_job() && !moves_file;
        let script = if serves_job { Script::default() } else { Script::parse(&options.commands)? };
        Ok(Self { action, script })
    }

    pub(crate) async fn run(self, call: &mut Call<'_>) -> Result<Response> {
        self.script.run(Moment::Start, &call.link).await?;
        if self.action != Action::Download
            && let Some(refusal) = check_condition(call).await?
        {
            return Ok(refusal);
        }
        let response = match self.action {
            Action::Download => match download::start(call).await? {
                Download::Refused(response) => return Ok(response),
                Download::Empty(response) => return Ok(self.follow_up(response, &call.link)),
                Download::Flowing(head, reader) => {
                    // A server on Windows cannot move or delete a file that is still open.
                    let awaits_close = self.script.has(Moment::AfterTransfer) || call.options.max_requests == 1;
                    let response = head.with_body(body(reader, call.link.clone(), awaits_close));
                    return Ok(self.follow_up(response, &call.link));
                }
            },
            Action::ShowFolder => return Ok(self.follow_up(Box::pin(list::show(call)).await?, &call.link)),
            // A job has yet to rename the file into place.
            Action::Upload if call.request.is_part_of_job() => {
                return Ok(self.follow_up(Box::pin(upload::run(call)).await?, &call.link));
            }
            Action::Upload => Box::pin(upload::run(call)).await?,
            Action::Describe => {
                let attributes = call.link.stat(&call.path.bytes).await?;
                if !call.path.is_folder {
                    download::require_file(&attributes)?;
                }
                let size = attributes.size.filter(|_| !call.path.is_folder);
                Response::new(StatusCode::OK).with_content_length(size).with_modified(attributes.modified())
            }
            Action::DeleteFile => {
                operations::remove(&call.link, &call.path.bytes).await?;
                Response::new(StatusCode::OK)
            }
            Action::DeleteFolder => {
                operations::remove_dir(&call.link, &call.path.bytes).await?;
                Response::new(StatusCode::OK)
            }
        };
        self.script.run(Moment::AfterTransfer, &call.link).await?;
        Ok(response)
    }

    /// Leaves the commands that follow a transfer until its receiver has put the file in place.
    fn follow_up(self, response: Response, link: &Link) -> Response {
        if !self.script.has(Moment::AfterTransfer) {
            return response;
        }
        let link = link.clone();
        response.with_follow_up(async move { self.script.run(Moment::AfterTransfer, &link).await })
    }
}

/// Refuses what SFTP cannot do, rather than do something else.
fn check_wishes(request: &Request, action: Action, path: &RemotePath) -> Result<()> {
    let is_upload = action == Action::Upload;
    let (kind, message) = if !is_upload && !request.body().is_none() {
        (ErrorKind::Unsupported, "SFTP sends a body only as an upload; use PUT")
    } else if is_upload && path.is_folder {
        (ErrorKind::InvalidUrl, "the URL names no file to store; add a name")
    } else if request.range().is_some() && action != Action::Download {
        (ErrorKind::Unsupported, "SFTP takes a range only to download a file")
    } else if request.resume_from() > 0 && action != Action::Download && !is_upload {
        (ErrorKind::Unsupported, "SFTP resumes only a file's download or upload")
    } else {
        return Ok(());
    };
    Err(Error::new(kind, message))
}

/// The response for a file that fails the request's time condition. One that is missing passes.
async fn check_condition(call: &Call<'_>) -> Result<Option<Response>> {
    let Some(condition) = call.request.condition() else { return Ok(None) };
    let reply = call.link.ask(Packet::Stat(&call.path.bytes)).await?;
    if reply.says_missing() {
        return Ok(None);
    }
    let modified = reply.into_attributes().and_then(|attributes| attributes.modified());
    let Some(modified) = modified else {
        return Err(Error::new(
            ErrorKind::Command,
            "cannot test the time condition: the server does not tell the time",
        ));
    };
    Ok(condition.refusal(modified).map(|status| Response::new(status).with_modified(Some(modified))))
}

fn body(reader: Box<Reader>, link: Link, awaits_close: bool) -> impl Chunks {
    unfold((reader, link), move |(mut reader, link)| async move {
        if let Some(chunk) = reader.next(&link).await? {
            return Ok(Some((chunk, (reader, link))));
        }
        if awaits_close {
            reader.until_closed().await?;
        }
        Ok(None)
    })
}
