//! Standard output.

use std::fs::File;
use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::sync::{Arc, LazyLock};

use super::stream;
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

pub(crate) fn is_terminal() -> bool {
    static IS_TERMINAL: LazyLock<bool> = LazyLock::new(|| io::stdout().is_terminal());
    *IS_TERMINAL
}

/// Whether it is an ordinary file, and not a device or a pipe.
pub(crate) fn is_regular() -> bool {
    static IS_REGULAR: LazyLock<bool> = LazyLock::new(|| file().is_ok_and(|file| stream::is_regular(&file)));
    *IS_REGULAR
}

/// If standard output is a file, reports a failed write that its disk tells of only at a close.
pub(crate) fn check_close() -> Result<()> {
    let Ok(file) = file() else { return Ok(()) };
    stream::check_close(&file).map_err(|cause| Failure::unwritable(Path::new("the output"), cause))
}
