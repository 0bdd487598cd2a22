//! The options of Negotiate.

use haulyard_core::auth::Site;
use haulyard_core::{Error, ErrorKind, Result, TransferOption};

/// Options of the Negotiate scheme. Set them with `option` on a client or request.
///
/// A connection that logged in under other options is not reused.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct Negotiate {
    service: Option<String>,
    proxy_service: Option<String>,
    delegation: Delegation,
}

/// Whether the server may act as the user towards other services. A proxy never may.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Delegation {
    /// It may not.
    #[default]
    Never,
    /// Only if the realm marks the service as trusted for delegation.
    Policy,
    /// It may, if the user's ticket can be forwarded.
    Always,
}

/// The service to log in to, and what it may do.
#[derive(Clone)]
pub(crate) struct Target {
    /// A host-based service name: `HTTP@example.com`.
    pub(crate) name: String,
    pub(crate) delegation: Delegation,
}

impl Negotiate {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the service in a server's principal, `service/host`. Default: `HTTP`.
    pub fn service(mut self, name: impl Into<String>) -> Self {
        self.service = Some(name.into());
        self
    }

    /// Sets the service in a proxy's principal. Default: `HTTP`.
    pub fn proxy_service(mut self, name: impl Into<String>) -> Self {
        self.proxy_service = Some(name.into());
        self
    }

    /// Sets whether the server may act as the user. Default: [`Delegation::Never`].
    pub fn delegation(mut self, delegation: Delegation) -> Self {
        self.delegation = delegation;
        self
    }

    pub(crate) fn target(&self, site: &Site) -> Result<Target> {
        let (service, delegation) =
            if site.is_proxy() { (&self.proxy_service, Delegation::Never) } else { (&self.service, self.delegation) };
        let service = service.as_deref().unwrap_or("HTTP");
        if service.is_empty() || service.contains(['@', '/', '\0']) {
            let message =
                format!("{service:?} is no Negotiate service; give only the part before the host, as \"HTTP\"");
            return Err(Error::new(ErrorKind::InvalidInput, message));
        }
        Ok(Target { name: format!("{service}@{}", site.host().trim_matches(['[', ']'])), delegation })
    }
}

impl TransferOption for Negotiate {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn proxy_has_its_own_service_and_no_delegation() {
        let options = Negotiate::new().service("web").delegation(Delegation::Always);
        let target = |site| options.target(&site).map(|target| (target.name, target.delegation)).unwrap();
        assert_eq!(target(Site::origin("http", "h", 81)), ("web@h".to_owned(), Delegation::Always));
        assert_eq!(target(Site::proxy("http", "[::1]", 81)), ("HTTP@::1".to_owned(), Delegation::Never));
    }

    #[test]
    fn service_cannot_name_another_host() {
        for service in ["", "HTTP@other", "HTTP/other"] {
            let error = Negotiate::new().service(service).target(&Site::origin("http", "h", 80)).err().unwrap();
            assert_eq!(error.kind(), ErrorKind::InvalidInput);
        }
    }
}
