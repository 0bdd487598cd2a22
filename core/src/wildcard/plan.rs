//! What a run is going to do, as the application sees it.

use std::collections::HashMap;
use std::fmt;

use super::version::Version;
use super::{Match, SkipReason};
use crate::{Error, ErrorKind, Limit};

/// What a run is going to do, for [`Wildcard::on_plan`](super::Wildcard::on_plan).
///
/// The run can still do less: [`on_begin`](super::Wildcard::on_begin) may skip a file, and after any
/// failure nothing is deleted.
///
/// ```no_run
/// # use haulyard_core::{Client, wildcard::RunError};
/// # async fn preview(client: Client) -> Result<(), RunError> {
/// client
///     .wildcard_local("site/**")
///     .delete_extraneous(true)
///     .dry_run(true)
///     .on_plan(|plan| plan.actions().for_each(|(action, file)| println!("{action} {}", file.path())))
///     .copy_to("ftp://example.com/www/")
///     .await?;
/// # Ok(()) }
/// ```
pub struct Plan {
    pub(super) matches: Vec<Match>,
    /// One for each match.
    pub(super) tasks: Vec<Task>,
    /// By the index of a match, the first match whose path differs from it only in case.
    pub(super) twins: HashMap<usize, Match>,
    /// The files that the filter on age leaves out.
    pub(super) wrong_age: Vec<Match>,
    /// What happens to the source of each file that is copied.
    pub(super) after_copy: Option<Action>,
    pub(super) deletions: Vec<Deletion>,
    /// The target's unfinished uploads that no copy will replace.
    pub(super) leftovers: Vec<Match>,
    /// Why the deletions were dropped, if that is an error.
    pub(super) refusal: Option<Error>,
}

/// One step of a [`Plan`]. It displays as one word, such as `copy`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Action {
    /// Copies the file to the target.
    Copy,
    /// Creates the folder in the target, unless it is there.
    CreateFolder,
    /// Leaves it out.
    Skip(SkipReason),
    /// Fails, because the file has no usable name in the target or its age cannot be learned.
    Fail,
    /// Removes the file from the source, once it is copied.
    RemoveSource,
    /// Moves the file within the source, once it is copied.
    MoveSource,
    /// Deletes the file from the target.
    Delete,
}

pub(super) enum Task {
    Copy,
    /// The listings do not tell whether this copy in the target is current.
    CopyIfChanged(Box<Version>),
    CreateFolder,
    Skip(SkipReason),
    Fail(Error),
}

pub(super) struct Deletion {
    pub(super) file: Match,
    /// A match whose path differs only in case. The target may take the two for one file.
    pub(super) twin: Option<Match>,
    /// The folders of the source that could hold this very file, if the source lay in the target under another name.
    pub(super) suspect_folders: Vec<Vec<u8>>,
}

impl Plan {
    pub(super) fn new(after_copy: Option<Action>) -> Self {
        Self {
            matches: Vec::new(),
            tasks: Vec::new(),
            twins: HashMap::new(),
            wrong_age: Vec::new(),
            after_copy,
            deletions: Vec::new(),
            leftovers: Vec::new(),
            refusal: None,
        }
    }

    /// The steps in order, each with its file or folder. That is the target's for [`Action::Delete`], and
    /// otherwise the source's.
    pub fn actions(&self) -> impl Iterator<Item = (Action, &Match)> {
        let wrong_age = self.wrong_age.iter().map(|found| (Action::Skip(SkipReason::Age), found));
        let copies = self.tasks.iter().zip(&self.matches).flat_map(|(task, found)| {
            let action = task.action();
            let after_copy = self.after_copy.filter(|_| action == Action::Copy);
            [Some(action), after_copy].into_iter().flatten().map(move |action| (action, found))
        });
        let deletions = self.deletions.iter().map(|deletion| (Action::Delete, &deletion.file));
        wrong_age.chain(copies).chain(deletions)
    }

    /// Takes all of the deletions, or none if there are more than `max`.
    pub(super) fn set_deletions(&mut self, deletions: Vec<Deletion>, max: u64) {
        let count = deletions.len() as u64;
        if count <= max {
            self.deletions = deletions;
            return;
        }
        let message = format!("{count} of the target's files would be deleted and the limit is {max}, so none is");
        self.leftovers.clear();
        self.refusal = Some(Error::new(ErrorKind::Limit(Limit::Deletions), message));
    }
}

impl Task {
    fn action(&self) -> Action {
        match self {
            Self::Copy | Self::CopyIfChanged(_) => Action::Copy,
            Self::CreateFolder => Action::CreateFolder,
            Self::Skip(reason) => Action::Skip(*reason),
            Self::Fail(_) => Action::Fail,
        }
    }
}

impl fmt::Debug for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.actions()).finish()
    }
}

impl fmt::Display for Action {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Copy => "copy",
            Self::CreateFolder => "mkdir",
            Self::Skip(_) => "skip",
            Self::Fail => "fail",
            Self::RemoveSource => "remove-source",
            Self::MoveSource => "move-source",
            Self::Delete => "delete",
        })
    }
}
