//! Picks the steps for a request by its method, in wire order.

use haulyard_core::{EntryKind, Response, Result, StatusCode};

use crate::body::{Download, HeadAndBody};
use crate::command::Timing;
use crate::operation::{Action, Operation};
use crate::session::Session;

impl Session<'_> {
    pub(crate) async fn transfer(&mut self) -> Result<HeadAndBody> {
        let Operation { request, options, action, .. } = *self.op;
        self.locate().await?;

        let is_download = action == Action::Download;
        let listed_time = request.listed().filter(|entry| entry.has_exact_time()).and_then(|entry| entry.modified());
        let wants_time = is_download && options.ask_time;
        let is_whole_file = request.resume_from() == 0 && request.range().is_none() && request.condition().is_none();
        // Together with RETR, MDTM costs no round trip.
        let asks_with_retr = wants_time && listed_time.is_none() && is_whole_file && self.may_pipeline();
        let needs_time = request.condition().is_some() || action == Action::Head || wants_time;
        let modified = match listed_time {
            None if needs_time && !asks_with_retr => self.modified().await?,
            listed => listed,
        };

        let refusal = request.condition().zip(modified).and_then(|(condition, time)| condition.refusal(time));
        if let Some(status) = refusal {
            return Ok((Response::new(status).with_modified(modified), None));
        }
        let (head, body) = match action {
            Action::Download => self.download(asks_with_retr).await?,
            Action::Upload => {
                // A job has yet to give the file its name. With a body, it can hold the commands back until then.
                let defers = request.is_part_of_job() && self.op.commands(Timing::AfterTransfer).next().is_some();
                (Box::pin(self.upload()).await?, defers.then(Download::empty))
            }
            Action::Head => (Box::pin(self.head(modified)).await?, None),
            Action::DeleteFile | Action::DeleteFolder => {
                let kind = if action == Action::DeleteFile { EntryKind::File } else { EntryKind::Dir };
                Box::pin(self.remove(kind)).await?;
                (Response::new(StatusCode::OK), None)
            }
            _ => Box::pin(self.list_raw()).await?,
        };
        if body.is_none() {
            self.run_commands(Timing::AfterTransfer).await?;
        }
        // An upload's head has the time that it set, and not that of the file that it replaced.
        let has_own_time = asks_with_retr || action == Action::Upload;
        Ok((if has_own_time { head } else { head.with_modified(modified) }, body))
    }
}
