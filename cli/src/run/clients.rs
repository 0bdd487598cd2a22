//! The run's clients. Groups share one, with its connections and logins, unless their .netrc files differ.

use std::collections::HashMap;
use std::sync::Arc;

use haulyard::Client;
use haulyard::hsts::HstsStore;

use crate::failure::Result;
use crate::options::auth::NetrcFile;
use crate::options::{RunOptions, ssh, tls};
use crate::terminal::Console;
use crate::terminal::prompt::Prompt;

pub(super) struct Clients {
    hsts: Option<Arc<dyn HstsStore>>,
    helpers: Vec<String>,
    max_per_host: Option<usize>,
    prompt: Option<Prompt>,
    built: HashMap<Option<NetrcFile>, Client>,
}

impl Clients {
    pub(super) fn new(run: &RunOptions, console: &'static Console) -> Result<Self> {
        Ok(Self {
            hsts: tls::hsts(run)?,
            helpers: run.credential_helpers.clone(),
            max_per_host: run.parallel_max_host,
            prompt: run.ask.then(|| Prompt::new(console)),
            built: HashMap::new(),
        })
    }

    /// Its providers are asked in this order: `--pass`, the .netrc, the helpers, the person.
    pub(super) fn with(&mut self, netrc: Option<NetrcFile>) -> Result<Client> {
        if let Some(client) = self.built.get(&netrc) {
            return Ok(client.clone());
        }
        let mut builder = Client::builder().auth_provider(ssh::Passphrase::provider());
        if let Some(count) = self.max_per_host {
            builder = builder.max_transfers_per_host(count);
        }
        if let Some(store) = &self.hsts {
            builder = builder.hsts(store.clone());
        }
        if let Some(file) = &netrc {
            builder = builder.auth_provider(file.read()?);
        }
        for helper in &self.helpers {
            builder = builder.auth_provider_named("git-credential", helper);
        }
        if let Some(prompt) = &self.prompt {
            builder = builder.auth_provider(prompt.clone());
        }
        Ok(self.built.entry(netrc).or_insert(builder.build()?).clone())
    }

    /// There is one with `--ask`.
    pub(super) fn prompt(&self) -> Option<&Prompt> {
        self.prompt.as_ref()
    }

    /// Closes the connections, and saves HSTS.
    pub(super) async fn close(&self) -> Result<()> {
        for client in self.built.values() {
            client.close().await?;
        }
        // The store is saved and the process is about to end. Freeing a large one would take a third of a short run.
        std::mem::forget(self.hsts.clone());
        Ok(())
    }
}
