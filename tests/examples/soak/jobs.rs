//! Jobs that write to servers and delete. Each ends by moving its files home, which checks them and frees the space.

use std::fs;
use std::path::Path;

use haulyard::{Client, ErrorKind};

use crate::Result;
use crate::mix::compare_folder;

/// One job's files, and a new local folder for them.
pub(crate) struct Job<'a> {
    pub(crate) client: &'a Client,
    pub(crate) files: &'a [Vec<u8>],
    pub(crate) local: &'a Path,
}

impl Job<'_> {
    /// `folder` is the URL of a folder that does not exist yet.
    pub(crate) async fn upload(&self, folder: &str) -> Result {
        self.send(folder).await?;
        self.move_home(folder, self.files).await
    }

    pub(crate) async fn move_between(&self, from: &str, to: &str) -> Result {
        self.send(from).await?;
        self.client.wildcard(format!("{from}*")).remove_source(true).copy_to(to).await?;
        self.remove_empty(from).await?;
        self.move_home(to, self.files).await
    }

    pub(crate) async fn mirror(&self, folder: &str) -> Result {
        self.send(folder).await?;
        let last = self.files.len() - 1;
        fs::remove_file(self.local.join(last.to_string()))?;
        self.client.wildcard_local(self.local.join("*")).update(true).delete_extraneous(true).copy_to(folder).await?;
        self.move_home(folder, &self.files[..last]).await
    }

    async fn send(&self, folder: &str) -> Result {
        for (name, bytes) in self.files.iter().enumerate() {
            fs::write(self.local.join(name.to_string()), bytes)?;
        }
        self.client.wildcard_local(self.local.join("*")).copy_to(folder).await?;
        Ok(())
    }

    async fn move_home(&self, folder: &str, wanted: &[Vec<u8>]) -> Result {
        let home = self.local.join("home");
        self.client.wildcard(format!("{folder}*")).remove_source(true).save_to(&home).await?;
        compare_folder(&home, wanted)?;
        self.remove_empty(folder).await
    }

    /// Fails if a file is left in the folder.
    async fn remove_empty(&self, folder: &str) -> Result {
        match self.client.remove_dir(folder).await {
            // On S3 a folder goes with its last file.
            Err(error) if error.kind() == ErrorKind::NotFound && folder.starts_with("s3:") => Ok(()),
            outcome => Ok(outcome?),
        }
    }
}
