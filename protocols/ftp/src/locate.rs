//! The steps before a request's own work, which end with the server knowing which file is meant.

use haulyard_core::Result;

use crate::CwdMethod;
use crate::command::Timing;
use crate::path::{Path, literal, push, steps};
use crate::quirks::Quirk;
use crate::session::{Naming, Session};

impl Session<'_> {
    /// Starts the request, and sets [`Session::file`].
    pub(crate) async fn locate(&mut self) -> Result<()> {
        self.begin().await?;
        let may_use_path = self.naming != Naming::PathRefused && !self.op.options.create_dirs;
        match self.short_cut_to(&self.op.path).filter(|_| may_use_path && !self.op.path.name.is_empty()) {
            Some(path) => {
                self.file = path;
                self.naming = Naming::ByPath;
                Ok(())
            }
            None => self.enter_url_folder().await,
        }
    }

    /// Starts the request, wherever the connection is.
    pub(crate) async fn begin(&mut self) -> Result<()> {
        self.connection.read_prefetch(self.op.cx).await?;
        if self.wants_short_cuts() && !self.connection.can_pipeline {
            Box::pin(self.try_pipelining()).await?;
        }
        self.agree_on_encoding().await?;
        if self.op.commands(Timing::Start).next().is_some() {
            self.enter(b"").await?;
            self.run_commands(Timing::Start).await?;
        }
        Ok(())
    }

    /// Enters the URL's folder, or stays in the login folder under [`CwdMethod::None`].
    pub(crate) async fn enter_url_folder(&mut self) -> Result<()> {
        let op = self.op;
        if self.naming == Naming::ByPath {
            self.naming = Naming::InFolder;
        }
        if op.options.cwd_method != CwdMethod::None {
            self.file = literal(&op.path.name);
            return self.enter(&op.path.folder).await;
        }
        self.file = literal(&op.path.whole());
        self.enter(b"").await?;
        if op.may_create_folders() {
            // Most of them will exist. If one cannot be made, the request's own command fails.
            let mut folder = if op.path.folder.starts_with(b"/") { b"/".to_vec() } else { Vec::new() };
            for step in steps(&op.path.folder) {
                push(&mut folder, step);
                self.ask("MKD", &literal(&folder)).await?;
            }
        }
        Ok(())
    }

    /// The absolute path, if a job may use it in place of entering the folder step by step.
    pub(crate) fn short_cut_to(&self, path: &Path) -> Option<Vec<u8>> {
        let is_allowed = self.may_pipeline() && self.op.options.cwd_method == CwdMethod::Auto;
        // `~ann` may be a folder or her home, which only entering it shows.
        if !is_allowed || self.connection.quirks.has(Quirk::NoPaths) || path.folder.starts_with(b"~") {
            return None;
        }
        self.connection.cwd.absolute(&path.whole()).filter(|path| path.len() <= MAX_PATH)
    }
}

/// Some servers cut a command at 512 bytes.
const MAX_PATH: usize = 480;
