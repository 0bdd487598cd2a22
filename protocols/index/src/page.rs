//! Picks the links out of an HTML page. It does no I/O.

use std::collections::HashMap;
use std::convert::Infallible;

use haulyard_core::{Error, ErrorKind, Limit, Result, Url};
use html5gum::emitters::callback::{CallbackEmitter, CallbackEvent};
use html5gum::{Span, Tokenizer};

use crate::link::{self, Child};

/// What an entry counts towards [`Limit::ListingSize`] beside its name, since a link can be far
/// shorter than the memory that it takes.
const ENTRY_COST: u64 = 256;

/// What a page says about its folder.
#[derive(Debug, Default)]
pub(crate) struct Page {
    /// The folder's direct children, once each, in the page's order.
    pub(crate) children: Vec<Child>,
    pub(crate) title: String,
    pub(crate) links_to_parent: bool,
    /// Caddy's pages end with a link to its site.
    pub(crate) links_to_caddy: bool,
    pub(crate) has_script: bool,
    /// Whether an element that holds the links, such as `body` or `table`, is still open at the end.
    pub(crate) is_unclosed: bool,
}

impl Page {
    /// Reads the page that came from `url`. `max_size` is the value of [`Limit::ListingSize`].
    pub(crate) fn parse(html: &[u8], url: &Url, max_size: u64) -> Result<Self> {
        let mut reader = Reader::new(url, max_size);
        let mut emitter = CallbackEmitter::new(|event: CallbackEvent<'_>, _: Span<()>| reader.read(event).err());
        // Without this, text inside a script or a title would be read as tags.
        emitter.naively_switch_states(true);
        let first_error: Option<Result<Error, Infallible>> = Tokenizer::new_with_emitter(html, emitter).next();
        match first_error {
            Some(Ok(error)) => Err(error),
            None => Ok(reader.finish()),
        }
    }
}

struct Reader {
    page: Page,
    /// The folder that the page stands for.
    folder: Url,
    /// What relative links start from. The first `base` element changes it.
    base: Url,
    has_base_element: bool,
    /// The position of each name in `page.children`.
    positions: HashMap<Vec<u8>, usize>,
    size: u64,
    max_size: u64,
    /// The start tag that was opened last, until an end tag comes.
    tag: Vec<u8>,
    is_in_href: bool,
    href: Option<Vec<u8>>,
    /// The outermost element that holds links, and how many of its kind are open.
    container: Option<(Vec<u8>, usize)>,
}

impl Reader {
    fn new(url: &Url, max_size: u64) -> Self {
        Self {
            page: Page::default(),
            folder: link::folder_of(url),
            base: url.clone(),
            has_base_element: false,
            positions: HashMap::new(),
            size: 0,
            max_size,
            tag: Vec::new(),
            is_in_href: false,
            href: None,
            container: None,
        }
    }

    fn read(&mut self, event: CallbackEvent<'_>) -> Result<()> {
        match event {
            CallbackEvent::OpenStartTag { name } => self.open(name),
            CallbackEvent::AttributeName { name } => self.is_in_href = name == b"href" && self.href.is_none(),
            CallbackEvent::AttributeValue { value } if self.is_in_href => self.href = Some(value.to_vec()),
            CallbackEvent::CloseStartTag { .. } => match (self.tag.as_slice(), self.href.take()) {
                (b"a", Some(href)) => self.add_link(&href)?,
                (b"base", Some(href)) => self.set_base(&href),
                _ => {}
            },
            CallbackEvent::EndTag { name } => self.close(name),
            CallbackEvent::String { value } if self.tag == b"title" && self.page.title.is_empty() => {
                self.page.title = String::from_utf8_lossy(value).trim().to_owned();
            }
            CallbackEvent::Error(html5gum::Error::EofInTag | html5gum::Error::EofBeforeTagName) => {
                return Err(Error::new(ErrorKind::Incomplete, "the index page ends in the middle of a tag"));
            }
            _ => {}
        }
        Ok(())
    }

    fn open(&mut self, name: &[u8]) {
        name.clone_into(&mut self.tag);
        self.href = None;
        self.is_in_href = false;
        self.page.has_script |= name == b"script";
        match &mut self.container {
            Some((container, depth)) if container == name => *depth += 1,
            None if matches!(name, b"html" | b"body" | b"pre" | b"table" | b"ul") => {
                self.container = Some((name.to_vec(), 1));
            }
            _ => {}
        }
    }

    fn close(&mut self, name: &[u8]) {
        self.tag.clear();
        if let Some((container, depth)) = &mut self.container
            && container == name
        {
            *depth -= 1;
        }
        // Pages often end with `</body>` alone.
        self.container.take_if(|(_, depth)| *depth == 0 || name == b"body");
    }

    fn set_base(&mut self, href: &[u8]) {
        if !self.has_base_element
            && let Some(base) = link::resolve(&self.base, href)
        {
            self.base = base;
        }
        self.has_base_element = true;
    }

    fn add_link(&mut self, href: &[u8]) -> Result<()> {
        self.page.links_to_parent |= matches!(href, b".." | b"../");
        self.page.links_to_caddy |= href == b"https://caddyserver.com";
        // Resolving copies the base, so a long one must count for each link.
        self.size += self.base.as_str().len().saturating_sub(ENTRY_COST as usize) as u64;
        Limit::ListingSize.check(self.size, self.max_size)?;

        let Some(url) = link::resolve(&self.base, href) else { return Ok(()) };
        let Some(child) = link::child_of(&self.folder, &url) else { return Ok(()) };
        if let Some(&position) = self.positions.get(&child.name) {
            self.page.children[position].is_folder |= child.is_folder;
            return Ok(());
        }
        self.size += ENTRY_COST + child.name.len() as u64;
        self.positions.insert(child.name.clone(), self.page.children.len());
        self.page.children.push(child);
        Limit::ListingSize.check(self.size, self.max_size)
    }

    fn finish(mut self) -> Page {
        self.page.is_unclosed = self.container.is_some();
        self.page
    }
}
