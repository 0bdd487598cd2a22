//! A protocol in memory, which lists whatever it is told to and breaks on request.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::SystemTime;

use futures_util::FutureExt;
use haulyard::protocol::{Context, Protocol, unfold};
use haulyard::wildcard::Wildcard;
use haulyard::{
    BoxFuture, Bytes, Client, Entry, EntryKind, Error, ErrorKind, Listing, Method, Request, Response, Result,
    StatusCode,
};
use tokio::task::yield_now;

use crate::tree::at;

#[derive(Clone, Default)]
pub(crate) struct Memory(Arc<Mutex<State>>);

/// The maps go by the path of the URL.
#[derive(Default)]
pub(crate) struct State {
    pub(crate) listings: HashMap<String, Listing>,
    pub(crate) bodies: HashMap<String, Bytes>,
    /// Each request takes the next fault of its path.
    faults: HashMap<String, VecDeque<Fault>>,
    /// The path and offset of each download.
    pub(crate) downloads: Vec<(String, u64)>,
    pub(crate) listed: Vec<String>,
    pub(crate) cap: Option<usize>,
    pub(crate) refused: usize,
    pub(crate) open: usize,
    pub(crate) most_open: usize,
}

#[derive(Clone, Copy)]
pub(crate) enum Fault {
    Refuse(ErrorKind),
    CutAt(usize),
    StallAt(usize),
    /// Announces the whole length, and ends early without an error.
    EndAt(usize),
    IgnoreOffset,
}

impl Memory {
    /// Each file holds its own name.
    pub(crate) fn with(names: &[&str]) -> Self {
        let memory = Self::default();
        names.iter().for_each(|name| memory.put(name, name, Some(at(0))));
        memory
    }

    pub(crate) fn numbered(count: usize) -> Self {
        let memory = Self::default();
        (0..count).for_each(|number| memory.put(&format!("{number:02}"), "body", Some(at(0))));
        memory
    }

    /// Adds or replaces a file in the top folder.
    pub(crate) fn put(&self, name: &str, body: impl AsRef<[u8]>, time: Option<SystemTime>) {
        let (body, mut state) = (Bytes::copy_from_slice(body.as_ref()), self.state());
        let listing = state.listings.remove("/").unwrap_or_default();
        let mut entries: Vec<_> = listing.into_iter().filter(|entry| entry.name() != name).collect();
        let entry = Entry::builder(name.as_bytes(), EntryKind::File).size(Some(body.len() as u64)).modified(time);
        entries.push(entry.build());
        state.listings.insert("/".into(), Listing::new(entries));
        state.bodies.insert(format!("/{name}"), body);
    }

    pub(crate) fn list_as(&self, folder: &str, entries: &[(&[u8], EntryKind)]) {
        let entries = entries.iter().map(|(name, kind)| Entry::builder(*name, *kind).build()).collect();
        self.state().listings.insert(folder.into(), Listing::new(entries));
    }

    pub(crate) fn fault(&self, path: &str, fault: Fault) {
        self.state().faults.entry(path.into()).or_default().push_back(fault);
    }

    pub(crate) fn client(&self) -> Client {
        Client::builder().protocol(["mem"], self.clone()).build().unwrap()
    }

    pub(crate) fn job(&self, pattern: &str) -> Wildcard {
        self.client().wildcard(format!("mem://host/{pattern}"))
    }

    /// The offsets of the downloads since the last call.
    pub(crate) fn take_offsets(&self) -> Vec<u64> {
        self.state().downloads.drain(..).map(|(_, offset)| offset).collect()
    }

    pub(crate) fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap()
    }

    fn connect(&self, path: &str) -> Result<(Connection, Option<Fault>)> {
        let mut state = self.state();
        if state.cap.is_some_and(|cap| state.open >= cap) {
            state.refused += 1;
            return Err(Error::new(ErrorKind::Busy, "too many connections"));
        }
        let fault = state.faults.get_mut(path).and_then(VecDeque::pop_front);
        if let Some(Fault::Refuse(kind)) = fault {
            state.refused += 1;
            return Err(Error::new(kind, "refused"));
        }
        state.open += 1;
        state.most_open = state.most_open.max(state.open);
        Ok((Connection(self.clone()), fault))
    }

    fn answer(&self, request: &Request) -> Result<Response> {
        let path = request.url().path();
        let body = self.state().bodies.get(path).cloned().ok_or_else(not_found)?;
        if request.method() == Method::HEAD {
            return Ok(Response::new(StatusCode::OK).with_content_length(Some(body.len() as u64)));
        }
        let (connection, fault) = self.connect(path)?;
        self.state().downloads.push((path.into(), request.resume_from()));
        let start = if matches!(fault, Some(Fault::IgnoreOffset)) { 0 } else { request.resume_from() as usize };
        let end = if let Some(Fault::CutAt(end) | Fault::StallAt(end) | Fault::EndAt(end)) = fault {
            end
        } else {
            body.len()
        };
        let length = matches!(fault, Some(Fault::EndAt(_))).then_some(body.len() as u64);
        let body = unfold((body.slice(start..end), connection), move |(mut rest, connection)| async move {
            yield_now().await;
            match fault {
                _ if !rest.is_empty() => Ok(Some((rest.split_to(rest.len().min(700)), (rest, connection)))),
                Some(Fault::CutAt(_)) => Err(Error::new(ErrorKind::Incomplete, "cut")),
                Some(Fault::StallAt(_)) => std::future::pending().await,
                _ => Ok(None),
            }
        });
        Ok(Response::new(StatusCode::OK).with_content_length(length).with_body(body))
    }
}

impl Protocol for Memory {
    fn transfer<'a>(&'a self, request: &'a Request, _: &'a Context) -> BoxFuture<'a, Result<Response>> {
        yield_now().map(|()| self.answer(request)).boxed()
    }

    fn list<'a>(&'a self, folder: &'a Request, _: &'a Context) -> BoxFuture<'a, Result<Listing>> {
        Box::pin(async move {
            let path = folder.url().path();
            let _connection = self.connect(path)?;
            yield_now().await;
            let mut state = self.state();
            state.listed.push(path.into());
            state.listings.get(path).cloned().ok_or_else(not_found)
        })
    }
}

struct Connection(Memory);

impl Drop for Connection {
    fn drop(&mut self) {
        self.0.state().open -= 1;
    }
}

fn not_found() -> Error {
    Error::new(ErrorKind::NotFound, "no such thing")
}
