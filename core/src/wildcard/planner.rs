//! Makes the plan from the source's listing, the target's listing and the options. It does no I/O.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::hash::{BuildHasher, RandomState};

use super::filter::Filter;
use super::inventory::Inventory;
use super::local::folded;
use super::options::Options;
use super::plan::{Action, Deletion, Plan, Task};
use super::temp_name::{self, TempName};
use super::version::Version;
use super::{Match, SkipReason};
use crate::{EntryKind, Error, ErrorKind, printable};

/// How the target treats files.
#[derive(Clone, Copy)]
pub(super) enum TargetKind<'a> {
    /// The application gives each file a sink.
    None,
    Folder,
    Server {
        temp_name: Option<&'a TempName>,
        may_keep_times: bool,
    },
}

pub(super) struct Planner<'a> {
    options: &'a Options,
    filter: &'a Filter,
    target: TargetKind<'a>,
    /// A file whose path starts with one of these would land in the source's own folder.
    paths_into_source: &'a [Vec<u8>],
    /// Set if the run deletes.
    inventory: Option<Inventory>,
    plan: Plan,
    hasher: RandomState,
    /// The index of the first file with each folded path, by the hash of that path.
    first_by_folded_path: HashMap<u64, u32>,
    /// The indexes of the later ones, which are few.
    twin_by_path: HashMap<Vec<u8>, usize>,
}

impl<'a> Planner<'a> {
    pub(super) fn new(
        options: &'a Options,
        filter: &'a Filter,
        target: TargetKind<'a>,
        paths_into_source: &'a [Vec<u8>],
    ) -> Self {
        let after_copy = match options.archive {
            Some(_) => Some(Action::MoveSource),
            None => options.removes_source.then_some(Action::RemoveSource),
        };
        Self {
            options,
            filter,
            target,
            paths_into_source,
            inventory: None,
            plan: Plan::new(after_copy),
            hasher: RandomState::new(),
            first_by_folded_path: HashMap::new(),
            twin_by_path: HashMap::new(),
        }
    }

    pub(super) fn set_inventory(&mut self, inventory: Option<Inventory>) {
        self.inventory = inventory;
    }

    /// Adds a match of the source. All of them come before anything of the target.
    pub(super) fn add_source(&mut self, found: Match) {
        if self.is_listed_again(&found) {
            return;
        }
        let task = if self.options.copies(found.kind()) {
            match self.filter.judge_age(&found) {
                Ok(true) => self.claim_path(&found),
                Ok(false) => return self.plan.wrong_age.push(found),
                Err(error) => Task::Fail(error),
            }
        } else if found.kind() == EntryKind::Dir && self.options.keeps_empty_dirs {
            Task::CreateFolder
        } else {
            Task::Skip(SkipReason::NotAFile)
        };
        let task = match task {
            Task::Copy | Task::CreateFolder if self.could_leave_target(&found) => {
                Task::Fail(Error::invalid("on a Windows server, this name would lead out of the folder"))
            }
            task => task,
        };
        self.plan.tasks.push(task);
        self.plan.matches.push(found);
    }

    pub(super) fn matches(&self) -> &[Match] {
        &self.plan.matches
    }

    pub(super) fn is_empty(&self) -> bool {
        self.plan.matches.is_empty() && self.plan.wrong_age.is_empty()
    }

    /// Adds a match of the target's listing.
    pub(super) fn add_target(&mut self, file: Match) {
        if file.kind() != EntryKind::File {
            return;
        }
        if let Some(real_name) = temp_name::real_name(file.name_bytes()) {
            let source = self.index_of(&[&file.parent.path, real_name].concat());
            // With no such source, it may be another sender's. A mirror has no other sender.
            if source.is_some() || self.options.deletes {
                self.plan.leftovers.push(file);
            }
            return;
        }
        match self.index_of(&file.path_bytes()) {
            Some(index) if matches!(self.target, TargetKind::Server { .. }) => {
                self.add_existing(index, Version::of_entry(&file));
            }
            Some(_) => {}
            None => self.consider_deleting(file),
        }
    }

    /// Says what the target holds under the name of the match at `index`.
    pub(super) fn add_existing(&mut self, index: usize, existing: Version) {
        if !self.options.skips_unchanged() || !matches!(self.plan.tasks[index], Task::Copy) {
            return;
        }
        let source = Version::of_entry(&self.plan.matches[index]);
        self.plan.tasks[index] = match is_current(source, existing, self.target) {
            Some(true) => Task::Skip(SkipReason::Unchanged),
            Some(false) => Task::Copy,
            None => Task::CopyIfChanged(Box::new(existing)),
        };
    }

    pub(super) fn fail(&mut self, index: usize, error: Error) {
        self.plan.tasks[index] = Task::Fail(error);
    }

    /// `is_whole` says whether every listing of both sides was read to the last line.
    pub(super) fn finish(mut self, is_whole: bool) -> Plan {
        self.check_temp_names();
        let has_failure = self.plan.tasks.iter().any(|task| matches!(task, Task::Fail(_)));
        let has_source = self.inventory.as_ref().is_some_and(|inventory| inventory.has_matching_file);
        if !is_whole || has_failure || !has_source {
            self.plan.deletions.clear();
        }
        self.plan
    }

    /// OpenSSH on ext4 now and then lists a whole folder twice. Only an exact time shows that it is the same file,
    /// since a mailbox server can hold two of one name and size.
    fn is_listed_again(&self, found: &Match) -> bool {
        let earlier = || self.index_of(&found.path_bytes()).map(|index| &self.plan.matches[index]);
        found.has_exact_time() && earlier().is_some_and(|earlier| earlier.entry == found.entry)
    }

    /// A server's system is not known, and Windows takes a backslash for a slash.
    fn could_leave_target(&self, found: &Match) -> bool {
        let has_dots = |path: &[u8]| path.split(|byte| matches!(byte, b'/' | b'\\')).any(|name| name == b"..");
        matches!(self.target, TargetKind::Server { .. })
            && (has_dots(&found.parent.path) || has_dots(found.name_bytes()))
    }

    /// Returns the task for a file that is about to be added: a copy, unless an earlier one has its path.
    fn claim_path(&mut self, found: &Match) -> Task {
        let path = found.path_bytes();
        if self.paths_into_source.iter().any(|folder| path.starts_with(folder)) {
            return Task::Fail(Error::invalid(
                "the file would land in the source's own folder, and could replace another",
            ));
        }
        if matches!(self.target, TargetKind::None) {
            return Task::Copy;
        }
        let index = self.plan.matches.len();
        let first = match self.first_by_folded_path.entry(self.hasher.hash_one(folded(&path))) {
            Entry::Occupied(slot) => &self.plan.matches[*slot.get() as usize],
            Entry::Vacant(slot) => {
                slot.insert(index as u32);
                return Task::Copy;
            }
        };
        if first.path_bytes() == path || self.twin_by_path.contains_key(&path) {
            return Task::Fail(self.target.collision("an earlier match has the same path".to_owned()));
        }
        self.plan.twins.insert(index, first.clone());
        self.twin_by_path.insert(path, index);
        Task::Copy
    }

    fn consider_deleting(&mut self, file: Match) {
        let Some(inventory) = &self.inventory else { return };
        let path = file.path_bytes();
        if self.filter.accepts_age(Version::of_entry(&file)) != Some(true) {
            return;
        }
        let twin = self.first_with_folded_path(&path).map(|index| self.plan.matches[index].clone());
        if inventory.lacks(&path, twin.is_some()) {
            let suspect_folders = self.suspect_folders(&file, &path, inventory);
            self.plan.deletions.push(Deletion { file, twin, suspect_folders });
        }
    }

    /// Finds each end of the `path` of the target's `file` that may be a path in the source, and returns its folder.
    fn suspect_folders(&self, file: &Match, path: &[u8], inventory: &Inventory) -> Vec<Vec<u8>> {
        let ends = (0..path.len()).filter(|at| path[*at] == b'/').map(|at| &path[at + 1..]);
        let may_be_file = |end: &&[u8]| match self.index_of(end) {
            Some(index) => !Version::of_entry(&self.plan.matches[index]).differs_in_size(Version::of_entry(file)),
            // A filter may have left it out.
            None => !inventory.lacks(end, true),
        };
        ends.filter(may_be_file).map(|end| end[..end.len() - file.name_bytes().len()].to_owned()).collect()
    }

    /// An upload must not overwrite another match on its way. And what has an upload's temporary name
    /// is gone after it, so it is neither deleted nor cleared.
    fn check_temp_names(&mut self) {
        let TargetKind::Server { temp_name: Some(temp_name), .. } = self.target else { return };
        let doomed = self.plan.deletions.iter().map(|deletion| &deletion.file).chain(&self.plan.leftovers);
        let mut is_replaced: HashMap<_, _> = doomed.map(|file| (file.path_bytes(), false)).collect();
        for index in 0..self.plan.matches.len() {
            if !matches!(self.plan.tasks[index], Task::Copy | Task::CopyIfChanged(_)) {
                continue;
            }
            let found = &self.plan.matches[index];
            let temp_path = [&found.parent.path[..], &temp_name.of(found.name_bytes())].concat();
            if self.first_with_folded_path(&temp_path).is_some() {
                let why = format!("its temporary name, {}, belongs to another match", printable(&temp_path));
                self.fail(index, self.target.collision(why));
            } else if let (Task::Copy, Some(flag)) = (&self.plan.tasks[index], is_replaced.get_mut(&temp_path)) {
                *flag = true;
            }
        }
        self.plan.deletions.retain(|deletion| !is_replaced[&deletion.file.path_bytes()]);
        self.plan.leftovers.retain(|file| !is_replaced[&file.path_bytes()]);
    }

    fn index_of(&self, path: &[u8]) -> Option<usize> {
        let first = self.first_with_folded_path(path).filter(|index| self.plan.matches[*index].path_bytes() == path);
        first.or_else(|| self.twin_by_path.get(path).copied())
    }

    fn first_with_folded_path(&self, path: &[u8]) -> Option<usize> {
        self.first_by_folded_path.get(&self.hasher.hash_one(folded(path))).map(|index| *index as usize)
    }
}

impl TargetKind<'_> {
    /// The error for a file whose name in the target is taken.
    pub(super) fn collision(self, why: String) -> Error {
        Error::new(if matches!(self, Self::Server { .. }) { ErrorKind::Upload } else { ErrorKind::Write }, why)
    }
}

/// Whether `copy` is a current copy of `source`, or `None` if that takes more than is known of them.
pub(super) fn is_current(source: Version, copy: Version, target: TargetKind<'_>) -> Option<bool> {
    if source.differs_in_size(copy) {
        return Some(false);
    }
    let TargetKind::Server { may_keep_times, .. } = target else {
        let fits = source.fits(copy);
        // A listed time that does not fit may only be in another zone than the true time, which the copy has.
        return (source.is_complete() && (fits || source.is_exact)).then_some(fits);
    };
    source.size.and(copy.size)?;
    let (source_time, copy_time) = source.exact_time().zip(copy.exact_time())?;
    if source.fits(copy) {
        return Some(true);
    }
    if copy_time < source_time {
        return Some(false);
    }
    // A newer copy is current only on a server that gives each upload the time of its arrival.
    (!may_keep_times).then_some(true)
}
