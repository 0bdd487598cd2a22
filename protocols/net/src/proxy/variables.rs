//! Reads the proxy variables as curl does.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::sync::Arc;

use haulyard_core::{Error, ErrorKind, Result};

use super::address::ProxyAddress;
use super::no_proxy::NoProxy;

/// By URL scheme, or `all`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Variables(BTreeMap<String, Result<Arc<ProxyAddress>, (ErrorKind, String)>>);

impl Variables {
    pub(crate) fn read(environment: impl Iterator<Item = (OsString, OsString)>) -> (Self, NoProxy) {
        let mut found = BTreeMap::new();
        for (name, value) in environment {
            let Some(name) = name.to_str().filter(|_| !value.is_empty()) else { continue };
            let entry = || (name.to_owned(), value.to_string_lossy().into_owned());
            if let Some(scheme) = name.strip_suffix("_proxy") {
                found.insert(scheme.to_owned(), entry());
            } else if let Some(scheme) = name.strip_suffix("_PROXY")
                // Windows does not tell the two cases apart.
                && (scheme != "HTTP" || cfg!(windows))
            {
                found.entry(scheme.to_ascii_lowercase()).or_insert_with(entry);
            }
        }
        let no_proxy = found.remove("no").map(|(_, list)| NoProxy::parse(&list)).unwrap_or_default();
        let parse = |(scheme, (name, value)): (String, (String, String))| {
            let address = ProxyAddress::parse(&value).map(Arc::new);
            (scheme, address.map_err(|error| (error.kind(), format!("in the variable {name}, {error:#}"))))
        };
        (Self(found.into_iter().map(parse).collect()), no_proxy)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn choose(&self, scheme: &str) -> Result<Option<&Arc<ProxyAddress>>> {
        match self.0.get(scheme).or_else(|| self.0.get("all")) {
            None => Ok(None),
            Some(Ok(address)) => Ok(Some(address)),
            Some(Err((kind, message))) => Err(Error::new(*kind, message.clone()).with_retryable(false)),
        }
    }
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    fn read(environment: &str) -> (Variables, NoProxy) {
        let pairs = environment.split(' ').filter_map(|pair| pair.split_once('='));
        Variables::read(pairs.map(|(name, value)| (name.into(), value.into())))
    }

    #[test]
    fn variables_rank_as_in_curl() {
        for (environment, scheme, expected) in [
            ("http_proxy=a", "http", Some("a")),
            ("http_proxy=a", "https", None),
            ("HTTP_PROXY=a", "http", None),
            ("HTTPS_PROXY=a", "https", Some("a")),
            ("HTTPS_PROXY=a https_proxy=b", "https", Some("b")),
            ("https_proxy=b HTTPS_PROXY=a", "https", Some("b")),
            ("https_proxy= HTTPS_PROXY=a", "https", Some("a")),
            ("FTP_PROXY=a all_proxy=b", "ftp", Some("a")),
            ("FTP_PROXY=a ALL_PROXY=b", "ftps", Some("b")),
        ] {
            let (variables, _) = read(environment);
            assert_eq!(variables.choose(scheme).unwrap().map(|address| address.host()), expected, "{environment}");
        }
        let (_, no_proxy) = read("NO_PROXY=a no_proxy=b");
        assert!(no_proxy.covers("b") && !no_proxy.covers("a"));
    }

    #[test]
    fn malformed_variable_fails_only_its_own_scheme() {
        let (variables, _) = read("FTP_PROXY=gate:port");
        assert!(variables.choose("http").unwrap().is_none());
        assert!(variables.choose("ftp").unwrap_err().to_string().contains("FTP_PROXY"));
    }
}
