//! Lists `http` and `https` folders by reading their index pages. Linking this crate gives both schemes listings,
//! and with them wildcards.
//!
//! It reads the pages of Apache, nginx, IIS, Caddy and Python, and any other page of plain links. An entry has a
//! name and a kind. Pages round sizes and give times without a zone, so those are left unknown.
//!
//! ```no_run
//! use haulyard_core::Client;
//! use haulyard_index as _;
//!
//! # async fn run(client: Client) -> haulyard_core::Result<()> {
//! for entry in client.get("https://example.com/pub/").list().await? {
//!     println!("{}", entry.name());
//! }
//! # Ok(())
//! # }
//! ```

mod fetch;
mod generator;
mod link;
mod lister;
mod page;
#[cfg(any(test, fuzzing))]
mod property;

pub use crate::lister::IndexPages;

haulyard_core::register_lister!(["http", "https"], IndexPages::new);

#[cfg(fuzzing)]
#[doc(hidden)]
pub mod fuzz {
    pub const PAGE: fn(&[u8]) -> bool = crate::property::check;
}
