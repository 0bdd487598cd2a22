//! Makes a listing from a folder's index page.

use futures_util::{TryStreamExt, stream};
use haulyard_core::header::SERVER;
use haulyard_core::protocol::{Context, Lister};
use haulyard_core::{BoxFuture, Entry, EntryKind, Error, ErrorKind, Limit, Listing, Request, Result, Url};

use crate::generator::Generator;
use crate::link::Child;
use crate::page::Page;
use crate::{fetch, link};

/// How many files share one HTTP/2 connection. Servers usually allow 100 or more.
const FILES_PER_HTTP2_CONNECTION: usize = 32;

/// The lister for `http` and `https`.
///
/// Linking this crate registers it. Where registration does not work, as in some static libraries,
/// give it to [`ClientBuilder::lister`](haulyard_core::ClientBuilder::lister):
///
/// ```
/// use haulyard_core::Client;
/// use haulyard_index::IndexPages;
///
/// let client = Client::builder().lister(["http", "https"], IndexPages::new()).build()?;
/// # Ok::<(), haulyard_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct IndexPages;

impl IndexPages {
    /// Creates the lister.
    pub fn new() -> Self {
        Self
    }
}

impl Lister for IndexPages {
    fn list<'a>(&'a self, folder: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<Listing>> {
        Box::pin(list(folder, cx))
    }
}

async fn list(request: &Request, cx: &Context) -> Result<Listing> {
    let max_size = request.limit(Limit::ListingSize);
    let mut response = fetch::open_page(request, cx).await?;
    let html = fetch::read_page(&mut response, max_size).await?;
    let mut page = Page::parse(&html, response.url(), max_size)?;
    drop(html);
    if page.is_unclosed && fetch::ends_with_connection(&response) {
        return Err(Error::new(ErrorKind::Incomplete, "the connection closed before the end of the index page"));
    }

    let folder = link::folder_of(response.url());
    let generator = Generator::of(&page, fetch::header(&response, &SERVER), &folder);
    if page.children.is_empty() && !generator.shows_empty_folder(&page, &folder) {
        let hint = if page.has_script { "; it may need a browser to run its script" } else { "" };
        return Err(Error::new(ErrorKind::Protocol, format!("the page links to nothing in its folder{hint}")));
    }
    let mut unreadable = Vec::new();
    if generator.may_have_left_out_files(&page) {
        unreadable.push(b"Caddy stops at 10,000 files unless its file_limit is raised".to_vec());
    }

    page.children.retain(|child| child.name.starts_with(request.list_prefix()));
    let files_per_connection = if fetch::is_multiplexed(&response) { FILES_PER_HTTP2_CONNECTION } else { 1 };
    if !generator.marks_folders() {
        find_unmarked_folders(&mut page.children, &folder, files_per_connection, request, cx).await?;
    }

    let has_moved = folder != link::as_folder(request.url());
    let entries = page.children.into_iter().map(|child| {
        let url = has_moved.then(|| child.url_in(&folder));
        let kind = if child.is_folder { EntryKind::Dir } else { EntryKind::File };
        Entry::builder(child.name, kind).url(url).build()
    });
    let listing = Listing::new(entries.collect()).with_unreadable(unreadable);
    Ok(listing.with_files_per_connection(files_per_connection))
}

/// Asks the server about each link that has neither a final slash nor a file's extension.
async fn find_unmarked_folders(
    children: &mut [Child],
    folder: &Url,
    at_once: usize,
    request: &Request,
    cx: &Context,
) -> Result<()> {
    let doubtful: Vec<_> = children.iter_mut().filter(|child| may_be_folder(child)).map(Ok).collect();
    let probes = stream::iter(doubtful).try_for_each_concurrent(at_once, |child| async move {
        child.is_folder = fetch::redirects_to_folder(request, folder, child, cx).await?;
        Ok(())
    });
    let probes: BoxFuture<'_, Result<()>> = Box::pin(probes);
    probes.await
}

/// An extension has a letter, so `v1.2` may be a folder and `data.7z` is a file.
fn may_be_folder(child: &Child) -> bool {
    let dot = child.name.iter().rposition(|byte| *byte == b'.').filter(|dot| *dot > 0);
    let has_extension = dot.is_some_and(|dot| child.name[dot..].iter().any(u8::is_ascii_alphabetic));
    !child.is_folder && !has_extension
}
