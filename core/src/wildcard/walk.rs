//! Lists folders, breadth first, and picks the entries that match the pattern and the filters on paths.

use std::collections::{HashSet, VecDeque};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use futures_util::stream::FuturesOrdered;
use futures_util::{StreamExt, stream};

use super::address::Segment;
use super::attempts::Attempts;
use super::callbacks::Matcher;
use super::endpoint::Endpoint;
use super::filter::Filter;
use super::found::Parent;
use super::inventory::Inventory;
use super::local::folded;
use super::operations::{is_missing, is_missing_or_denied};
use super::version::Version;
use super::{Failure, Match, temp_name};
use crate::{Entry, EntryKind, Error, ErrorKind, Limit, Listing, Result, callback, printable};

/// What to walk, and how.
#[derive(Clone)]
pub(super) struct Route {
    pub(super) endpoint: Arc<Endpoint>,
    pub(super) segments: Arc<[Segment]>,
    pub(super) filter: Arc<Filter>,
    /// The paths of folders that belong to another part of the job, each with its final slash.
    pub(super) reserved: Vec<Vec<u8>>,
    pub(super) links: Links,
    pub(super) is_target: bool,
    /// Whether to ask for a file's true time where the filter on age needs it.
    pub(super) asks_times: bool,
    pub(super) fails_early: bool,
}

/// Which links a walk follows.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Links {
    None,
    /// Links to folders, where the pattern has something other than `**`.
    Named,
    All,
}

pub(super) struct Walk {
    route: Route,
    matcher: Option<Box<dyn Matcher>>,
    waiting: VecDeque<Folder>,
    /// One folder can put a million items here, so they are kept small.
    found: VecDeque<Result<Match, Box<Failure>>>,
    /// Matches, folders and unreadable lines so far.
    count: u64,
    /// Whether a failure ended the walk early.
    pub(super) is_stopped: bool,
    /// Whether a filter left out something that matches, or a folder that could hold a match.
    pub(super) has_filtered: bool,
    /// If it is set, the walk adds all that it sees.
    pub(super) inventory: Option<Inventory>,
    /// If it is set, the folded paths of the only folders to enter.
    allowed_folders: Option<HashSet<Vec<u8>>>,
}

/// A folder to list.
struct Folder {
    location: Arc<Parent>,
    /// How the folder above listed it. The top has none.
    entry: Option<Arc<Entry>>,
    /// The segments that its entries are tried against, in rising order. A folder that several
    /// readings of the pattern lead to is still listed once.
    positions: Vec<usize>,
    /// The folders that `**` has descended to get here.
    depth: u64,
    is_descent: bool,
    above: Option<Arc<Visited>>,
}

/// A folder on the way to another.
struct Visited {
    identity: Option<Vec<u8>>,
    /// A hash of the entries' names.
    names: u64,
    /// A hash of their sizes, times and targets.
    details: u64,
    above: Option<Arc<Self>>,
}

/// What the pattern makes of one entry.
#[derive(Default)]
struct Verdict {
    is_match: bool,
    /// The positions to enter it with. It is not entered if there are none.
    positions: Vec<usize>,
    /// Whether `**` enters it.
    is_descent: bool,
}

impl Walk {
    pub(super) fn new(route: Route, matcher: Option<Box<dyn Matcher>>) -> Self {
        let top = Folder {
            location: Arc::new(Parent { url: route.endpoint.top().clone(), path: Vec::new() }),
            entry: None,
            positions: with_skips(&route.segments, vec![0]),
            depth: 0,
            is_descent: false,
            above: None,
        };
        Self {
            route,
            matcher,
            waiting: [top].into(),
            found: VecDeque::new(),
            count: 0,
            is_stopped: false,
            has_filtered: false,
            inventory: None,
            allowed_folders: None,
        }
    }

    /// Enters only these folders and those above them. Each name in a path is followed by a slash.
    pub(super) fn keep_to<'a>(&mut self, folders: impl Iterator<Item = &'a [u8]>) {
        let allowed = self.allowed_folders.get_or_insert_default();
        for folder in folders {
            let slashes = (0..folder.len()).filter(|at| folder[*at] == b'/');
            allowed.extend(slashes.map(|at| folded(&folder[..=at])));
        }
    }

    pub(super) async fn next(&mut self) -> Option<Result<Match, Failure>> {
        while self.found.is_empty() && !self.waiting.is_empty() && !self.is_stopped {
            self.list_some().await;
            if self.route.asks_times && self.route.filter.has_age_limit() {
                self.ask_times().await;
            }
        }
        self.found.pop_front().map(|item| item.map_err(|failure| *failure))
    }

    /// The next item of [`Matches`](super::Matches), which also leaves out files by their age.
    pub(super) async fn into_next(mut self) -> Option<(Result<Match>, Self)> {
        loop {
            let item = match self.next().await? {
                Ok(found) if self.has_age(&found) => match self.route.filter.judge_age(&found) {
                    Ok(false) => continue,
                    verdict => verdict.map(|_| found),
                },
                item => item.map_err(|failure| failure.error),
            };
            return Some((item, self));
        }
    }

    /// No listing is left under way: it would hold a connection, and a permit of the client, for as
    /// long as the reader of a stream takes.
    async fn list_some(&mut self) {
        let mut budget = self.route.endpoint.scheduler.window().max(4) * 8;
        let mut listings = FuturesOrdered::new();
        while !self.is_stopped {
            // A subfolder is asked for as soon as it is known, so that no connection waits for a whole level.
            while budget > 0
                && listings.len() < self.route.endpoint.scheduler.window() * 2
                && let Some(folder) = self.waiting.pop_front()
            {
                budget -= 1;
                listings.push_back(self.list(folder));
            }
            let Some((listing, folder)) = listings.next().await else { break };
            match listing {
                Ok(listing) => {
                    if let Err(error) = self.read(&folder, listing) {
                        self.fail(&folder.location.path, error.or_url(&folder.location.url));
                        self.is_stopped = true;
                    }
                }
                // Trying is the only way to learn whether a link leads to a folder.
                Err(error) if folder.is_link() && is_missing_or_denied(&error) => {}
                Err(error) if self.route.is_target && is_missing(&error) => {}
                Err(error) => self.fail(&folder.location.path, error),
            }
            // The reader of a stream gets the first folder's matches before any other is listed.
            if folder.entry.is_none() {
                break;
            }
        }
    }

    fn list(&self, folder: Folder) -> impl Future<Output = (Result<Listing>, Folder)> + use<> {
        let mut request = self.route.endpoint.request(folder.location.url.clone());
        request.listed = folder.entry.clone();
        // An inventory only has to hold the names that the target's walk can find, and that has the same prefix.
        if let [position] = folder.positions[..]
            && let Segment::Name(pattern) = &self.route.segments[position]
        {
            request.list_prefix = Some(pattern.literal_start().into());
        }
        let mut attempts = Attempts::new(&self.route.endpoint);
        async move { (attempts.list(request).await, folder) }
    }

    fn read(&mut self, folder: &Folder, listing: Listing) -> Result<()> {
        let visited = Arc::new(Visited {
            identity: listing.identity().map(<[u8]>::to_vec),
            names: fingerprint(&listing, Entry::name_bytes),
            details: fingerprint(&listing, |entry| (entry.size(), entry.modified(), entry.target())),
            above: folder.above.clone(),
        });
        if folder.is_descent && visited.closes_circle(folder.is_link()) {
            return Ok(());
        }
        if let Some(inventory) = &mut self.inventory {
            inventory.add_listing(&folder.location.path, &listing);
        }
        listing.unreadable().iter().try_for_each(|line| self.count(line.len()))?;
        self.found.extend(unreadable(&folder.location, &listing).map(Box::new).map(Err));
        let mut entered = HashSet::new();
        for entry in into_entries(listing).filter(|entry| !matches!(entry.name_bytes(), b"." | b"..")) {
            let verdict = self.try_pattern(folder, &entry)?;
            let Verdict { is_match, positions, is_descent } = self.apply_filters(folder, &entry, verdict);
            let name = entry.name_bytes();
            if self.is_stopped || !is_match && positions.is_empty() {
                continue;
            }
            let path_size = if positions.is_empty() { 0 } else { folder.location.path.len() };
            self.count(path_size + entry.text_size())?;
            if name.is_empty() || name.contains(&b'/') || name.contains(&0) {
                let message = format!("the listing holds \"{}\", which is not a file's name", entry.name());
                let error = Error::new(ErrorKind::Protocol, message).with_url(&folder.location.url);
                self.fail(&[&folder.location.path, name].concat(), error);
                continue;
            }
            let entry = Arc::new(entry);
            if !positions.is_empty() && entered.insert(entry.name_bytes().to_vec()) {
                self.enqueue(Folder {
                    location: Arc::new(folder.location.enter(&entry)),
                    entry: Some(entry.clone()),
                    positions,
                    depth: folder.depth + u64::from(is_descent),
                    is_descent,
                    above: Some(visited.clone()),
                });
            }
            if is_match {
                self.found.push_back(Ok(Match { entry, parent: folder.location.clone() }));
            }
        }
        Ok(())
    }

    fn try_pattern(&mut self, folder: &Folder, entry: &Entry) -> Result<Verdict> {
        let Route { segments, links, .. } = &self.route;
        let is_folder = entry.kind() == EntryKind::Dir;
        let is_link = entry.kind() == EntryKind::Symlink;
        let name = name_to_match(entry);
        let mut verdict = Verdict::default();
        for &position in &folder.positions {
            let is_last = position + 1 == segments.len();
            match (&segments[position], &mut self.matcher) {
                (Segment::Descend, _) if is_folder || is_link && *links == Links::All => {
                    verdict.positions.push(position);
                    verdict.is_descent = true;
                }
                (Segment::Name(pattern), _) if is_last => verdict.is_match |= pattern.matches(name),
                (Segment::Name(pattern), _) if (is_folder || is_link) && pattern.matches(name) => {
                    if is_link && *links == Links::None {
                        // As a match, the link that was not entered shows in the report.
                        verdict.is_match = true;
                    } else {
                        verdict.positions.push(position + 1);
                    }
                }
                (Segment::Custom(text), Some(matcher)) => {
                    verdict.is_match |= callback::guard("the matcher", || matcher(text, entry))??;
                }
                _ => {}
            }
        }
        verdict.positions = with_skips(segments, verdict.positions);
        Ok(verdict)
    }

    fn apply_filters(&mut self, folder: &Folder, entry: &Entry, mut verdict: Verdict) -> Verdict {
        if !verdict.is_match && verdict.positions.is_empty() {
            return verdict;
        }
        let Route { filter, reserved, is_target, .. } = &self.route;
        let name = name_to_match(entry);
        let path = [&folder.location.path, name].concat();
        let may_be_folder = matches!(entry.kind(), EntryKind::Dir | EntryKind::Symlink);
        let is_reserved = may_be_folder && reserved.iter().any(|folder| folder.strip_suffix(b"/") == Some(&path));
        let is_unfinished = name != entry.name_bytes();
        if is_reserved || is_unfinished && !is_target {
            return Verdict::default();
        }
        if filter.excludes(&path, may_be_folder) {
            self.has_filtered = true;
            return Verdict::default();
        }
        if verdict.is_match
            && let Some(inventory) = &mut self.inventory
        {
            inventory.has_matching_file |= entry.kind() == EntryKind::File;
        }
        if verdict.is_match && !filter.is_in_shard(&path) {
            self.has_filtered = true;
            verdict.is_match = false;
        }
        verdict
    }

    /// Replaces each listed time that is too vague for the filter with the true one, where the server tells it.
    async fn ask_times(&mut self) {
        let endpoint = self.route.endpoint.clone();
        let mut vague = Vec::new();
        for (index, item) in self.found.iter().enumerate() {
            if let Ok(found) = item
                && self.has_age(found)
                && self.route.filter.accepts_age(Version::of_entry(found)).is_none()
            {
                vague.push((index, found.clone()));
            }
        }
        let window = endpoint.scheduler.window();
        let questions = vague.into_iter().map(move |(index, found)| {
            let mut attempts = Attempts::new(&endpoint);
            async move { (index, attempts.describe(&found).await, found) }
        });
        let mut answers = stream::iter(questions).buffer_unordered(window);
        while let Some((index, answer, found)) = answers.next().await {
            self.found[index] = match answer {
                Ok(version) => Ok(found.with_true_time(version)),
                // A link that leads to no file has no age, and is skipped as any folder is.
                Err(error) if found.kind() == EntryKind::Symlink && is_missing(&error) => {
                    Ok(found.with_kind(EntryKind::Other))
                }
                Err(error) => Err(Box::new(Failure::new(&found.path_bytes(), error.or_url(&found.url())))),
            };
        }
    }

    fn has_age(&self, found: &Match) -> bool {
        found.kind() == EntryKind::File || found.kind() == EntryKind::Symlink && self.route.links == Links::All
    }

    /// Counts something that the run keeps. A long one counts as several, so that the limit bounds memory.
    fn count(&mut self, bytes: usize) -> Result<()> {
        self.count += 1 + (bytes / 512) as u64;
        Limit::Matches.check(self.count, self.route.endpoint.limit(Limit::Matches))
    }

    fn enqueue(&mut self, folder: Folder) {
        if self.allowed_folders.as_ref().is_some_and(|allowed| !allowed.contains(&folded(&folder.location.path))) {
            return;
        }
        match Limit::Depth.check(folder.depth, self.route.endpoint.limit(Limit::Depth)) {
            Ok(()) => self.waiting.push_back(folder),
            Err(error) => self.fail(&folder.location.path, error.with_url(&folder.location.url)),
        }
    }

    fn fail(&mut self, path: &[u8], error: Error) {
        self.is_stopped |= self.route.fails_early || self.route.endpoint.scheduler.halted().is_some();
        self.found.push_back(Err(Box::new(Failure::new(path, error))));
    }
}

impl Folder {
    fn is_link(&self) -> bool {
        self.entry.as_ref().is_some_and(|entry| entry.kind() == EntryKind::Symlink)
    }
}

impl Visited {
    /// An identity alone is not believed, since some servers give every folder the same. Others cannot
    /// tell where a link leads, so for a link equal contents are enough.
    fn closes_circle(&self, is_link: bool) -> bool {
        std::iter::successors(self.above.as_deref(), |visited| visited.above.as_deref()).any(|above| {
            let has_same_identity = self.identity.is_some() && self.identity == above.identity;
            self.names == above.names && (has_same_identity || is_link && self.details == above.details)
        })
    }
}

/// Frees a large listing's memory as it goes, so that it is not held beside all the matches made from it.
fn into_entries(listing: Listing) -> impl Iterator<Item = Entry> {
    let mut entries: Vec<_> = listing.into_iter().collect();
    entries.reverse();
    std::iter::from_fn(move || {
        let unused = entries.capacity() - entries.len();
        if unused > (entries.len() / 4).max(4096) {
            entries.shrink_to_fit();
        }
        entries.pop()
    })
}

/// An unfinished upload goes by the name that it was to get.
fn name_to_match(entry: &Entry) -> &[u8] {
    let real_name = temp_name::real_name(entry.name_bytes()).filter(|_| entry.kind() == EntryKind::File);
    real_name.unwrap_or(entry.name_bytes())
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

fn unreadable(folder: &Parent, listing: &Listing) -> Option<Failure> {
    let lines = listing.unreadable();
    let first = lines.first()?;
    let first = printable(first.get(..200).unwrap_or(first));
    let message = match lines.len() {
        1 => format!("a line of the listing cannot be read, and may hide a file: \"{first}\""),
        count => format!("{count} lines of the listing cannot be read, and may hide files; the first is \"{first}\""),
    };
    let mut failure = Failure::new(&folder.path, Error::new(ErrorKind::Protocol, message).with_url(&folder.url));
    failure.lines = lines.to_vec();
    Some(failure)
}
