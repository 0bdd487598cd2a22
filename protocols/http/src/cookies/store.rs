//! Holds cookies by site, within caps, and picks those for a request (RFC 6265, sections 5.3 and 5.4).

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};

use super::cookie::{Cookie, is_within, registered_name};
use super::set_cookie::Place;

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
    /// Stores a cookie from a server, or says why not. One that has expired deletes its namesake.
    pub(super) fn accept(&mut self, cookie: Cookie, sender: &Place<'_>, now: u64) -> Result<(), &'static str> {
        let (site, key) = (site_of(&cookie.domain), key_of(&cookie));
        let mut neighbours = self.sites.get(site).into_iter().flat_map(BTreeMap::values);
        if !sender.is_secure && neighbours.any(|old| old.cookie.is_live(now) && shadows(&cookie, &old.cookie)) {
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

    /// Stores a cookie whatever the caps, which are for servers: loading a file loses nothing.
    pub(super) fn insert(&mut self, cookie: Cookie) {
        self.serial += 1;
        let (cookies, key) = (self.sites.entry(site_of(&cookie.domain).to_owned()).or_default(), key_of(&cookie));
        let created = cookies.get(&key).map_or(self.serial, |old| old.created);
        self.count += usize::from(cookies.insert(key, Stored { cookie, created, renewed: self.serial }).is_none());
    }

    /// The cookies to send, the most specific first, with ties broken as in curl.
    pub(super) fn matching(&self, place: &Place<'_>, now: u64) -> impl Iterator<Item = &Cookie> {
        let neighbours = self.sites.get(site_of(&place.host)).into_iter().flat_map(BTreeMap::values);
        let mut found: Vec<_> = neighbours
            .filter(|Stored { cookie, .. }| cookie.is_live(now) && (place.is_secure || !cookie.is_secure))
            .filter(|Stored { cookie, .. }| cookie.goes_to(&place.host) && cookie.covers(place.path))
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

    /// A site only ever pushes out its own cookies, and without TLS none that is Secure.
    fn make_room(&mut self, site: &str, sender: &Place<'_>, now: u64) -> Result<(), &'static str> {
        if self.count >= MOST_IN_ALL && self.swept_at.replace(now) != Some(now) {
            self.sites.values_mut().for_each(|cookies| cookies.retain(|_, stored| stored.cookie.is_live(now)));
            self.sites.retain(|_, cookies| !cookies.is_empty());
            self.count = self.sites.values().map(BTreeMap::len).sum();
        }
        let cookies = self.sites.get(site);
        if self.count < MOST_IN_ALL && cookies.map_or(0, BTreeMap::len) < MOST_IN_SITE {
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
        self.count -= usize::from(cookies.remove(key).is_some());
        if cookies.is_empty() {
            self.sites.remove(site);
        }
    }
}

fn site_of(host: &str) -> &str {
    registered_name(host).unwrap_or(host)
}

/// A final slash makes no other cookie. curl writes one after a path that the server left out, and
/// the server's next value must replace that cookie.
fn key_of(cookie: &Cookie) -> Key {
    let path = cookie.path.strip_suffix(b"/").unwrap_or(&cookie.path);
    (cookie.name.clone(), cookie.domain.clone(), cookie.includes_subdomains, path.to_vec())
}

fn shadows(new: &Cookie, old: &Cookie) -> bool {
    let shares_hosts = is_within(&new.domain, &old.domain) || is_within(&old.domain, &new.domain);
    old.is_secure && old.name == new.name && shares_hosts && old.covers(&new.path)
}

const MOST_IN_SITE: usize = 180;
const MOST_IN_ALL: usize = 50_000;
