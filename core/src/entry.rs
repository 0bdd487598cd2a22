//! One item of a folder's listing.

use std::borrow::Cow;
use std::fmt;
use std::time::SystemTime;

use url::Url;

use crate::{EntryName, printable};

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
// A job can hold millions, so all the text of one shares one allocation.
#[derive(Clone, PartialEq, Eq)]
pub struct Entry {
    /// The name, then the other texts in the order of [`Text`].
    text: Box<[u8]>,
    /// Where each of the other texts starts.
    starts: [u32; TEXT_COUNT],
    has_text: [bool; TEXT_COUNT],
    kind: EntryKind,
    has_exact_time: bool,
    size: Option<u64>,
    modified: Option<SystemTime>,
    mode: Option<u32>,
    uid: Option<u32>,
    gid: Option<u32>,
    links: Option<u64>,
    url: Option<Box<Url>>,
}

#[derive(Clone, Copy)]
enum Text {
    User,
    Group,
    Target,
    RawTime,
    RawPermissions,
    Etag,
}

const TEXT_COUNT: usize = Text::Etag as usize + 1;

impl Entry {
    /// Starts an entry, for a protocol that lists. `name` is the exact name, as text or bytes, without any folder.
    pub fn builder<Form>(name: impl EntryName<Form>, kind: EntryKind) -> EntryBuilder {
        let entry = Self {
            text: name.into_name(),
            starts: [0; TEXT_COUNT],
            has_text: [false; TEXT_COUNT],
            kind,
            has_exact_time: false,
            size: None,
            modified: None,
            mode: None,
            uid: None,
            gid: None,
            links: None,
            url: None,
        };
        EntryBuilder { entry, texts: Default::default() }
    }

    /// The name for display, made [`printable`].
    pub fn name(&self) -> Cow<'_, str> {
        printable(self.name_bytes())
    }

    /// The name exactly as the server gave it.
    pub fn name_bytes(&self) -> &[u8] {
        self.text.get(..self.starts[0] as usize).unwrap_or(&self.text)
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
        self.text(Text::Etag)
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
        self.text(Text::User)
    }

    /// The group's name, or the number where the server gave only that.
    pub fn group(&self) -> Option<&str> {
        self.text(Text::Group)
    }

    /// The number of hard links.
    pub fn links(&self) -> Option<u64> {
        self.links
    }

    /// Where a link points, exactly as the server gave it.
    pub fn target(&self) -> Option<&[u8]> {
        self.bytes_at(Text::Target as usize)
    }

    /// The time as the server wrote it.
    pub fn raw_time(&self) -> Option<&str> {
        self.text(Text::RawTime)
    }

    /// The permissions as the server wrote them.
    pub fn raw_permissions(&self) -> Option<&str> {
        self.text(Text::RawPermissions)
    }

    /// The bytes of all the text that it holds.
    pub(crate) fn text_size(&self) -> usize {
        self.text.len() + self.url().map_or(0, |url| url.as_str().len())
    }

    /// Starts a copy that is of another kind.
    pub(crate) fn rebuild(&self, kind: EntryKind) -> EntryBuilder {
        let entry = Self { text: self.name_bytes().into(), kind, ..self.clone() };
        EntryBuilder { entry, texts: std::array::from_fn(|index| self.bytes_at(index).map(Box::from)) }
    }

    fn text(&self, which: Text) -> Option<&str> {
        str::from_utf8(self.bytes_at(which as usize)?).ok()
    }

    fn bytes_at(&self, index: usize) -> Option<&[u8]> {
        let end = self.starts.get(index + 1).map_or(self.text.len(), |start| *start as usize);
        self.text.get(self.starts[index] as usize..end).filter(|_| self.has_text[index])
    }
}

impl fmt::Debug for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Entry")
            .field("name", &self.name())
            .field("kind", &self.kind)
            .field("size", &self.size)
            .field("modified", &self.modified)
            .field("has_exact_time", &self.has_exact_time())
            .field("mode", &self.mode)
            .field("uid", &self.uid)
            .field("gid", &self.gid)
            .field("user", &self.user())
            .field("group", &self.group())
            .field("links", &self.links)
            .field("target", &self.target().map(printable))
            .field("raw_time", &self.raw_time())
            .field("raw_permissions", &self.raw_permissions())
            .field("etag", &self.etag())
            .field("url", &self.url().map(Url::as_str))
            .finish()
    }
}

/// Builds an [`Entry`].
#[derive(Clone, Debug)]
#[must_use]
pub struct EntryBuilder {
    /// Its text is only the name so far.
    entry: Entry,
    texts: [Option<Box<[u8]>>; TEXT_COUNT],
}

macro_rules! field_setters {
    ($($field:ident: $type:ty),*) => {$(
        #[doc = concat!("Sets [`Entry::", stringify!($field), "`].")]
        pub fn $field(mut self, $field: Option<$type>) -> Self {
            self.entry.$field = $field.map(Into::into);
            self
        }
    )*};
}

macro_rules! text_setters {
    ($($field:ident: $type:ty as $which:ident),*) => {$(
        #[doc = concat!("Sets [`Entry::", stringify!($field), "`].")]
        pub fn $field(mut self, $field: Option<$type>) -> Self {
            self.texts[Text::$which as usize] = $field.map(|text| AsRef::<[u8]>::as_ref(text).into());
            self
        }
    )*};
}

impl EntryBuilder {
    field_setters!(size: u64, modified: SystemTime, mode: u32, uid: u32, gid: u32, links: u64, url: Url);
    text_setters!(
        user: &str as User, group: &str as Group, target: &[u8] as Target, raw_time: &str as RawTime,
        raw_permissions: &str as RawPermissions, etag: &str as Etag
    );

    /// Sets [`Entry::has_exact_time`].
    pub fn exact_time(mut self, is_exact: bool) -> Self {
        self.entry.has_exact_time = is_exact;
        self
    }

    /// Finishes the entry.
    pub fn build(self) -> Entry {
        let Self { mut entry, texts } = self;
        let size = entry.text.len() + texts.iter().flatten().map(|text| text.len()).sum::<usize>();
        let mut joined = Vec::with_capacity(size);
        joined.extend_from_slice(&entry.text);
        for (index, text) in texts.iter().enumerate() {
            // No limit on a listing lets one entry come near 4 GiB.
            entry.starts[index] = u32::try_from(joined.len()).unwrap_or(u32::MAX);
            entry.has_text[index] = text.is_some();
            joined.extend_from_slice(text.as_deref().unwrap_or_default());
        }
        entry.text = joined.into();
        entry
    }
}
