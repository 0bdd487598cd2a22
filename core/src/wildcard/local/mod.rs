//! The folder that a run saves to.

mod destination;
mod names;
mod partial;
mod scan;
mod version;

use std::io;
use std::path::Path;

pub(super) use self::destination::LocalFile;
pub(super) use self::partial::overlap;
pub(super) use self::scan::scan;
pub(super) use self::version::Version;
use crate::{Error, ErrorKind, Result};

/// Runs `work` where it may block.
async fn off_thread<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
    let done = tokio::task::spawn_blocking(work).await;
    done.map_err(|cause| Error::new(ErrorKind::Write, "the work on the local folder broke off").with_source(cause))
}

fn unwritable(path: &Path, cause: io::Error) -> Error {
    Error::new(ErrorKind::Write, format!("cannot write {}", path.display())).with_source(cause)
}
