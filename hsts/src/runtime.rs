//! Keeps slow work off the runtime.

use haulyard_core::{Error, ErrorKind, Result};
use tokio::runtime::Handle;

/// Runs `save` on the runtime's blocking pool, where it ends even if the future is dropped.
pub(crate) async fn run_blocking(save: impl FnOnce() -> Result<()> + Send + 'static) -> Result<()> {
    let Ok(runtime) = Handle::try_current() else { return save() };
    let stopped = |cause| Error::new(ErrorKind::Storage, "the HSTS store was not saved").with_source(cause);
    runtime.spawn_blocking(save).await.map_err(stopped)?
}
