//! Project chores: cargo xtask test, demo, ci and bench.

fn main() {}
