//! Tests of the stores through their public API, on real files and in real processes.

mod callback;
mod cap;
mod expiry;
mod format;
mod merge;
mod preload;
#[cfg(unix)]
mod processes;
mod saving;
mod setup;
