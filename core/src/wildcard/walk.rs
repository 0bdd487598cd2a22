//! Lists folders, breadth first, and picks the entries that match.

use std::collections::{HashSet, VecDeque};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use futures_util::StreamExt;
use futures_util::stream::FuturesOrdered;

use super::address::Segment;
use super::callbacks::Matcher;
use super::endpoint::{Attempts, Endpoint};
use super::found::Parent;
use super::options::Options;
use super::{Failure, Match};
use crate::{Entry, EntryKind, Error, ErrorKind, Limit, Listing, Result, callback, printable};

pub(super) struct Walk {
    server: Arc<Endpoint>,
    segments: Vec<Segment>,
    matcher: Option<Box<dyn Matcher>>,
    options: Options,
    waiting: VecDeque<Folder>,
    found: VecDeque<Result<Match, Failure>>,
    /// Matches, folders and unreadable lines so far.
    count: u64,
    is_stopped: bool,
}

/// A folder to list.
struct Folder {
    place: Arc<Parent>,
    /// The segments that its entries are tried against, in rising order. A folder that several
    /// readings of the pattern lead to is still listed once.
    positions: Vec<usize>,
    /// The folders that `**` has descended to get here.
    depth: u64,
    is_descent: bool,
    is_link: bool,
    parent: Option<Arc<Visited>>,
}

/// A folder on the way to another.
struct Visited {
    identity: Option<Vec<u8>>,
    /// A hash of the entries' names.
    names: u64,
    /// A hash of their sizes, times and targets.
    details: u64,
    parent: Option<Arc<Self>>,
}

impl Walk {
    pub(super) fn new(
        server: Arc<Endpoint>,
        segments: Vec<Segment>,
        matcher: Option<Box<dyn Matcher>>,
        options: Options,
    ) -> Self {
        let place = Arc::new(Parent { url: server.top().clone(), path: Vec::new() });
        let positions = with_skips(&segments, vec![0]);
        let waiting = [Folder { place, positions, depth: 0, is_descent: false, is_link: false, parent: None }].into();
        Self { server, segments, matcher, options, waiting, found: VecDeque::new(), count: 0, is_stopped: false }
    }

    pub(super) async fn next(&mut self) -> Option<Result<Match, Failure>> {
        while self.found.is_empty() && !self.waiting.is_empty() && !self.is_stopped {
            self.list_some().await;
        }
        self.found.pop_front()
    }

    pub(super) async fn into_next(mut self) -> Option<(Result<Match>, Self)> {
        Some((self.next().await?.map_err(|failure| failure.error), self))
    }

    /// Whether a failure ended the walk early.
    pub(super) fn is_stopped(&self) -> bool {
        self.is_stopped
    }

    /// No listing is left under way: it would hold a connection, and a turn under the client's caps,
    /// for as long as the reader of a stream takes.
    async fn list_some(&mut self) {
        let count = self.waiting.len().min(self.options.connections * 8);
        let listings = self.waiting.drain(..count).map(|folder| {
            let mut attempts = Attempts::new(self.server.clone(), None);
            async move { (attempts.list(&folder.place.url).await, folder) }
        });
        let mut listings: FuturesOrdered<_> = listings.collect();
        while !self.is_stopped
            && let Some((listing, folder)) = listings.next().await
        {
            match listing {
                Ok(listing) => {
                    if let Err(error) = self.read(&folder, listing) {
                        self.fail(&folder.place.path, error.or_url(&folder.place.url));
                        self.is_stopped = true;
                    }
                }
                // Trying is the only way to learn whether a link leads to a folder.
                Err(error) if folder.is_link && is_absence(&error) => {}
                Err(error) => self.fail(&folder.place.path, error),
            }
        }
    }

    fn read(&mut self, folder: &Folder, listing: Listing) -> Result<()> {
        let visited = Arc::new(Visited {
            identity: listing.identity().map(<[u8]>::to_vec),
            names: fingerprint(&listing, Entry::name_bytes),
            details: fingerprint(&listing, |entry| (entry.size(), entry.modified(), entry.target())),
            parent: folder.parent.clone(),
        });
        if folder.is_descent && visited.closes_circle(folder.is_link) {
            return Ok(());
        }
        listing.unreadable().iter().try_for_each(|line| self.count(line.len()))?;
        self.found.extend(unreadable(&folder.place, &listing).map(Err));
        let mut entered = HashSet::new();
        for entry in listing.into_iter().filter(|entry| !matches!(entry.name_bytes(), b"." | b"..")) {
            let (is_match, positions, is_descent) = self.try_entry(folder, &entry)?;
            let name = entry.name_bytes();
            if self.is_stopped || !is_match && positions.is_empty() {
                continue;
            }
            let path = if positions.is_empty() { 0 } else { folder.place.path.len() };
            self.count(path + entry.text_size())?;
            if name.is_empty() || name.contains(&b'/') || name.contains(&0) {
                let message = format!("the listing holds \"{}\", which is not a file's name", entry.name());
                let error = Error::new(ErrorKind::Protocol, message).with_url(&folder.place.url);
                self.fail(&[&folder.place.path, name].concat(), error);
                continue;
            }
            if !positions.is_empty() && entered.insert(name.to_vec()) {
                self.enqueue(Folder {
                    place: Arc::new(folder.place.enter(name)),
                    positions,
                    depth: folder.depth + u64::from(is_descent),
                    is_descent,
                    is_link: entry.kind() == EntryKind::Symlink,
                    parent: Some(visited.clone()),
                });
            }
            if is_match {
                self.found.push_back(Ok(Match { entry: Arc::new(entry), parent: folder.place.clone() }));
            }
        }
        Ok(())
    }

    /// Returns whether the entry matches, the positions to enter it with, and whether `**` enters it.
    fn try_entry(&mut self, folder: &Folder, entry: &Entry) -> Result<(bool, Vec<usize>, bool)> {
        let (is_folder, is_link) = (entry.kind() == EntryKind::Dir, entry.kind() == EntryKind::Symlink);
        let (mut is_match, mut positions, mut is_descent) = (false, Vec::new(), false);
        for &position in &folder.positions {
            let is_last = position + 1 == self.segments.len();
            match (&self.segments[position], &mut self.matcher) {
                (Segment::Descend, _) if is_folder || is_link && self.options.follows_links => {
                    positions.push(position);
                    is_descent = true;
                }
                (Segment::Name(pattern), _) if is_last => is_match = pattern.matches(entry.name_bytes()),
                (Segment::Name(pattern), _) if (is_folder || is_link) && pattern.matches(entry.name_bytes()) => {
                    positions.push(position + 1);
                }
                (Segment::Custom(text), Some(matcher)) => {
                    is_match = callback::guard("the matcher", || matcher(text, entry))??;
                }
                _ => {}
            }
        }
        Ok((is_match, with_skips(&self.segments, positions), is_descent))
    }

    /// Counts something that the run keeps. A long one counts as several, so that the limit bounds memory.
    fn count(&mut self, bytes: usize) -> Result<()> {
        self.count += 1 + (bytes / 512) as u64;
        Limit::Matches.check(self.count, self.server.limit(Limit::Matches))
    }

    fn enqueue(&mut self, folder: Folder) {
        match Limit::Depth.check(folder.depth, self.server.limit(Limit::Depth)) {
            Ok(()) => self.waiting.push_back(folder),
            Err(error) => self.fail(&folder.place.path, error.with_url(&folder.place.url)),
        }
    }

    fn fail(&mut self, path: &[u8], error: Error) {
        self.is_stopped |= self.options.fails_early || self.server.halted().is_some();
        self.found.push_back(Err(Failure::new(path, error)));
    }
}

impl Visited {
    /// An identity alone is not believed, since some servers give every folder the same. Others cannot
    /// tell where a link leads, so for a link equal contents are enough.
    fn closes_circle(&self, is_link: bool) -> bool {
        std::iter::successors(self.parent.as_deref(), |visited| visited.parent.as_deref()).any(|above| {
            let has_same_identity = self.identity.is_some() && self.identity == above.identity;
            self.names == above.names && (has_same_identity || is_link && self.details == above.details)
        })
    }
}

/// Whether the server says that there is no such thing, which some cannot tell from a denial.
pub(super) fn is_absence(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::NotFound | ErrorKind::AccessDenied)
}

/// Adds the position after each `**`, which can stand for no folder at all.
fn with_skips(segments: &[Segment], mut positions: Vec<usize>) -> Vec<usize> {
    for index in 0..positions.len() {
        if matches!(segments[positions[index]], Segment::Descend) {
            positions.push(positions[index] + 1);
        }
    }
    positions.sort_unstable();
    positions.dedup();
    positions
}

fn fingerprint<'a, T: Hash>(listing: &'a Listing, part: impl Fn(&'a Entry) -> T) -> u64 {
    let mut hasher = DefaultHasher::new();
    listing.entries().iter().for_each(|entry| part(entry).hash(&mut hasher));
    hasher.finish()
}

fn unreadable(place: &Parent, listing: &Listing) -> Option<Failure> {
    let lines = listing.unreadable();
    let first = lines.first()?;
    let first = printable(first.get(..200).unwrap_or(first));
    let message = match lines.len() {
        1 => format!("a line of the listing cannot be read, and may hide a file: \"{first}\""),
        count => format!("{count} lines of the listing cannot be read, and may hide files; the first is \"{first}\""),
    };
    let mut failure = Failure::new(&place.path, Error::new(ErrorKind::Protocol, message).with_url(&place.url));
    failure.lines = lines.to_vec();
    Some(failure)
}
