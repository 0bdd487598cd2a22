//! The headers of a message that is about to go out, in their order.

use http::{HeaderMap, HeaderName, HeaderValue};

use crate::fields::Fields;

/// There are few, and they are only written out, so a list costs less than a map.
pub(crate) struct HeaderList(Vec<(HeaderName, HeaderValue)>);

impl HeaderList {
    pub(crate) fn with_capacity(count: usize) -> Self {
        Self(Vec::with_capacity(count))
    }

    pub(crate) fn append(&mut self, name: HeaderName, value: HeaderValue) {
        self.0.push((name, value));
    }

    /// Makes this the name's only line, in the place of its first.
    pub(crate) fn set(&mut self, name: HeaderName, value: HeaderValue) {
        let index = self.0.iter().position(|(known, _)| *known == name).unwrap_or(self.0.len());
        self.remove(&name);
        self.0.insert(index, (name, value));
    }

    pub(crate) fn remove(&mut self, name: &HeaderName) {
        self.0.retain(|(known, _)| known != name);
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &(HeaderName, HeaderValue)> {
        self.0.iter()
    }

    /// Leaves the list empty.
    pub(crate) fn take_map(&mut self) -> HeaderMap {
        self.0.drain(..).collect()
    }
}

impl From<&HeaderMap> for HeaderList {
    fn from(map: &HeaderMap) -> Self {
        Self(map.iter().map(|(name, value)| (name.clone(), value.clone())).collect())
    }
}

impl Fields for HeaderList {
    fn lines<'a>(&'a self, name: &'a HeaderName) -> impl Iterator<Item = &'a [u8]> {
        self.0.iter().filter(move |(known, _)| known == name).map(|(_, value)| value.as_bytes())
    }
}
