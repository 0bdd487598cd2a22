//! Connections for Haulyard protocols: DNS, TCP, TLS, proxies and a pool.
//!
//! Applications pass [`Tls`], [`Proxy`], [`Routing`], [`Tcp`], [`Pooling`] and [`OnCertificates`] to
//! `option` on a client, a request or a job. Protocols use [`connect`], which applies them all.
//!
//! ```
//! use haulyard_core::Client;
//! use haulyard_net::{Proxy, Tls};
//!
//! let client = Client::builder()
//!     .option(Tls::new().add_ca_file("company-ca.pem"))
//!     .option(Proxy::new("socks5h://gateway.example:1080")?.no_proxy("localhost, 10.0.0.0/8"))
//!     .build()?;
//! # Ok::<(), haulyard_core::Error>(())
//! ```

mod background;
mod cause;
mod certificate;
pub mod connect;
mod options;
mod proxy;
mod tls;

pub use crate::cause::Cause;
pub use crate::certificate::{Certificate, OnCertificates};
pub use crate::options::pooling::Pooling;
pub use crate::options::proxy::Proxy;
pub use crate::options::routing::{IpVersion, Routing};
pub use crate::options::tcp::Tcp;
pub use crate::options::tls::{Tls, TlsVersion, Trust};

#[cfg(fuzzing)]
#[doc(hidden)]
pub mod fuzz {
    pub const CERTIFICATE: fn(&[u8]) -> bool = crate::tls::x509::property::check;
    pub const CONNECT_RESPONSE: fn(&[u8]) -> bool = crate::proxy::response::property::check;
    pub const KEY_FILE: fn(&[u8]) -> bool = crate::tls::keys::property::check;
}
