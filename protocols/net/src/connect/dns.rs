//! Looks up names with the system's resolver, on another thread, and remembers the answers briefly.

use std::collections::HashMap;
use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, SocketAddrV6, ToSocketAddrs};
use std::sync::Mutex;
use std::time::Duration;

use haulyard_core::sync::lock;
use tokio::time::Instant;

use super::host::{literal_address, zoned_address};
use crate::background::Background;

pub(crate) struct Resolver {
    lookups: Mutex<HashMap<String, Lookup>>,
    system: fn(&str) -> io::Result<Vec<SocketAddr>>,
}

/// Transfers that start together wait for one answer.
struct Lookup {
    started: Instant,
    answer: Background<Vec<SocketAddr>, String>,
}

impl Resolver {
    /// The addresses have the port 0. They are socket addresses because IPv6 may need a scope id.
    pub(super) async fn look_up(&self, host: &str) -> Result<Vec<SocketAddr>, String> {
        if let Some((address, zone)) = zoned_address(host).filter(|(address, _)| address.is_unicast_link_local()) {
            return match zone.parse() {
                Ok(scope_id) => Ok(vec![SocketAddrV6::new(address, 0, 0, scope_id).into()]),
                // The system knows the numbers of its interfaces.
                Err(_) => self.ask_system(&format!("{address}%{zone}")).await.map_err(|_| no_interface(zone)),
            };
        }
        // Any other address means the same on every interface.
        if let Some(address) = literal_address(host) {
            return Ok(vec![(address, 0).into()]);
        }
        let name = host.strip_suffix('.').unwrap_or(host);
        // RFC 6761, section 6.3.
        if name == "localhost" || name.ends_with(".localhost") {
            return Ok(vec![(Ipv4Addr::LOCALHOST, 0).into(), (Ipv6Addr::LOCALHOST, 0).into()]);
        }
        // RFC 7686, section 2.
        if name.ends_with(".onion") {
            return Err("an .onion name must not reach the DNS; use a socks5h:// proxy".into());
        }
        self.ask_system(host).await
    }

    pub(super) fn forget(&self, host: &str) {
        lock(&self.lookups).remove(host);
    }

    async fn ask_system(&self, host: &str) -> Result<Vec<SocketAddr>, String> {
        self.find_or_start(host).wait().await.unwrap_or_else(|| Err("the lookup was interrupted".into()))
    }

    fn find_or_start(&self, host: &str) -> Background<Vec<SocketAddr>, String> {
        let now = Instant::now();
        let mut lookups = lock(&self.lookups);
        let is_good = |lookup: &&Lookup| now.duration_since(lookup.started) < LIFETIME && !lookup.answer.has_failed();
        if let Some(lookup) = lookups.get(host).filter(is_good) {
            return lookup.answer.clone();
        }
        if lookups.len() >= MAX_NAMES {
            lookups.clear();
        }
        let system = self.system;
        let name = host.to_owned();
        let answer = Background::start(move || system(&name).map_err(|cause| cause.to_string()));
        lookups.insert(host.to_owned(), Lookup { started: now, answer: answer.clone() });
        answer
    }
}

impl Default for Resolver {
    fn default() -> Self {
        Self { lookups: Mutex::default(), system: |host| Ok((host, 0).to_socket_addrs()?.collect()) }
    }
}

fn no_interface(zone: &str) -> String {
    format!("there is no network interface named {zone}")
}

const LIFETIME: Duration = Duration::from_secs(60);
const MAX_NAMES: usize = 1024;

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicU8, Ordering};

    use futures_util::FutureExt;

    use super::*;

    #[tokio::test]
    async fn link_local_address_keeps_its_zone() {
        let resolver = Resolver { lookups: Mutex::default(), system: |_| Err(io::Error::other("not needed")) };
        assert_eq!(resolver.look_up("[fe80::1%7]").await.unwrap()[0].to_string(), "[fe80::1%7]:0");
    }

    #[tokio::test(start_paused = true)]
    async fn answer_is_shared_for_a_minute_and_a_failure_is_not_kept() {
        static ASKED: AtomicU8 = AtomicU8::new(0);
        let system = |_: &str| match ASKED.fetch_add(1, Ordering::SeqCst) {
            0 => Err(io::Error::other("try again")),
            count => Ok(vec![SocketAddr::from(([192, 0, 2, count], 0))]),
        };
        let resolver = Resolver { system, ..Resolver::default() };
        let answer = |count| Ok(vec![SocketAddr::from(([192, 0, 2, count], 0))]);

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
    async fn answer_arrives_though_the_first_to_ask_is_never_polled_again() {
        static GATE: Mutex<()> = Mutex::new(());
        let system = |_: &str| {
            drop(GATE.lock());
            Ok(vec![(Ipv4Addr::LOCALHOST, 0).into()])
        };
        let resolver = Resolver { system, ..Resolver::default() };
        let mut first = Box::pin(resolver.look_up("a.test"));
        {
            let _closed = GATE.lock();
            assert!(first.as_mut().now_or_never().is_none());
        }
        assert_eq!(resolver.look_up("a.test").await.unwrap().len(), 1);
    }

    #[tokio::test]
    async fn special_names_never_reach_the_system() {
        let resolver = Resolver { system: |_| Err(io::Error::other("asked")), ..Resolver::default() };
        for name in ["localhost", "localhost.", "app.localhost"] {
            assert!(resolver.look_up(name).await.unwrap().iter().all(|address| address.ip().is_loopback()));
        }
        assert!(resolver.look_up("hidden.onion").await.unwrap_err().contains("socks5h"));
        assert_eq!(resolver.look_up("notlocalhost").await, Err("asked".into()));
    }

    #[cfg(target_os = "linux")]
    #[tokio::test]
    async fn name_of_an_interface_becomes_a_scope_id() {
        let resolver = Resolver::default();
        assert_eq!(resolver.look_up("[fe80::1%lo]").await.unwrap()[0].to_string(), "[fe80::1%1]:0");
        assert_eq!(resolver.look_up("[fe80::1%none9]").await, Err(no_interface("none9")));
    }
}
