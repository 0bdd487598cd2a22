//! Looks up names with the system's resolver, on another thread, and remembers the answers briefly.

use std::collections::HashMap;
use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, ToSocketAddrs};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use haulyard_core::sync::lock;
use tokio::sync::OnceCell;
use tokio::time::Instant;

pub(crate) struct Resolver {
    lookups: Mutex<HashMap<String, Arc<Lookup>>>,
    system: fn(&str) -> io::Result<Vec<IpAddr>>,
}

/// Transfers that start together wait for one answer.
struct Lookup {
    started: Instant,
    answer: OnceCell<Result<Vec<IpAddr>, String>>,
}

impl Resolver {
    pub(super) async fn look_up(&self, host: &str) -> Result<Vec<IpAddr>, String> {
        let name = host.strip_suffix('.').unwrap_or(host);
        // RFC 6761, section 6.3.
        if name == "localhost" || name.ends_with(".localhost") {
            return Ok(vec![Ipv4Addr::LOCALHOST.into(), Ipv6Addr::LOCALHOST.into()]);
        }
        // RFC 7686, section 2.
        if name.ends_with(".onion") {
            return Err("an .onion name must not reach the DNS; use a socks5h:// proxy".into());
        }
        let lookup = self.lookup(host);
        let ask = || async {
            let (system, host) = (self.system, host.to_owned());
            let answer = tokio::task::spawn_blocking(move || system(&host)).await;
            answer.unwrap_or_else(|cause| Err(cause.into())).map_err(|cause| cause.to_string())
        };
        lookup.answer.get_or_init(ask).await.clone()
    }

    pub(super) fn forget(&self, host: &str) {
        lock(&self.lookups).remove(host);
    }

    fn lookup(&self, host: &str) -> Arc<Lookup> {
        let now = Instant::now();
        let mut lookups = lock(&self.lookups);
        let is_good = |lookup: &&Arc<Lookup>| {
            now.duration_since(lookup.started) < LIFETIME && lookup.answer.get().is_none_or(Result::is_ok)
        };
        if let Some(lookup) = lookups.get(host).filter(is_good) {
            return lookup.clone();
        }
        if lookups.len() >= MAX_NAMES {
            lookups.clear();
        }
        let lookup = Arc::new(Lookup { started: now, answer: OnceCell::new() });
        lookups.insert(host.to_owned(), lookup.clone());
        lookup
    }
}

impl Default for Resolver {
    fn default() -> Self {
        let system = |host: &str| Ok((host, 0).to_socket_addrs()?.map(|address| address.ip()).collect());
        Self { lookups: Mutex::default(), system }
    }
}

/// The address that `host` spells, with or without brackets.
pub(crate) fn literal_address(host: &str) -> Option<IpAddr> {
    host.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).unwrap_or(host).parse().ok()
}

const LIFETIME: Duration = Duration::from_secs(60);
const MAX_NAMES: usize = 1024;

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicU8, Ordering};

    use super::*;

    #[tokio::test(start_paused = true)]
    async fn answer_is_shared_for_a_minute_and_a_failure_is_not_kept() {
        static ASKED: AtomicU8 = AtomicU8::new(0);
        let system = |_: &str| match ASKED.fetch_add(1, Ordering::SeqCst) {
            0 => Err(io::Error::other("try again")),
            count => Ok(vec![IpAddr::from([192, 0, 2, count])]),
        };
        let resolver = Resolver { system, ..Resolver::default() };
        let answer = |count| Ok(vec![IpAddr::from([192, 0, 2, count])]);

        assert_eq!(resolver.look_up("a.test").await, Err("try again".into()));
        let together = futures_util::future::join_all((0..50).map(|_| resolver.look_up("a.test"))).await;
        assert_eq!(together, vec![answer(1); 50]);
        tokio::time::advance(LIFETIME / 2).await;
        assert_eq!(resolver.look_up("a.test").await, answer(1));
        tokio::time::advance(LIFETIME).await;
        assert_eq!(resolver.look_up("a.test").await, answer(2));
        resolver.forget("a.test");
        assert_eq!(resolver.look_up("a.test").await, answer(3));
    }

    #[tokio::test]
    async fn special_names_never_reach_the_system() {
        let resolver = Resolver { system: |_| Err(io::Error::other("asked")), ..Resolver::default() };
        for name in ["localhost", "localhost.", "app.localhost"] {
            assert!(resolver.look_up(name).await.unwrap().iter().all(IpAddr::is_loopback));
        }
        assert!(resolver.look_up("hidden.onion").await.unwrap_err().contains("socks5h"));
        assert_eq!(resolver.look_up("notlocalhost").await, Err("asked".into()));
    }
}
