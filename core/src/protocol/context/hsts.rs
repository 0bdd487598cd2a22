//! Gives a protocol the client's HSTS store.

use http::HeaderMap;
use url::Url;

use super::Context;
use crate::{callback, hsts};

impl Context {
    /// Learns from the headers of a response. Call it only if the server's certificate was verified.
    pub fn learn_hsts(&self, url: &Url, headers: &HeaderMap) {
        if let Some(store) = &self.client().hsts {
            self.guard_store(|| hsts::policy::learn(&**store, url, headers, self.now()));
        }
    }

    /// Whether HSTS covers the URL's host, in which case no TLS error may be overlooked.
    pub fn is_hsts_host(&self, url: &Url) -> bool {
        let Some(store) = &self.client().hsts else { return false };
        self.guard_store(|| hsts::policy::requires_tls(&**store, url, self.now())).unwrap_or(true)
    }

    /// A panic in the HSTS store fails the transfer at its next step.
    fn guard_store<T>(&self, call: impl FnOnce() -> T) -> Option<T> {
        callback::guard("the HSTS store", call).map_err(|error| self.abort(error)).ok()
    }
}
