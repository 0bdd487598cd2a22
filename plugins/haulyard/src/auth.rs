//! Logging in: providers, schemes and the credential cache.

#[cfg(feature = "auth")]
pub use haulyard_auth::{Cache, Netrc};
pub use haulyard_core::auth::{
    Answer, Auth, AuthCache, AuthProvider, AuthRequest, AuthScheme, Challenge, Credentials, Exchange, Interaction,
    Message, Need, Outcome, Prompt, ProtectionSpace, Round, Site, Slot, from_blocking_fn, from_fn,
};
