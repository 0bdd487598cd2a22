//! A target in memory, with the capabilities that a test gives it.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard};

use haulyard::protocol::{Capabilities, Capability, Chunks, Context, Protocol};
use haulyard::{
    BoxFuture, Client, ClientBuilder, Entry, EntryKind, Error, ErrorKind, Listing, Method, Request, Response, Result,
    StatusCode, Url,
};

pub(super) const URL: &str = "store://host/";

pub(super) const EVERYTHING: [Capability; 5] =
    [Capability::List, Capability::Upload, Capability::Stat, Capability::Remove, Capability::Rename];

/// One folder, which ignores the case of names.
#[derive(Clone)]
pub(super) struct Store {
    capabilities: Capabilities,
    state: Arc<Mutex<State>>,
}

#[derive(Default)]
pub(super) struct State {
    /// Each file's name and bytes, by its name in lower case.
    files: BTreeMap<String, (String, Vec<u8>)>,
    pub(super) requests: usize,
    /// The names of the headers of the last upload.
    pub(super) headers: Vec<String>,
    uploads: usize,
    pub(super) most_uploads: usize,
    /// It answers 503 to an upload beyond this many at once.
    pub(super) max_uploads: Option<usize>,
}

impl Store {
    pub(super) fn new(capabilities: Capabilities) -> Self {
        Self { capabilities, state: Arc::default() }
    }

    pub(super) fn builder(&self) -> ClientBuilder {
        Client::builder().protocol(["store"], self.clone())
    }

    pub(super) fn client(&self) -> Client {
        self.builder().build().unwrap()
    }

    pub(super) fn put(&self, name: &str, bytes: impl Into<Vec<u8>>) {
        let mut state = self.state();
        let file = state.files.entry(name.to_lowercase()).or_insert((name.to_owned(), Vec::new()));
        file.1 = bytes.into();
    }

    /// Each file as `name=text`.
    pub(super) fn files(&self) -> Vec<String> {
        self.state().files.values().map(|(name, bytes)| format!("{name}={}", bytes.escape_ascii())).collect()
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    fn name_in<'a>(&self, request: &'a Request) -> &'a str {
        self.state().requests += 1;
        &request.url().path()[1..]
    }

    fn get(&self, request: &Request) -> Result<(String, Vec<u8>)> {
        let key = self.name_in(request).to_lowercase();
        self.state().files.get(&key).cloned().ok_or_else(|| Error::new(ErrorKind::NotFound, "no such file"))
    }

    fn take(&self, request: &Request) -> Result<Vec<u8>> {
        let (name, bytes) = self.get(request)?;
        self.state().files.remove(&name.to_lowercase());
        Ok(bytes)
    }

    fn begin_upload(&self) -> Result<()> {
        let mut state = self.state();
        if Some(state.uploads) == state.max_uploads {
            return Err(Error::new(ErrorKind::Status, "slow down").with_code(503));
        }
        state.uploads += 1;
        state.most_uploads = state.most_uploads.max(state.uploads);
        Ok(())
    }
}

impl Protocol for Store {
    fn capabilities(&self, _: &str) -> Capabilities {
        self.capabilities
    }

    fn transfer<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<Response>> {
        Box::pin(async move {
            assert_eq!(request.method(), Method::PUT);
            self.begin_upload()?;
            self.state().headers = request.headers().keys().map(ToString::to_string).collect();
            let mut upload = cx.upload(request.body());
            let mut bytes = Vec::new();
            while let Some(chunk) = upload.next_chunk().await? {
                bytes.extend_from_slice(&chunk);
            }
            // With the clock paused, this lasts until the run has begun all that it will.
            tokio::time::sleep(std::time::Duration::from_millis(1)).await;
            self.put(self.name_in(request), bytes);
            self.state().uploads -= 1;
            Ok(Response::new(StatusCode::OK))
        })
    }

    fn list<'a>(&'a self, folder: &'a Request, _: &'a Context) -> BoxFuture<'a, Result<Listing>> {
        assert_eq!(self.name_in(folder), "");
        let entries = self.state().files.values().map(entry).collect();
        Box::pin(async { Ok(Listing::new(entries)) })
    }

    fn stat<'a>(&'a self, request: &'a Request, _: &'a Context) -> BoxFuture<'a, Result<Entry>> {
        Box::pin(async { self.get(request).map(|file| entry(&file)) })
    }

    fn remove<'a>(&'a self, request: &'a Request, _: &'a Context) -> BoxFuture<'a, Result<()>> {
        Box::pin(async { self.take(request).map(drop) })
    }

    fn rename<'a>(&'a self, request: &'a Request, to: &'a Url, _: &'a Context) -> BoxFuture<'a, Result<()>> {
        Box::pin(async { self.take(request).map(|bytes| self.put(&to.path()[1..], bytes)) })
    }
}

fn entry((name, bytes): &(String, Vec<u8>)) -> Entry {
    Entry::builder(name.as_bytes(), EntryKind::File).size(Some(bytes.len() as u64)).build()
}
