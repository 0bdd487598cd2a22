//! Counts the uses of each server nonce, so that no two requests carry the same count.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex, Weak};

use haulyard_core::auth::Site;
use haulyard_core::sync::lock;
use haulyard_core::{Error, ErrorKind, Result};

use super::algorithm::hex;

pub(super) struct Nonce {
    pub(super) server: Vec<u8>,
    /// One for all uses of the server's nonce, as the key of a `-sess` algorithm needs.
    pub(super) client: String,
    uses: AtomicU32,
}

impl Nonce {
    pub(super) fn new(server: &[u8], client: String) -> Self {
        Self { server: server.to_vec(), client, uses: AtomicU32::new(0) }
    }

    pub(super) fn next_count(&self) -> u32 {
        self.uses.fetch_add(1, Ordering::Relaxed).wrapping_add(1)
    }
}

/// The nonces in use. A server may give the same one to many requests that start together.
#[derive(Default)]
pub(super) struct Nonces(Mutex<Table>);

#[derive(Default)]
struct Table {
    known: HashMap<(Site, Vec<u8>), Weak<Nonce>>,
    sweep_at: usize,
}

impl Nonces {
    pub(super) fn get(&self, site: &Site, server: &[u8]) -> Result<Arc<Nonce>> {
        let mut table = lock(&self.0);
        if table.known.len() >= table.sweep_at {
            table.known.retain(|_, nonce| nonce.strong_count() > 0);
            table.sweep_at = 2 * table.known.len() + 8;
        }
        let known = table.known.entry((site.clone(), server.to_vec())).or_default();
        if let Some(nonce) = known.upgrade() {
            return Ok(nonce);
        }
        let mut random = [0; 16];
        getrandom::fill(&mut random).map_err(|cause| {
            Error::new(ErrorKind::Auth, "Digest needs random numbers").with_source(cause.to_string())
        })?;
        let nonce = Arc::new(Nonce::new(server, hex(&random)));
        *known = Arc::downgrade(&nonce);
        Ok(nonce)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn count_is_shared_within_one_site_and_nonce() {
        let (nonces, site) = (Nonces::default(), Site::origin("http", "a.example", 80));
        let first = nonces.get(&site, b"n").unwrap();
        assert_eq!(first.next_count(), 1);
        assert_eq!(nonces.get(&site, b"n").unwrap().next_count(), 2);
        assert_eq!(nonces.get(&site, b"m").unwrap().next_count(), 1);
        let proxy = nonces.get(&Site::proxy("http", "a.example", 80), b"n").unwrap();
        assert_eq!(proxy.next_count(), 1);
        assert_ne!(proxy.client, first.client);
    }

    #[test]
    fn nonces_out_of_use_are_forgotten() {
        let (nonces, site) = (Nonces::default(), Site::origin("http", "a.example", 80));
        for number in 0..1000u32 {
            nonces.get(&site, &number.to_be_bytes()).unwrap();
        }
        assert!(nonces.0.lock().unwrap().known.len() <= 8);
    }
}
