//! Records a test that could not run, so that it does not pass in silence.

use std::fs::OpenOptions;
use std::io::Write;

/// The environment variable that names a file to which [`skip`] adds a line: the test, a tab, the reason.
pub const SKIP_LOG_VARIABLE: &str = "HAULYARD_SKIP_LOG";

/// Records that the running test lacks something, and returns `None` for it to give up on.
///
/// # Panics
///
/// When `CI=true`, where every test must run.
#[track_caller]
pub fn skip<T>(reason: impl AsRef<str>) -> Option<T> {
    let reason = reason.as_ref();
    assert!(std::env::var_os("CI").is_none_or(|ci| ci != "true"), "cannot skip with CI=true: {reason}");
    let thread = std::thread::current();
    let test = thread.name().unwrap_or("(unnamed)");
    let reason = reason.split_whitespace().collect::<Vec<_>>().join(" ");
    // Unlike `eprintln!`, these writes are not captured by the test harness.
    let _ = match std::env::var_os(SKIP_LOG_VARIABLE) {
        Some(path) => (OpenOptions::new().create(true).append(true).open(path))
            .and_then(|mut log| log.write_all(format!("{test}\t{reason}\n").as_bytes())),
        None => writeln!(std::io::stderr(), "skipped {test}: {reason}"),
    };
    None
}
