//! Standard output.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;
use std::sync::{Arc, LazyLock};

use crate::failure::{Failure, Result};

/// Standard output without the standard library's line buffer, which would search and copy every body.
pub(crate) fn file() -> io::Result<Arc<File>> {
    static STDOUT: LazyLock<io::Result<Arc<File>>> = LazyLock::new(|| {
        #[cfg(unix)]
        let handle = std::os::fd::AsFd::as_fd(&io::stdout()).try_clone_to_owned();
        #[cfg(windows)]
        let handle = std::os::windows::io::AsHandle::as_handle(&io::stdout()).try_clone_to_owned();
        handle.map(|handle| Arc::new(handle.into()))
    });
    STDOUT.as_ref().cloned().map_err(|cause| cause.kind().into())
}

pub(crate) fn print(bytes: &[u8]) -> Result<()> {
    let written = file().and_then(|mut stdout| stdout.write_all(bytes));
    written.map_err(|cause| Failure::unwritable(Path::new("the output"), cause))
}
