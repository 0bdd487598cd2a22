//! haul, a command that transfers URLs.

fn main() {}
