//! Holds cookies by site, within caps, and picks those for a request (RFC 6265, sections 5.3 and 5.4).

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};

use super::cookie::{Cookie, is_same_or_subdomain, registrable_domain};
use super::set_cookie::Endpoint;

#[derive(Default)]
pub(super) struct Store {
    sites: HashMap<String, BTreeMap<Key, Stored>>,
    count: usize,
    /// Counts each cookie stored, to order them.
    serial: u64,
    swept_at: Option<u64>,
}

/// Name, domain, whether it covers subdomains, and path.
type Key = (Vec<u8>, String, bool, Vec<u8>);

struct Stored {
    cookie: Cookie,
    created: u64,
    renewed: u64,
}

impl Store {
    /// Stores a cookie from a server, or says why not. One that has expired deletes the one that it replaces.
    pub(super) fn accept(&mut self, cookie: Cookie, sender: &Endpoint<'_>, now: u64) -> Result<(), &'static str> {
        let site = site_of(&cookie.domain);
        let key = key_of(&cookie);
        let mut same_site = self.sites.get(site).into_iter().flat_map(BTreeMap::values);
        if !sender.is_secure && same_site.any(|old| old.cookie.is_live(now) && shadows(&cookie, &old.cookie)) {
            return Err("it came without TLS and would hide a Secure cookie");
        }
        if !cookie.is_live(now) {
            self.remove(site, &key);
            return Ok(());
        }
        if self.sites.get(site).is_none_or(|cookies| !cookies.contains_key(&key)) {
            self.make_room(site, sender, now)?;
        }
        self.insert(cookie);
        Ok(())
    }

    /// Stores a cookie without checking the caps. They limit servers; loading a file must lose nothing.
    pub(super) fn insert(&mut self, cookie: Cookie) {
        self.serial += 1;
        let cookies = self.sites.entry(site_of(&cookie.domain).to_owned()).or_default();
        let key = key_of(&cookie);
        let created = cookies.get(&key).map_or(self.serial, |old| old.created);
        if cookies.insert(key, Stored { cookie, created, renewed: self.serial }).is_none() {
            self.count += 1;
        }
    }

    /// The cookies to send, the most specific first, with ties broken as in curl.
    pub(super) fn matching(&self, endpoint: &Endpoint<'_>, now: u64) -> impl Iterator<Item = &Cookie> {
        let same_site = self.sites.get(site_of(&endpoint.host)).into_iter().flat_map(BTreeMap::values);
        let mut found: Vec<_> = same_site
            .filter(|Stored { cookie, .. }| cookie.is_live(now) && (endpoint.is_secure || !cookie.is_secure))
            .filter(|Stored { cookie, .. }| cookie.matches_host(&endpoint.host) && cookie.covers(endpoint.path))
            .collect();
        found.sort_by_key(|Stored { cookie, created, .. }| {
            Reverse((cookie.path.len(), cookie.domain.len(), cookie.name.len(), *created))
        });
        found.into_iter().map(|stored| &stored.cookie)
    }

    /// Every live cookie, the oldest first.
    pub(super) fn all(&self, now: u64) -> impl DoubleEndedIterator<Item = &Cookie> {
        let mut all: Vec<_> = self.sites.values().flat_map(BTreeMap::values).collect();
        all.sort_by_key(|stored| stored.created);
        all.into_iter().map(|stored| &stored.cookie).filter(move |cookie| cookie.is_live(now))
    }

    pub(super) fn retain(&mut self, keeps: impl Fn(&Cookie) -> bool) {
        for cookies in self.sites.values_mut() {
            cookies.retain(|_, stored| keeps(&stored.cookie));
        }
        self.sites.retain(|_, cookies| !cookies.is_empty());
        self.count = self.sites.values().map(BTreeMap::len).sum();
    }

    /// A site evicts only its own cookies, and without TLS none that is Secure.
    fn make_room(&mut self, site: &str, sender: &Endpoint<'_>, now: u64) -> Result<(), &'static str> {
        if self.count >= MAX_TOTAL && self.swept_at.replace(now) != Some(now) {
            self.retain(|cookie| cookie.is_live(now));
        }
        let cookies = self.sites.get(site);
        if self.count < MAX_TOTAL && cookies.map_or(0, BTreeMap::len) < MAX_PER_SITE {
            return Ok(());
        }
        let (key, _) = (cookies.into_iter().flatten())
            .filter(|(_, old)| sender.is_secure || !old.cookie.is_secure || !old.cookie.is_live(now))
            .min_by_key(|(_, old)| (old.cookie.is_live(now), old.cookie.is_secure, old.renewed))
            .ok_or("the jar is full")?;
        self.remove(site, &key.clone());
        Ok(())
    }

    fn remove(&mut self, site: &str, key: &Key) {
        let Some(cookies) = self.sites.get_mut(site) else { return };
        if cookies.remove(key).is_some() {
            self.count -= 1;
        }
        if cookies.is_empty() {
            self.sites.remove(site);
        }
    }
}

fn site_of(host: &str) -> &str {
    registrable_domain(host).unwrap_or(host)
}

/// Paths that differ only in a final slash name the same cookie. curl writes one after a path that the server left out, and
/// the server's next value must replace that cookie.
fn key_of(cookie: &Cookie) -> Key {
    let path = cookie.path.strip_suffix(b"/").unwrap_or(&cookie.path);
    (cookie.name.clone(), cookie.domain.clone(), cookie.includes_subdomains, path.to_vec())
}

fn shadows(new: &Cookie, old: &Cookie) -> bool {
    let shares_hosts = is_same_or_subdomain(&new.domain, &old.domain) || is_same_or_subdomain(&old.domain, &new.domain);
    old.is_secure && old.name == new.name && shares_hosts && old.covers(&new.path)
}

const MAX_PER_SITE: usize = 180;
const MAX_TOTAL: usize = 50_000;
