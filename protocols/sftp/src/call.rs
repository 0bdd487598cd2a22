//! One call of the engine's, and the session that it runs on.

use std::sync::Arc;
use std::time::Duration;

use haulyard_core::protocol::Context;
use haulyard_core::{Phase, Request, Result};
use tokio::time::timeout;

use crate::SftpOptions;
use crate::link::Link;
use crate::path::RemotePath;
use crate::pool::Pool;
use crate::session::{Doubt, OpenFile, Opened, Permit};
use crate::ssh::Target;
use crate::wire::{OpenMode, Packet, Reply};

pub(crate) struct Call<'a> {
    pub(crate) request: &'a Request,
    pub(crate) options: &'a SftpOptions,
    pub(crate) path: RemotePath,
    pub(crate) link: Link,
    pool: &'a Pool,
    target: Target<'a>,
}

pub(crate) fn options(request: &Request) -> &SftpOptions {
    static DEFAULTS: SftpOptions = SftpOptions::new();
    request.option().unwrap_or(&DEFAULTS)
}

impl<'a> Call<'a> {
    pub(crate) async fn start(pool: &'a Pool, target: Target<'a>, path: RemotePath, cx: &Context) -> Result<Self> {
        let request = target.request;
        let options = options(request);
        let session = Arc::new(pool.lease(&target, options.max_open_files, None, cx).await?);
        cx.mark(Phase::Ready);
        Ok(Self { request, options, path, link: Link { session, cx: cx.clone() }, pool, target })
    }

    /// Whether the session was already closed when it came from the pool, and nothing is lost by repeating.
    pub(crate) fn may_start_again(&self) -> bool {
        self.link.session.was_stale() && self.link.cx.is_repeatable() && self.request.body().is_intact()
    }

    /// Moves to another session, which may be a new one.
    pub(crate) async fn change_session(&mut self) -> Result<()> {
        let Link { session, cx } = &self.link;
        let other = self.pool.lease(&self.target, self.options.max_open_files, Some(session), cx).await?;
        self.link.session = Arc::new(other);
        Ok(())
    }

    /// Sends an OPEN or OPENDIR as soon as the session has room. The inner error is the server's refusal.
    pub(crate) async fn open(&mut self, packet: Packet<'_>) -> Result<Result<OpenFile, Reply>> {
        let is_upload = matches!(packet, Packet::Open { mode, .. } if mode != OpenMode::Read);
        let mut doubt: Option<Doubt> = None;
        loop {
            let permit = self.permit(is_upload, doubt.as_ref()).await?;
            self.link.trace(packet);
            match permit.open(&self.link.session.channel, packet).await? {
                Opened::File(file) => {
                    if let Some(limit) = doubt.and_then(Doubt::confirm) {
                        self.link.cx.note(format_args!("the server allows {limit} open files on a connection"));
                    }
                    self.link.cx.mark(Phase::FirstByte);
                    return Ok(Ok(file));
                }
                Opened::Refused(reply, new_doubt) => {
                    self.link.note_reply(&reply);
                    if doubt.is_some() || new_doubt.is_none() {
                        return Ok(Err(reply));
                    }
                    doubt = new_doubt;
                }
            }
        }
    }

    /// Waits for room on this session, or moves to another if waiting may never end.
    async fn permit(&mut self, is_upload: bool, doubt: Option<&Doubt>) -> Result<Permit> {
        // The files that are open may be downloads that wait for this very upload, so uploads move first.
        let patience = if is_upload { 1 } else { 5 };
        let mut quiet_ticks = 0;
        loop {
            let session = self.link.session.clone();
            let replies = session.channel.replies();
            if let Ok(permit) = timeout(TICK, session.files.permit()).await {
                return Ok(permit);
            }
            let is_moving = session.channel.replies() != replies;
            if is_moving {
                self.link.cx.alive();
            }
            quiet_ticks = if is_moving || !session.channel.is_idle() { 0 } else { quiet_ticks + 1 };
            // A forbidden file must not wait for the end of a long transfer to learn that it is forbidden.
            let is_guess = doubt.is_some_and(Doubt::is_open);
            if quiet_ticks >= patience || is_guess || !session.channel.is_usable() {
                self.change_session().await?;
                quiet_ticks = 0;
            }
        }
    }
}

const TICK: Duration = Duration::from_secs(1);
