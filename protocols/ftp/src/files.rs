//! The file operations: describing, creating, removing and renaming, and setting a time.

use std::time::SystemTime;

use haulyard_core::{Entry, EntryKind, Error, ErrorKind, Result, printable};

use crate::connection::DataType;
use crate::listing::renamed;
use crate::lookup::Found;
use crate::metadata::{has_set_time, size_in, time_and_name, time_in};
use crate::path::{Path, literal, steps};
use crate::quirks::Quirk;
use crate::reply::Reply;
use crate::session::{Naming, Reconnect, Session};
use crate::{CwdMethod, FtpStep};

impl Session<'_> {
    /// SIZE, MDTM and CWD follow links on every server. MLST does not, or gives the link's own size.
    pub(crate) async fn stat(&mut self) -> Result<Entry> {
        self.locate().await?;
        self.before_command().await?;
        self.stat_located().await
    }

    pub(crate) async fn stat_located(&mut self) -> Result<Entry> {
        let path = &self.op.path;
        if path.name.is_empty() {
            self.enter(&path.folder).await?;
            return Ok(Entry::builder(steps(&path.folder).last().unwrap_or_default(), EntryKind::Dir).build());
        }
        let mut refusal = match self.stat_file().await? {
            Ok(entry) => return Ok(entry),
            Err(refusal) => refusal,
        };
        if self.naming == Naming::ByPath {
            self.enter_url_folder().await?;
            refusal = match self.stat_file().await? {
                Ok(entry) => return Ok(entry),
                Err(refusal) => refusal,
            };
        }
        let not_entered = self.try_file_as_folder().await?;
        if not_entered.is_success() {
            return Ok(Entry::builder(&*path.name, EntryKind::Dir).build());
        }
        let failure = |kind| FtpStep::Metadata.refused(kind, "the server did not describe it", &refusal);
        if refusal.is_transient() {
            return Err(failure(ErrorKind::Command));
        }
        let reason = refusal.without_name(&path.name);
        if reason.says_missing() && not_entered.without_name(&path.name).says_missing() {
            return Err(failure(ErrorKind::NotFound));
        }
        // What is left is a folder that cannot be entered, a file whose size is not told, or nothing.
        let tells_sizes = refusal.code == 550 && !reason.says_forbidden();
        match self.look_up(&path.name).await? {
            Found::Entry(entry) if entry.kind() == EntryKind::Symlink && tells_sizes => {
                Err(failure(ErrorKind::NotFound))
            }
            Found::Entry(entry) if entry.kind() == EntryKind::Dir => Ok(renamed(&entry, &path.name)),
            Found::Entry(entry) => {
                let modified = self.modified().await?;
                let is_link = entry.kind() == EntryKind::Symlink;
                let builder = Entry::builder(&*path.name, if is_link { EntryKind::File } else { entry.kind() });
                let builder = builder.size(entry.size().filter(|_| !is_link)).modified(modified.or(entry.modified()));
                Ok(builder.exact_time(modified.is_some() || entry.has_exact_time()).build())
            }
            Found::Unknown if !tells_sizes => Err(failure(ErrorKind::AccessDenied)),
            Found::Missing | Found::Unknown => Err(failure(ErrorKind::NotFound)),
        }
    }

    async fn stat_file(&mut self) -> Result<Result<Entry, Reply>> {
        self.connection.set_type(DataType::Binary, self.op.cx).await?;
        let file = self.file.clone();
        let (size_reply, time_reply) = self.ask_both([("SIZE", &file), ("MDTM", &file)]).await?;
        let Some(size) = size_in(&size_reply) else { return Ok(Err(size_reply)) };
        let entry = Entry::builder(&*self.op.path.name, EntryKind::File).size(Some(size));
        Ok(Ok(entry.modified(time_reply.as_ref().and_then(time_in)).exact_time(true).build()))
    }

    pub(crate) async fn create_dir(&mut self) -> Result<()> {
        self.locate().await?;
        self.before_command().await?;
        // The login folder and the root exist.
        if self.op.path.name.is_empty() {
            return Ok(());
        }
        let reply = self.ask_about_file("MKD").await?;
        // Servers word "it exists" in many ways, and say the same of a file.
        if reply.is_success() || self.try_file_as_folder().await?.is_success() {
            return Ok(());
        }
        let kind = match self.stated_kind(&reply) {
            Some(kind) => kind,
            None if self.naming == Naming::ByPath => ErrorKind::Command,
            None => match self.look_up(&self.op.path.name).await? {
                Found::Entry(entry) if entry.kind() == EntryKind::Dir => return Ok(()),
                Found::Entry(_) => ErrorKind::Command,
                Found::Missing | Found::Unknown => ErrorKind::AccessDenied,
            },
        };
        Err(refusal(FtpStep::Folder, kind, "the server did not create the folder", &reply))
    }

    pub(crate) async fn locate_and_remove(&mut self, kind: EntryKind) -> Result<()> {
        self.locate().await?;
        self.remove(kind).await
    }

    /// Removes the file with DELE, or the folder with RMD.
    pub(crate) async fn remove(&mut self, kind: EntryKind) -> Result<()> {
        self.before_command().await?;
        let is_folder = kind == EntryKind::Dir;
        let reply = self.ask_about_file(if is_folder { "RMD" } else { "DELE" }).await;
        let reply = reply.inspect_err(|_| self.leave_repeat_to_job())?;
        if is_folder {
            self.connection.quirks.note_folder_change();
        }
        if reply.is_success() && reply.code != 202 {
            return Ok(());
        }
        let kind = self.explain(&reply, |entry| match (is_folder, entry.kind() == EntryKind::Dir) {
            (false, false) => ErrorKind::AccessDenied,
            // It is of the other kind, or a folder that is most likely not empty.
            _ => ErrorKind::Command,
        });
        Err(refusal(FtpStep::Delete, kind.await?, "the server did not delete it", &reply))
    }

    pub(crate) async fn rename(&mut self, target: &Path) -> Result<()> {
        self.locate().await?;
        self.before_command().await?;
        let from = self.file.clone();
        let to = self.name_for(target)?;
        // A job renames only files, and would otherwise have to enter its folder again for each.
        if !self.op.request.is_part_of_job() {
            self.connection.quirks.note_folder_change();
        }
        let replies = self.ask_both_and_connect([("RNFR", &from), ("RNTO", &to)]).await;
        let (source_reply, target_reply) = replies.inspect_err(|_| self.leave_repeat_to_job())?;
        let Some(reply) = target_reply.filter(|_| source_reply.code == 350) else {
            let kind = self.explain(&source_reply, |_| ErrorKind::AccessDenied).await?;
            return Err(refusal(FtpStep::Rename, kind, "the server did not rename it", &source_reply));
        };
        if reply.is_success() {
            return Ok(());
        }
        let reason = reply.without_name(&target.name);
        if reason.mentions(&[" exists"]) && self.replace(&from, &to).await? {
            return Ok(());
        }
        let kind = match self.stated_kind(&reason) {
            Some(kind) => kind,
            None if self.naming == Naming::ByPath => ErrorKind::Command,
            None => self.explain_target(target).await?,
        };
        Err(refusal(FtpStep::Rename, kind, "the server refused the new name", &reply))
    }

    /// A command whose answer was lost may have done its work, and a new file may have taken the name since. A job
    /// looks before it repeats one.
    fn leave_repeat_to_job(&mut self) {
        if self.op.request.is_part_of_job() {
            self.reconnect = Reconnect::TooLate;
        }
    }

    /// Renames over a file on a server that will not do so, such as IIS. Returns whether that worked.
    ///
    /// The old file is moved aside, and deleted only once the new one has its name.
    async fn replace(&mut self, from: &[u8], to: &[u8]) -> Result<bool> {
        self.connection.set_type(DataType::Binary, self.op.cx).await?;
        if size_in(&self.ask("SIZE", to).await?).is_none() {
            return Ok(false);
        }
        let Some(aside) = self.free_name_beside(to).await? else { return Ok(false) };
        if !self.try_rename(to, &aside).await? {
            return Ok(false);
        }
        let stranded = || {
            let message = format!("the rename failed, and the file it was to replace is now {}", printable(&aside));
            Error::new(ErrorKind::Command, message).with_detail(FtpStep::Rename)
        };
        if self.try_rename(from, to).await.map_err(|cause| stranded().with_source(cause))? {
            self.ask("DELE", &aside).await?;
            return Ok(true);
        }
        let is_restored = self.try_rename(&aside, to).await.map_err(|cause| stranded().with_source(cause))?;
        if is_restored { Ok(false) } else { Err(stranded()) }
    }

    /// A file that already has such a name may be the only copy left by a run that was cut off, so it stays.
    async fn free_name_beside(&mut self, file: &[u8]) -> Result<Option<Vec<u8>>> {
        for number in 1..=MAX_OLD_COPIES {
            let suffix = if number == 1 { ".haul-old".to_owned() } else { format!(".haul-old{number}") };
            let name = [file, suffix.as_bytes()].concat();
            if self.ask("SIZE", &name).await?.code == 550 {
                return Ok(Some(name));
            }
        }
        Ok(None)
    }

    async fn try_rename(&mut self, from: &[u8], to: &[u8]) -> Result<bool> {
        let (source_reply, target_reply) = self.ask_both([("RNFR", from), ("RNTO", to)]).await?;
        Ok(source_reply.code == 350 && target_reply.is_some_and(|reply| reply.is_success()))
    }

    /// What RNTO must call the target, from where the connection is.
    fn name_for(&self, target: &Path) -> Result<Vec<u8>> {
        let cwd = &self.connection.cwd;
        if cwd.is_in(&target.folder) && self.naming != Naming::ByPath {
            return Ok(literal(&target.name));
        }
        if cwd.is_in(b"") && self.naming != Naming::ByPath {
            return Ok(literal(&target.whole()));
        }
        let message = "cannot rename into another folder, since the server's paths are not like Unix's";
        cwd.absolute(&target.whole()).ok_or_else(|| Error::new(ErrorKind::Unsupported, message))
    }

    /// Why RNTO was refused, if the server did not say: a missing folder, a folder in the way, or rights.
    async fn explain_target(&mut self, target: &Path) -> Result<ErrorKind> {
        if self.op.options.cwd_method == CwdMethod::None {
            return Ok(ErrorKind::Command);
        }
        match self.enter(&target.folder).await {
            Ok(()) => {}
            Err(error) if FtpStep::of(&error) == Some(FtpStep::Folder) => return Ok(error.kind()),
            Err(error) => return Err(error),
        }
        Ok(match self.look_up(&target.name).await? {
            Found::Entry(entry) if entry.kind() == EntryKind::Dir => ErrorKind::Command,
            _ => ErrorKind::AccessDenied,
        })
    }

    pub(crate) async fn set_modified(&mut self, time: SystemTime) -> Result<()> {
        self.locate().await?;
        self.before_command().await?;
        let argument = time_and_name(time, &self.file)?;
        let quirks = self.connection.quirks.clone();
        let message = "the server did not set the file's time";
        // So far only the greeting may have said so.
        if quirks.has(Quirk::IsVsftpd) {
            self.learn_features().await?;
        }
        if !quirks.has(Quirk::NoMfmt) && !quirks.has(Quirk::IsVsftpd) {
            let reply = self.ask("MFMT", &argument).await?;
            if has_set_time("MFMT", &reply) {
                return Ok(());
            }
            if !reply.is_unknown_command() {
                let kind = self.explain(&reply, |_| ErrorKind::AccessDenied).await?;
                return Err(refusal(FtpStep::Metadata, kind, message, &reply));
            }
            quirks.set(Quirk::NoMfmt, true);
        }
        // Other servers that set a time with MDTM read it in their own zone, so only vsftpd is asked.
        self.learn_features().await?;
        if !quirks.has(Quirk::IsVsftpd) {
            return Err(FtpStep::Metadata.failed(ErrorKind::Unsupported, message, "it does not know MFMT"));
        }
        let reply = self.ask("MDTM", &argument).await?;
        if has_set_time("MDTM", &reply) {
            return Ok(());
        }
        // With `mdtm_write=NO` it takes the command for a question.
        let if_present = if reply.mentions(&["not set"]) { ErrorKind::AccessDenied } else { ErrorKind::Unsupported };
        let kind = self.explain(&reply, |_| if_present).await?;
        Err(refusal(FtpStep::Metadata, kind, message, &reply))
    }

    /// Why a command about the URL's file was refused. If the server does not say, this looks for the file, and
    /// `if_present` decides if it is there.
    pub(crate) async fn explain(
        &mut self,
        reply: &Reply,
        if_present: impl Fn(&Entry) -> ErrorKind,
    ) -> Result<ErrorKind> {
        if let Some(kind) = self.stated_kind(reply) {
            return Ok(kind);
        }
        // The request will start over in the file's folder.
        if self.naming == Naming::ByPath {
            return Ok(ErrorKind::Command);
        }
        Ok(match Box::pin(self.look_up(&self.op.path.name)).await? {
            Found::Entry(entry) => if_present(&entry),
            Found::Missing => ErrorKind::NotFound,
            Found::Unknown => ErrorKind::Command,
        })
    }

    /// The kind of failure, if the reply says what it is.
    fn stated_kind(&self, reply: &Reply) -> Option<ErrorKind> {
        let reason = reply.without_name(&self.op.path.name);
        if reply.is_unknown_command() || matches!(reply.code, 202 | 504) {
            Some(ErrorKind::Unsupported)
        } else if reason.says_missing() {
            Some(ErrorKind::NotFound)
        } else if reason.says_forbidden() {
            Some(ErrorKind::AccessDenied)
        } else if reply.is_transient() || reason.mentions(&["not empty", " a directory"]) {
            Some(ErrorKind::Command)
        } else {
            None
        }
    }
}

/// Pure-FTPd gives a code in the 400s for failures that will not pass.
pub(crate) fn refusal(step: FtpStep, kind: ErrorKind, message: &'static str, reply: &Reply) -> Error {
    let may_pass = reply.is_transient() && kind == ErrorKind::Command && !reply.mentions(&[" a directory"]);
    step.refused(kind, message, reply).with_retryable(may_pass)
}

const MAX_OLD_COPIES: u32 = 9;
