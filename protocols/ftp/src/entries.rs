//! Gets a folder's entries by the quickest way that gives the same answer as entering and listing it.

use haulyard_core::{Entry, ErrorKind, Listing, Result};

use crate::FtpStep;
use crate::command::Timing;
use crate::quirks::Quirk;
use crate::session::Session;
use crate::status::{Status, is_plain};

impl Session<'_> {
    pub(crate) async fn list_entries(&mut self) -> Result<Listing> {
        self.begin().await?;
        let mut real_path = None;
        match self.short_cut_to(&self.op.path) {
            Some(path) if self.may_list_by_status() => {
                if let Some(listing) = self.list_by_status(&path).await? {
                    return Ok(listing);
                }
            }
            Some(path) => real_path = self.enter_and_prefetch(&path).await?,
            None => {}
        }
        self.enter_url_folder().await?;
        let listing = self.read_listing(real_path, true).await?;
        if listing.entries().is_empty() {
            self.check_named_folder().await?;
        }
        self.run_commands(Timing::AfterTransfer).await?;
        Ok(listing)
    }

    /// Where LIST names the folder, servers may take a missing one for a pattern that matches nothing.
    pub(crate) async fn check_named_folder(&mut self) -> Result<()> {
        let folder = self.list_argument();
        if folder.is_empty() {
            return Ok(());
        }
        self.learn_features().await?;
        let is_missing = if self.connection.quirks.has(Quirk::IsVsftpd) {
            self.ask_status(&folder).await?.is_some_and(|status| !status.is_folder)
        } else {
            self.connection.quirks.has_feature("MLST") && self.ask("MLST", &folder).await?.code == 550
        };
        if is_missing {
            return Err(FtpStep::Folder.failed(
                ErrorKind::NotFound,
                "cannot list the folder",
                "it is missing or closed",
            ));
        }
        Ok(())
    }

    /// Lists in one round trip. The folder is entered too, which checks its rights and gives its real path.
    async fn list_by_status(&mut self, path: &[u8]) -> Result<Option<Listing>> {
        // If CWD fails, `.` is some other folder, which may be large. So the path is better where it is safe.
        // With no final slash, vsftpd takes the name of a folder that it cannot read for a pattern in the one above.
        let folder = [path.strip_suffix(b"/").unwrap_or(path), b"/"].concat();
        let argument = if is_plain(path) { &folder[..] } else { b"." };
        self.connection.cwd.current = None;
        self.connection.control.send_all(&[("CWD", path), ("STAT", argument), ("PWD", b"")], self.op.cx).await?;
        let is_entered = self.next_reply().await?.is_success();
        let status = self.read_status().await?;
        if !is_entered {
            return Ok(None);
        }
        self.connection.cwd.set(&self.op.path.folder);
        self.before_command().await?;
        let Some(Status { listing, is_folder: true }) = status else { return Ok(None) };
        let quirks = self.connection.quirks.clone();
        let dot_file = listing.entries().iter().find(|entry| is_dot_file(entry));
        match dot_file {
            Some(_) if quirks.has(Quirk::HidesDotFiles) => Ok(Some(without_dot_files(listing))),
            Some(entry) if !quirks.has(Quirk::ShowsDotFiles) => self.learn_about_dot_files(entry).await.map(Some),
            _ => Ok(Some(listing)),
        }
    }

    /// Lists the usual way, and notes whether that leaves out a name that STAT has shown.
    async fn learn_about_dot_files(&mut self, shown: &Entry) -> Result<Listing> {
        let listing = self.read_listing(None, true).await?;
        if listing.entries().iter().any(is_dot_file) {
            self.connection.quirks.set(Quirk::ShowsDotFiles, true);
            return Ok(listing);
        }
        // It may just have been deleted.
        let again = self.ask_status(b".").await?.map(|status| status.listing).unwrap_or_default();
        if again.entries().iter().any(|entry| entry.name_bytes() == shown.name_bytes()) {
            self.connection.quirks.set(Quirk::HidesDotFiles, true);
        }
        Ok(listing)
    }

    /// Enters the folder and asks for a port in one round trip. Returns the folder's real path.
    async fn enter_and_prefetch(&mut self, path: &[u8]) -> Result<Option<Vec<u8>>> {
        let cx = self.op.cx;
        self.connection.cwd.current = None;
        self.connection.control.send_all(&[("CWD", path), ("PWD", b"")], cx).await?;
        if let Some(command) = self.prefetch_command() {
            self.connection.send_prefetch(command, cx).await;
        }
        let is_entered = self.next_reply().await?.is_success();
        let folder_reply = self.next_reply().await?;
        self.connection.read_prefetch(cx).await?;
        if !is_entered {
            return Ok(None);
        }
        self.connection.cwd.set(&self.op.path.folder);
        self.take_working_folder(&folder_reply).await
    }
}

fn is_dot_file(entry: &Entry) -> bool {
    entry.name_bytes().starts_with(b".")
}

fn without_dot_files(listing: Listing) -> Listing {
    let identity = listing.identity().unwrap_or_default().to_vec();
    let unreadable = listing.unreadable().to_vec();
    let entries = listing.into_iter().filter(|entry| !is_dot_file(entry)).collect();
    Listing::new(entries).with_unreadable(unreadable).with_identity(identity)
}
