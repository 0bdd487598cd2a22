//! The plugins that were linked into the program.
//!
//! A plugin announces itself with [`register_protocol!`](crate::register_protocol),
//! [`register_lister!`](crate::register_lister),
//! [`register_auth_scheme!`](crate::register_auth_scheme),
//! [`register_auth_provider!`](crate::register_auth_provider) or
//! [`register_hsts_store!`](crate::register_hsts_store). rustc drops a crate that no source names,
//! so the application says `use the_plugin as _;`.

use std::sync::Arc;

use self::private::{CacheEntry, ListerEntry, ProtocolEntry, ProviderEntry, SchemeEntry, StoreEntry, UnlinkedEntry};
use crate::auth::{AuthCache, AuthProvider, AuthScheme};
use crate::hsts::HstsStore;
use crate::protocol::{Lister, Protocol};
use crate::{Error, ErrorKind, Result};

/// The URL schemes of the linked protocols, sorted.
pub fn protocols() -> Vec<&'static str> {
    sorted(all::<ProtocolEntry>().flat_map(|entry| entry.0.iter().copied()))
}

/// The names of the linked auth schemes, sorted.
pub fn auth_schemes() -> Vec<&'static str> {
    sorted(all::<SchemeEntry>().map(|entry| entry.0))
}

/// The names of the linked auth providers, sorted.
pub fn auth_providers() -> Vec<&'static str> {
    sorted(all::<ProviderEntry>().map(|entry| entry.0))
}

/// The names of the linked HSTS stores, sorted.
pub fn hsts_stores() -> Vec<&'static str> {
    sorted(all::<StoreEntry>().map(|entry| entry.0))
}

/// Plugins under the names that they answer to.
pub(crate) type Named<T> = Vec<(String, Arc<T>)>;

pub(crate) fn find<'a, T: ?Sized>(plugins: &'a Named<T>, name: &str) -> Option<&'a Arc<T>> {
    plugins.iter().find(|(known, _)| known == name).map(|(_, plugin)| plugin)
}

/// Puts `plugin` under each name, in place of any earlier one.
pub(crate) fn replace<T: ?Sized>(plugins: &mut Named<T>, names: Vec<String>, plugin: Arc<T>) {
    for name in names {
        plugins.retain(|(earlier, _)| *earlier != name);
        plugins.push((name, plugin.clone()));
    }
}

/// Adds each linked lister, except for schemes where the application has chosen a lister or a protocol.
pub(crate) fn add_listers(chosen: &mut Named<dyn Lister>, protocols: &Named<dyn Protocol>) -> Result<()> {
    for ListerEntry(schemes, create, _) in all() {
        let lister = create();
        for scheme in schemes.iter().map(|scheme| scheme.to_ascii_lowercase()) {
            if find(chosen, &scheme).is_none() && find(protocols, &scheme).is_none() {
                let claims = |entry: &ListerEntry| entry.0.iter().any(|name| name.eq_ignore_ascii_case(&scheme));
                only("lister", &scheme, claims, |entry| entry.2)?;
                chosen.push((scheme, lister.clone()));
            }
        }
    }
    Ok(())
}

/// Adds each linked protocol for the schemes that `chosen` does not have yet.
pub(crate) fn add_protocols(chosen: &mut Named<dyn Protocol>) -> Result<()> {
    let given = chosen.len();
    for ProtocolEntry(schemes, create, _) in all() {
        let protocol = create();
        for scheme in schemes.iter().map(|scheme| scheme.to_ascii_lowercase()) {
            if !chosen[..given].iter().any(|(name, _)| *name == scheme) {
                let claims = |entry: &ProtocolEntry| entry.0.iter().any(|name| name.eq_ignore_ascii_case(&scheme));
                only("protocol", &scheme, claims, |entry| entry.2)?;
                chosen.push((scheme, protocol.clone()));
            }
        }
    }
    Ok(())
}

/// Adds each linked auth scheme that `chosen` does not have yet.
pub(crate) fn add_auth_schemes(chosen: &mut Named<dyn AuthScheme>) -> Result<()> {
    for name in auth_schemes() {
        if !chosen.iter().any(|(given, _)| given.eq_ignore_ascii_case(name)) {
            let claims = |entry: &SchemeEntry| entry.0.eq_ignore_ascii_case(name);
            let entry = only("auth scheme", name, claims, |entry| entry.2)?;
            chosen.extend(entry.map(|entry| (name.to_owned(), entry.1())));
        }
    }
    Ok(())
}

pub(crate) fn create_auth_provider(name: &str, argument: &str) -> Result<Box<dyn AuthProvider>> {
    let entry = only("auth provider", name, |entry: &ProviderEntry| entry.0 == name, |entry| entry.2)?;
    entry.ok_or_else(|| unknown("auth provider", name, &auth_providers()))?.1(argument)
}

pub(crate) fn create_hsts_store(name: &str, argument: &str) -> Result<Arc<dyn HstsStore>> {
    let entry = only("HSTS store", name, |entry: &StoreEntry| entry.0 == name, |entry| entry.2)?;
    entry.ok_or_else(|| unknown("HSTS store", name, &hsts_stores()))?.1(argument)
}

pub(crate) fn create_auth_cache() -> Result<Option<Arc<dyn AuthCache>>> {
    Ok(only("auth cache", "default", |_: &CacheEntry| true, |entry| entry.1)?.map(|entry| entry.0()))
}

/// The error for a URL scheme or auth scheme that the client lacks.
pub(crate) fn missing<T: ?Sized>(kind: ErrorKind, what: &str, name: &str, present: &Named<T>) -> Error {
    let hint = all::<UnlinkedEntry>().find(|entry| entry.0.iter().any(|known| known.eq_ignore_ascii_case(name)));
    let message = match hint {
        Some(UnlinkedEntry(_, feature)) => {
            format!("{name} is not linked; enable the \"{feature}\" feature of haulyard")
        }
        None => not_among(what, name, &sorted(present.iter().map(|(name, _)| name.as_str()))),
    };
    Error::new(kind, message)
}

fn unknown(what: &str, name: &str, linked: &[&str]) -> Error {
    Error::invalid(not_among(what, name, linked))
}

fn not_among(what: &str, name: &str, linked: &[&str]) -> String {
    let linked = if linked.is_empty() { "none".to_owned() } else { linked.join(", ") };
    format!("unknown {what} \"{name}\"; linked: {linked}")
}

/// The one entry that claims a name. Link order is unspecified, so two claims are an error.
fn only<T: inventory::Collect>(
    what: &str,
    name: &str,
    claims: impl Fn(&T) -> bool,
    owner: impl Fn(&T) -> &'static str,
) -> Result<Option<&'static T>> {
    let found: Vec<&T> = all().filter(|entry| claims(entry)).collect();
    if found.len() > 1 {
        let owners = sorted(found.into_iter().map(owner)).join(" and ");
        let fix = "hand the one that you want to the ClientBuilder";
        return Err(Error::invalid(format!("the {what} \"{name}\" is claimed twice, by {owners}; {fix}")));
    }
    Ok(found.first().copied())
}

fn all<T: inventory::Collect>() -> impl Iterator<Item = &'static T> {
    inventory::iter::<T>.into_iter()
}

fn sorted<'a>(names: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let mut names: Vec<_> = names.collect();
    names.sort_unstable();
    names.dedup();
    names
}

/// Registers a [`Protocol`] for some URL schemes: `register_protocol!(["gopher"], Gopher::new);`
///
/// Each client calls the function once, when it is built, so it should be cheap.
#[macro_export]
macro_rules! register_protocol {
    ([$($scheme:expr),+ $(,)?], $create:expr $(,)?) => {
        $crate::registry::private::submit! {
            $crate::registry::private::ProtocolEntry(
                &[$($scheme),+], || ::std::sync::Arc::new($create()), ::std::module_path!())
        }
    };
}

/// Registers a [`Lister`] for URL schemes that another crate speaks: `register_lister!(["https"], Sitemap::new);`
///
/// Each client calls the function once, when it is built, so it should be cheap.
#[macro_export]
macro_rules! register_lister {
    ([$($scheme:expr),+ $(,)?], $create:expr $(,)?) => {
        $crate::registry::private::submit! {
            $crate::registry::private::ListerEntry(
                &[$($scheme),+], || ::std::sync::Arc::new($create()), ::std::module_path!())
        }
    };
}

/// Registers an [`AuthScheme`] under the name that challenges use: `register_auth_scheme!("Basic", Basic::new);`
#[macro_export]
macro_rules! register_auth_scheme {
    ($name:expr, $create:expr $(,)?) => {
        $crate::registry::private::submit! {
            $crate::registry::private::SchemeEntry(
                $name, || ::std::sync::Arc::new($create()), ::std::module_path!())
        }
    };
}

/// Registers an [`AuthProvider`] by name: `register_auth_provider!("vault", Vault::open);`
///
/// The function has the form `fn(&str) -> Result<Provider>`. It runs only when the application calls
/// [`ClientBuilder::auth_provider_named`](crate::ClientBuilder::auth_provider_named).
#[macro_export]
macro_rules! register_auth_provider {
    ($name:expr, $create:expr $(,)?) => {
        $crate::registry::private::submit! {
            $crate::registry::private::ProviderEntry(
                $name, |argument| Ok(::std::boxed::Box::new($create(argument)?)), ::std::module_path!())
        }
    };
}

/// Registers an [`HstsStore`] by name: `register_hsts_store!("redis", Redis::open);`
///
/// The function has the form `fn(&str) -> Result<Store>`. It runs only when the application calls
/// [`ClientBuilder::hsts_named`](crate::ClientBuilder::hsts_named).
#[macro_export]
macro_rules! register_hsts_store {
    ($name:expr, $create:expr $(,)?) => {
        $crate::registry::private::submit! {
            $crate::registry::private::StoreEntry(
                $name, |argument| Ok(::std::sync::Arc::new($create(argument)?)), ::std::module_path!())
        }
    };
}

/// Registers the [`AuthCache`] that a client gets unless it is given one: `register_auth_cache!(Cache::new);`
///
/// A program can have only one, and `haulyard-auth` brings its own. So this is for a crate that takes
/// that one's place; any other cache goes to [`ClientBuilder::auth_cache`](crate::ClientBuilder::auth_cache).
#[macro_export]
macro_rules! register_auth_cache {
    ($create:expr $(,)?) => {
        $crate::registry::private::submit! {
            $crate::registry::private::CacheEntry(|| ::std::sync::Arc::new($create()), ::std::module_path!())
        }
    };
}

/// `inventory::submit!`, with a constructor entry of our own in place of `inventory`'s.
///
/// That one names the target `qnx`, which Rust 1.95 does not know. The warning would appear in each plugin's crate,
/// and only a crate-wide `allow` silences it. This uses a private macro, so `inventory`'s version is pinned; both can
/// go once the minimum Rust knows the target.
#[doc(hidden)]
#[macro_export]
macro_rules! __submit {
    ($($entry:tt)*) => {
        $crate::registry::private::__do_submit! {
            used = {
                #[used]
                #[cfg_attr(target_vendor = "apple", unsafe(link_section = "__DATA,__mod_init_func,mod_init_funcs"))]
                #[cfg_attr(windows, unsafe(link_section = ".CRT$XCU"))]
                #[cfg_attr(not(any(target_vendor = "apple", windows)), unsafe(link_section = ".init_array"))]
                static CONSTRUCTOR: unsafe extern "C" fn() = __ctor;
                #[cfg(false)]
            }
            $($entry)*
        }
    };
}

/// What the macros expand to; no part of the API. The last field names the registering module.
///
/// An older `haulyard` may be built with a newer core, so `submit` and `UnlinkedEntry` must stay as they are.
#[doc(hidden)]
#[allow(missing_debug_implementations)]
pub mod private {
    use std::sync::Arc;

    pub use inventory::__do_submit;

    use super::{AuthCache, AuthProvider, AuthScheme, HstsStore, Lister, Protocol, Result};
    pub use crate::__submit as submit;

    type Name = &'static str;

    pub struct ProtocolEntry(pub &'static [Name], pub fn() -> Arc<dyn Protocol>, pub Name);
    pub struct ListerEntry(pub &'static [Name], pub fn() -> Arc<dyn Lister>, pub Name);
    pub struct SchemeEntry(pub Name, pub fn() -> Arc<dyn AuthScheme>, pub Name);
    pub struct ProviderEntry(pub Name, pub fn(&str) -> Result<Box<dyn AuthProvider>>, pub Name);
    pub struct StoreEntry(pub Name, pub fn(&str) -> Result<Arc<dyn HstsStore>>, pub Name);
    pub struct CacheEntry(pub fn() -> Arc<dyn AuthCache>, pub Name);
    /// URL schemes or auth schemes, and the feature of `haulyard` that links them.
    pub struct UnlinkedEntry(pub &'static [Name], pub Name);

    inventory::collect!(ProtocolEntry);
    inventory::collect!(ListerEntry);
    inventory::collect!(SchemeEntry);
    inventory::collect!(ProviderEntry);
    inventory::collect!(StoreEntry);
    inventory::collect!(CacheEntry);
    inventory::collect!(UnlinkedEntry);
}
