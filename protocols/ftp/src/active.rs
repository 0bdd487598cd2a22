//! Where the client listens in active mode.

use std::ops::RangeInclusive;

/// Active mode, in which the server connects to the client; see [`FtpOptions::active`](crate::FtpOptions::active).
///
/// A connection from any other address than the server's is rejected.
///
/// ```
/// use haulyard_ftp::{Active, FtpOptions};
///
/// // Behind NAT, with these ports forwarded to this machine.
/// let options = FtpOptions::new().active(Active::new().address("203.0.113.7").ports(50000..=50099));
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Active {
    pub(crate) address: Option<String>,
    pub(crate) ports: Option<RangeInclusive<u16>>,
}

impl Active {
    /// Listens on any free port, at the control connection's own address.
    pub fn new() -> Self {
        Self::default()
    }

    /// Tells the server another address: an IP address, a host name or, on Linux, an interface's name.
    /// If it is not this machine's, as behind NAT, the client still listens at its own.
    pub fn address(mut self, address: impl Into<String>) -> Self {
        self.address = Some(address.into());
        self
    }

    /// Listens on a free one of these ports.
    pub fn ports(mut self, ports: RangeInclusive<u16>) -> Self {
        self.ports = Some(ports);
        self
    }
}
