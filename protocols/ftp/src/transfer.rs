//! Picks the steps for a request, in wire order.

use haulyard_core::{ErrorKind, Response, Result, StatusCode};

use crate::FtpStep;
use crate::body::HeadAndBody;
use crate::command::Timing;
use crate::operation::{Action, Operation};
use crate::session::Session;

impl Session<'_> {
    pub(crate) async fn transfer(&mut self) -> Result<HeadAndBody> {
        self.enter_url_folder().await?;
        let Operation { request, options, action, .. } = *self.op;
        let modified = match request.listed() {
            Some(entry) => entry.modified(),
            None if request.condition().is_some() || action == Action::Head => self.modified().await?,
            None if options.ask_time && action == Action::Download => self.modified().await?,
            None => None,
        };
        let refusal = request.condition().zip(modified).and_then(|(condition, time)| condition.refusal(time));
        let (head, body) = match (refusal, action) {
            (Some(status), _) => (Response::new(status), None),
            (None, Action::Download) => self.download().await?,
            (None, Action::Upload) => return Ok((Box::pin(self.upload()).await?, None)),
            (None, Action::Head) => (Box::pin(self.head(modified)).await?, None),
            (None, Action::DeleteFile) => (Box::pin(self.delete("DELE")).await?, None),
            (None, Action::DeleteFolder) => (Box::pin(self.delete("RMD")).await?, None),
            (None, Action::ListRaw | Action::ListNames | Action::ListEntries) => Box::pin(self.list_raw()).await?,
        };
        if body.is_none() && refusal.is_none() {
            self.run_commands(Timing::AfterTransfer).await?;
        }
        Ok((head.with_modified(modified), body))
    }

    async fn delete(&mut self, verb: &str) -> Result<Response> {
        self.before_command().await?;
        let reply = self.ask(verb, &self.op.path.name).await?;
        if self.op.action == Action::DeleteFolder {
            self.connection.quirks.note_folder_change();
        }
        let kind = match reply.code {
            200..300 => return Ok(Response::new(StatusCode::OK)),
            550 if reply.says_missing() => ErrorKind::NotFound,
            550 if reply.says_forbidden() => ErrorKind::AccessDenied,
            _ => ErrorKind::Command,
        };
        Err(FtpStep::Delete.refused(kind, "the server did not delete it", &reply))
    }
}
