//! Memory, file and callback HSTS stores for Haulyard, and preload lists.
//!
//! The engine applies RFC 6797; these types only keep its entries. Each is a handle whose clones
//! share the entries, so an application can give one to several clients and keep one to look at.
//!
//! The crate registers the stores `memory`, which takes no argument, and `file`, which takes a path.

mod callback;
mod chromium;
mod document;
mod expiry;
mod file;
mod line;
mod memory;
mod preload;
#[cfg(any(test, fuzzing))]
mod property;
mod quota;
mod runtime;
mod source;
mod table;
mod warning;

pub use crate::callback::{CallbackStore, CallbackStoreBuilder, Change, Flow};
pub use crate::expiry::{format_expiry, parse_expiry};
pub use crate::file::FileStore;
pub use crate::memory::MemoryStore;
pub use crate::preload::Preload;
pub use crate::warning::Warning;

haulyard_core::register_hsts_store!("memory", MemoryStore::from_argument);
haulyard_core::register_hsts_store!("file", FileStore::open);

#[cfg(fuzzing)]
#[doc(hidden)]
pub mod fuzz {
    pub const HSTS_FILE: fn(&[u8]) -> bool = crate::property::check_file;
    pub const HSTS_PRELOAD: fn(&[u8]) -> bool = crate::property::check_preload;
}
