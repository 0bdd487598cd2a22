//! Authentication: where credentials come from, how they are sent, and where they are cached.
//!
//! On a challenge the engine picks the strongest allowed [`AuthScheme`], and takes the request's own
//! credentials, else those in the [`AuthCache`], else asks each [`AuthProvider`] in turn.

mod cache;
mod challenge;
mod closure;
mod credentials;
pub(crate) mod drivers;
mod header_auth;
mod interaction;
mod nested;
mod options;
mod password_auth;
#[cfg(any(test, fuzzing))]
pub(crate) mod property;
mod provider;
pub(crate) mod resolver;
mod scheme;
mod space;
mod ssh_auth;
pub(crate) mod syntax;

pub use self::cache::{AuthCache, Slot};
pub use self::challenge::Challenge;
pub use self::closure::{from_blocking_fn, from_fn};
pub use self::credentials::{Credentials, Need};
pub use self::interaction::{Interaction, Prompt};
pub use self::options::Auth;
pub(crate) use self::options::Given;
pub use self::provider::{Answer, AuthProvider, AuthRequest, Outcome};
pub use self::scheme::{AuthScheme, Exchange, Message, Round};
pub use self::space::{ProtectionSpace, Site};
