//! Tests that cross Haulyard's crates.

mod scratch;

pub use scratch::Scratch;
