//! HSTS from the client's side: the rules, the wire, and a file shared with curl.

#[cfg(unix)]
mod interop;
mod rules;
mod wire;
