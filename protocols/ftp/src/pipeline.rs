//! Sends several commands without waiting for each reply, where the server has shown that it takes that.

use std::time::Duration;

use haulyard_core::{Error, ErrorKind, Result};
use tokio::time::timeout;

use crate::connection::DataType;
use crate::control::unless_closing;
use crate::quirks::Quirk;
use crate::reply::Reply;
use crate::session::{Reconnect, Session};

impl Session<'_> {
    /// Tries pipelining on this connection, with two harmless commands that a job needs anyway.
    ///
    /// Only a server that announces Unix-like paths (TVFS, RFC 3659) is tried. Others get one command at a time.
    pub(crate) async fn try_pipelining(&mut self) -> Result<()> {
        self.learn_features().await?;
        let quirks = self.connection.quirks.clone();
        if !quirks.has_feature("TVFS") || quirks.has(Quirk::NoPipelining) {
            return Ok(());
        }
        self.connection.control.send_all(&[("TYPE", b"I"), ("PWD", b"")], self.op.cx).await?;
        let type_reply = self.next_reply().await.inspect_err(|_| self.blame_hang_up(Quirk::NoPipelining))?;
        let Ok(folder_reply) = timeout(SECOND_REPLY_DELAY, self.next_reply()).await else {
            quirks.set(Quirk::NoPipelining, true);
            self.reconnect = Reconnect::WithoutCommand;
            return Err(Error::new(ErrorKind::Timeout, "the server dropped the second of two commands"));
        };
        let folder_reply = folder_reply.inspect_err(|_| self.blame_hang_up(Quirk::NoPipelining))?;
        if type_reply.is_success() {
            self.connection.data_type = Some(DataType::Binary);
        }
        let has_folder = self.take_working_folder(&folder_reply).await?.is_some();
        self.connection.can_pipeline = type_reply.is_success() && has_folder;
        quirks.set(Quirk::NoPipelining, !self.connection.can_pipeline);
        Ok(())
    }

    /// Sends two commands, together if possible. The second must do no harm if the first is refused, though
    /// it is then left out if it has not been sent.
    pub(crate) async fn ask_both(&mut self, commands: [(&str, &[u8]); 2]) -> Result<(Reply, Option<Reply>)> {
        if self.may_pipeline() {
            self.connection.control.send_all(&commands, self.op.cx).await?;
            return Ok((self.next_reply().await?, Some(self.next_reply().await?)));
        }
        let [first, second] = commands;
        let reply = self.ask(first.0, first.1).await?;
        if reply.code >= 400 {
            return Ok((reply, None));
        }
        Ok((reply, Some(self.ask(second.0, second.1).await?)))
    }

    pub(crate) async fn next_reply(&mut self) -> Result<Reply> {
        unless_closing(self.connection.control.final_reply(self.op.cx).await?)
    }
}

/// How long after the first reply the second may come.
const SECOND_REPLY_DELAY: Duration = Duration::from_secs(3);
