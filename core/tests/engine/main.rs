//! The engine, driven through a protocol that lives in memory, mostly with the clock paused.

#[cfg(feature = "blocking")]
mod blocking;
mod bodies;
mod caps;
mod challenges;
mod conversions;
mod fake;
mod files;
mod follow_up;
mod headers;
mod middleware;
mod nested;
mod redirects;
mod registry;
mod requests;
mod responses;
mod retries;
#[cfg(feature = "tracing")]
mod spans;
mod time_limits;
mod urls;
