//! Creates the folders that a run needs on a server, each once.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use tokio::sync::OnceCell;
use url::Url;

use super::address::url_below;
use super::attempts::Attempts;
use super::endpoint::Endpoint;
use super::operations::is_missing;
use crate::protocol::Capability;
use crate::sync::lock;
use crate::{BoxFuture, Error, Result};

/// A tree of folders. Paths are below its top, and each name in them is followed by a slash.
pub(super) struct Folders {
    endpoint: Arc<Endpoint>,
    top: Url,
    known: Mutex<HashMap<Vec<u8>, Creation>>,
}

/// Set once a folder has been tried, to the error if there was one.
type Creation = Arc<OnceCell<Option<Error>>>;

impl Folders {
    pub(super) fn new(endpoint: &Arc<Endpoint>, top: Url) -> Self {
        Self { endpoint: endpoint.clone(), top, known: Mutex::default() }
    }

    pub(super) fn top(&self) -> &Url {
        &self.top
    }

    pub(super) fn mark_existing(&self, path: &[u8]) {
        let _ = self.cell(path).set(None);
    }

    /// Gets the folder ready for a file. If that takes a request, `attempts` first gives up its permit.
    pub(super) async fn prepare(&self, path: &[u8], attempts: &mut Attempts) -> Result<()> {
        if !self.endpoint.can(Capability::CreateDir) || self.endpoint.can(Capability::ImplicitFolders) {
            return Ok(());
        }
        if !self.cell(path).initialized() {
            attempts.release();
        }
        self.create(path).await
    }

    /// Creates the folder and those above it. The caller must hold no permit of the endpoint, since it
    /// may wait for another file that needs one.
    ///
    /// An error does not prove that the folder is missing: some servers refuse the command for any folder.
    pub(super) fn create<'a>(&'a self, path: &'a [u8]) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move {
            let cell = self.cell(path);
            let failure = cell.get_or_init(|| async { self.create_once(path).await.err() }).await;
            failure.clone().map_or(Ok(()), Err)
        })
    }

    async fn create_once(&self, path: &[u8]) -> Result<()> {
        let Some((_, inner)) = path.split_last() else { return self.create_top().await };
        let parent_length = inner.iter().rposition(|byte| *byte == b'/').map_or(0, |at| at + 1);
        let parent = self.create(&path[..parent_length]).await;
        let created = Attempts::new(&self.endpoint).create_dir(url_below(&self.top, path)).await;
        created.map_err(|error| parent.err().unwrap_or(error))
    }

    /// Goes up until a folder exists or can be made, and then down again.
    async fn create_top(&self) -> Result<()> {
        let mut attempts = Attempts::new(&self.endpoint);
        let mut missing = Vec::new();
        let mut folder = self.top.clone();
        while folder.path() != "/" {
            match (attempts.create_dir(folder.clone()).await, folder.join("..")) {
                (Ok(()), _) => break,
                (Err(error), Ok(parent)) if is_missing(&error) && parent != folder => {
                    missing.push(std::mem::replace(&mut folder, parent));
                }
                (Err(error), _) => return Err(error),
            }
        }
        while let Some(folder) = missing.pop() {
            attempts.create_dir(folder).await?;
        }
        Ok(())
    }

    fn cell(&self, path: &[u8]) -> Creation {
        lock(&self.known).entry(path.to_vec()).or_default().clone()
    }
}
