//! The local disk, as the target of a run and as its source.

mod destination;
mod folder;
mod names;
mod partial;
mod scan;
pub(super) mod source;

use std::io;
use std::path::Path;

pub(super) use self::destination::{LocalFile, Writer};
pub(super) use self::folder::create_folder;
pub(super) use self::names::folded;
pub(super) use self::partial::overlap;
pub(super) use self::scan::scan;
use crate::{Error, ErrorKind, Result};

pub(super) fn is_out_of_space(cause: &io::Error) -> bool {
    matches!(cause.kind(), io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded)
}

/// Runs `work` where it may block.
async fn off_thread<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
    let done = tokio::task::spawn_blocking(work).await;
    done.map_err(|cause| Error::new(ErrorKind::Write, "the work on the local folder was cut off").with_source(cause))
}

fn unwritable(path: &Path, cause: io::Error) -> Error {
    Error::new(ErrorKind::Write, format!("cannot write {}", path.display())).with_source(cause)
}
