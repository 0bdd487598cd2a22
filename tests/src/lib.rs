//! Tests that cross Haulyard's crates.
