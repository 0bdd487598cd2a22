//! Builds the Rust code of the README, the docs and the examples folder, and runs it against servers on loopback.
// The SSH server needs Unix.
#![cfg(unix)]

mod examples;
mod pages;
mod plugin_guide;
mod runner;
mod site;
mod tables;

use std::path::Path;

fn workspace() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}
