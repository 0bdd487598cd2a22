//! The login state machines that a protocol drives. [`crate::protocol`] exports them.

pub use super::header_auth::{HeaderAuth, Identity, Link};
pub use super::password_auth::PasswordAuth;
pub use super::ssh_auth::SshAuth;
