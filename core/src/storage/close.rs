//! Closes a file and reports the result, which dropping a `File` does not.

use std::fs::File;
use std::io;

/// Closes a file that was written to.
///
/// NFS and disk quotas may report a failed write only when the file is closed, and dropping a
/// [`File`] ignores that error. This does not sync the file; see [`File::sync_all`].
///
/// ```
/// use std::io::Write;
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("report.csv");
/// let mut file = std::fs::File::create(path)?;
/// file.write_all(b"id,total\n")?;
/// haulyard_core::storage::close(file)?;
/// # Ok::<(), std::io::Error>(())
/// ```
///
/// # Errors
///
/// The error of `close(2)`. The file is closed either way, but its contents may be incomplete.
/// Systems other than Unix report no such error.
pub fn close(file: File) -> io::Result<()> {
    close_checked(file)
}

#[cfg(unix)]
#[expect(unsafe_code, reason = "the standard library cannot report the result of close")]
fn close_checked(file: File) -> io::Result<()> {
    use std::os::fd::IntoRawFd;

    let descriptor = file.into_raw_fd();
    // SAFETY: `into_raw_fd` gave us the descriptor, so nothing else uses or closes it. It is closed
    // only once, even after EINTR, because its number may already have been reused.
    if unsafe { libc::close(descriptor) } == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}

#[cfg(not(unix))]
fn close_checked(file: File) -> io::Result<()> {
    drop(file);
    Ok(())
}

/// A file whose `close` fails, because no process has a descriptor with so high a number.
#[cfg(all(test, unix))]
#[expect(unsafe_code, reason = "no local file system fails at close on request")]
pub(super) fn file_that_fails_to_close() -> File {
    // SAFETY: the number is never open, so it is no other owner's. The tests pass it only to `close`.
    unsafe { std::os::fd::FromRawFd::from_raw_fd(libc::c_int::MAX) }
}
