//! Providers and the cache, driven by protocols that live in memory.

mod ssh;
