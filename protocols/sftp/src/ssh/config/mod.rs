//! The few settings that we take from ssh_config(5).

mod parser;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use haulyard_core::Result;
use tokio::sync::Mutex;

use self::parser::Parser;
use super::options::Location;
use crate::local;

/// What a configuration file says about one host.
#[derive(Debug, Default, PartialEq, Eq)]
pub(super) struct HostConfig {
    pub(super) host_name: Option<String>,
    pub(super) host_key_alias: Option<String>,
    pub(super) user: Option<String>,
    pub(super) port: Option<u16>,
    pub(super) identity_files: Vec<PathBuf>,
    pub(super) identities_only: bool,
}

/// Keeps a job of many files from reading the configuration for each.
#[derive(Default)]
pub(crate) struct ConfigCache(Mutex<HashMap<Query, Arc<HostConfig>>>);

#[derive(Clone, PartialEq, Eq, Hash)]
struct Query {
    file: Location,
    host: String,
    user: Option<String>,
}

impl ConfigCache {
    /// `user` is the one that the request names.
    pub(super) async fn get(&self, file: &Location, host: &str, user: Option<String>) -> Result<Arc<HostConfig>> {
        if *file == Location::Off {
            return Ok(Arc::default());
        }
        let query = Query { file: file.clone(), host: host.to_owned(), user };
        let mut cache = self.0.lock().await;
        if let Some(config) = cache.get(&query) {
            return Ok(config.clone());
        }
        let own_query = query.clone();
        let config = Arc::new(local::off_thread(move || read(own_query)).await?);
        if cache.len() >= MAX_CACHED {
            cache.clear();
        }
        cache.insert(query, config.clone());
        Ok(config)
    }
}

fn read(query: Query) -> Result<HostConfig> {
    let mut parser = Parser::new(query.host, query.user, local::home(), local::user());
    match (query.file, local::ssh_file("config")) {
        (Location::At(path), _) => parser.read_required(&path)?,
        (Location::Usual, Some(path)) => parser.read_optional(&path)?,
        _ => {}
    }
    parser.finish()
}

const MAX_CACHED: usize = 1024;
