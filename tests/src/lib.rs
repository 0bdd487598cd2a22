//! Tests that cross Haulyard's crates.

pub mod child;
mod scratch;

pub use scratch::Scratch;
