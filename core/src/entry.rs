//! One item of a folder's listing.

use std::borrow::Cow;
use std::time::SystemTime;

use url::Url;

use crate::printable;

/// What an [`Entry`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum EntryKind {
    /// An ordinary file.
    File,
    /// A folder.
    Dir,
    /// A symbolic link or a junction.
    Symlink,
    /// A device, socket, pipe or anything else.
    Other,
}

/// A file, folder or link in a listing. What the server did not say is `None`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    name: Box<[u8]>,
    kind: EntryKind,
    size: Option<u64>,
    modified: Option<SystemTime>,
    mode: Option<u32>,
    uid: Option<u32>,
    gid: Option<u32>,
    user: Option<Box<str>>,
    group: Option<Box<str>>,
    links: Option<u64>,
    target: Option<Box<[u8]>>,
    raw_time: Option<Box<str>>,
    raw_permissions: Option<Box<str>>,
    etag: Option<Box<str>>,
    url: Option<Box<Url>>,
    has_exact_time: bool,
}

impl Entry {
    /// Starts an entry, for a protocol that lists. `name` is the exact name, without any folder.
    pub fn builder(name: impl Into<Box<[u8]>>, kind: EntryKind) -> EntryBuilder {
        EntryBuilder(Self {
            name: name.into(),
            kind,
            size: None,
            modified: None,
            mode: None,
            uid: None,
            gid: None,
            user: None,
            group: None,
            links: None,
            target: None,
            raw_time: None,
            raw_permissions: None,
            etag: None,
            url: None,
            has_exact_time: false,
        })
    }

    /// [`Entry::builder`] for a name that is text: a `&str` or a `String`.
    pub fn named(name: impl AsRef<str>, kind: EntryKind) -> EntryBuilder {
        Self::builder(name.as_ref().as_bytes(), kind)
    }

    /// The name for display, made [`printable`].
    pub fn name(&self) -> Cow<'_, str> {
        printable(&self.name)
    }

    /// The name exactly as the server gave it.
    pub fn name_bytes(&self) -> &[u8] {
        &self.name
    }

    /// What the entry is.
    pub fn kind(&self) -> EntryKind {
        self.kind
    }

    /// The size in bytes.
    pub fn size(&self) -> Option<u64> {
        self.size
    }

    /// When it was last changed. A time that was listed without a zone is read as UTC.
    pub fn modified(&self) -> Option<SystemTime> {
        self.modified
    }

    /// Whether [`Entry::modified`] is the true time, to the second. It is not where a listing gives no zone or no
    /// seconds, as FTP's `LIST` does.
    pub fn has_exact_time(&self) -> bool {
        self.has_exact_time && self.modified.is_some()
    }

    /// The server's entity tag, with its quotes. It changes when the file does.
    pub fn etag(&self) -> Option<&str> {
        self.etag.as_deref()
    }

    /// The entry's own URL, if that is not the folder's URL and the name, as after a redirect.
    pub fn url(&self) -> Option<&Url> {
        self.url.as_deref()
    }

    /// The Unix permission bits, such as `0o644`.
    pub fn mode(&self) -> Option<u32> {
        self.mode
    }

    /// The owner's number.
    pub fn uid(&self) -> Option<u32> {
        self.uid
    }

    /// The group's number.
    pub fn gid(&self) -> Option<u32> {
        self.gid
    }

    /// The owner's name, or the number where the server gave only that.
    pub fn user(&self) -> Option<&str> {
        self.user.as_deref()
    }

    /// The group's name, or the number where the server gave only that.
    pub fn group(&self) -> Option<&str> {
        self.group.as_deref()
    }

    /// The number of hard links.
    pub fn links(&self) -> Option<u64> {
        self.links
    }

    /// Where a link points, exactly as the server gave it.
    pub fn target(&self) -> Option<&[u8]> {
        self.target.as_deref()
    }

    /// The time as the server wrote it.
    pub fn raw_time(&self) -> Option<&str> {
        self.raw_time.as_deref()
    }

    /// The permissions as the server wrote them.
    pub fn raw_permissions(&self) -> Option<&str> {
        self.raw_permissions.as_deref()
    }

    /// The bytes of all the text that it holds.
    pub(crate) fn text_size(&self) -> usize {
        let texts = [&self.user, &self.group, &self.raw_time, &self.raw_permissions, &self.etag];
        let texts: usize = texts.into_iter().flatten().map(|text| text.len()).sum();
        let target = self.target().map_or(0, <[u8]>::len);
        let url = self.url().map_or(0, |url| url.as_str().len());
        self.name.len() + texts + target + url
    }
}

/// Builds an [`Entry`].
#[derive(Clone, Debug)]
#[must_use]
pub struct EntryBuilder(Entry);

macro_rules! entry_setters {
    ($($field:ident: $type:ty),*) => {$(
        #[doc = concat!("Sets [`Entry::", stringify!($field), "`].")]
        pub fn $field(mut self, $field: Option<$type>) -> Self {
            self.0.$field = $field.map(Into::into);
            self
        }
    )*};
}

impl EntryBuilder {
    entry_setters!(
        size: u64, modified: SystemTime, mode: u32, uid: u32, gid: u32, user: &str, group: &str,
        links: u64, target: &[u8], raw_time: &str, raw_permissions: &str, etag: &str, url: Url
    );

    /// Sets [`Entry::has_exact_time`].
    pub fn exact_time(mut self, is_exact: bool) -> Self {
        self.0.has_exact_time = is_exact;
        self
    }

    /// Finishes the entry.
    pub fn build(self) -> Entry {
        self.0
    }
}
