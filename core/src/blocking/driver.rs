//! Runs futures on the caller's thread.

use std::sync::Arc;

use tokio::runtime::{Builder, Handle, Runtime};

use crate::{Error, ErrorKind, Result};

#[derive(Clone, Debug)]
pub(crate) struct Driver(Arc<Owned>);

#[derive(Debug)]
struct Owned(Option<Runtime>);

impl Driver {
    pub(super) fn new() -> Result<Self> {
        let runtime = Builder::new_current_thread().enable_all().build();
        let runtime = runtime.map_err(|cause| Error::new(ErrorKind::Runtime, "cannot start").with_source(cause))?;
        Ok(Self(Arc::new(Owned(Some(runtime)))))
    }

    pub(crate) fn run<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        match &self.0.0 {
            Some(runtime) if Handle::try_current().is_err() => runtime.block_on(work),
            _ => Err(Error::new(
                ErrorKind::Runtime,
                "the blocking client cannot run inside a tokio runtime; use the async client, or a thread of its own",
            )),
        }
    }
}

impl Drop for Owned {
    fn drop(&mut self) {
        // A plain drop waits for a name lookup that cannot be cancelled, and panics inside a runtime.
        if let Some(runtime) = self.0.take() {
            runtime.shutdown_background();
        }
    }
}
