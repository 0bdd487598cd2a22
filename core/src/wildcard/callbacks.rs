//! What a run asks and tells the application.

use std::fmt;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use dyn_clone::DynClone;

use super::{Match, Plan};
use crate::{Entry, Error, Progress, Result, Sink};

/// The answer to [`Wildcard::on_begin`](super::Wildcard::on_begin).
#[derive(Debug)]
#[non_exhaustive]
pub enum Step {
    /// Does what the plan says: copies the file to the run's target, unless it is unchanged or not a file.
    #[doc(alias = "copy")]
    Fetch,
    /// Sends the file's bytes here instead, whatever `update` says. What is not a file is skipped.
    FetchTo(Sink),
    /// Leaves it out.
    Skip,
    /// Fails this match with the given error, and stops the run.
    Fail(Error),
}

/// How a match ended, for [`Wildcard::on_end`](super::Wildcard::on_end).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Outcome {
    /// The server confirmed the file, and all of it is written.
    #[non_exhaustive]
    Saved {
        /// The size of the whole file, with any part that an earlier run fetched.
        size: u64,
        /// Where it is, unless it went to a server or a [`Sink`].
        path: Option<PathBuf>,
    },
    /// It was not copied.
    Skipped(SkipReason),
    /// It failed, and the source is still there. An earlier copy in the target is as it was, unless the
    /// upload had no temporary name, or the error says that the file was copied.
    Failed(Error),
    /// It is a folder, and [`keep_empty_dirs`](super::Wildcard::keep_empty_dirs) has made sure that the target has it.
    FolderCreated,
    /// It is a file of the target that the source lacks, and [`delete`](super::Wildcard::delete) has removed it.
    Deleted,
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Saved { size: 1, .. } => f.write_str("saved, 1 byte"),
            Self::Saved { size, .. } => write!(f, "saved, {size} bytes"),
            Self::Skipped(SkipReason::Asked) => f.write_str("skipped"),
            Self::Skipped(SkipReason::NotAFile) => f.write_str("skipped, not a file"),
            Self::Skipped(SkipReason::Unchanged) => f.write_str("skipped, unchanged"),
            Self::Skipped(SkipReason::Age) => f.write_str("skipped, too old or too new"),
            Self::FolderCreated => f.write_str("folder created"),
            Self::Deleted => f.write_str("deleted"),
            Self::Failed(error) => write!(f, "failed: {error:#}"),
        }
    }
}

/// Why a match was not copied.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SkipReason {
    /// The application answered [`Step::Skip`].
    Asked,
    /// It is a folder, a device, or a link that is not followed.
    NotAFile,
    /// [`Wildcard::update`](super::Wildcard::update) found the target's copy to be current.
    Unchanged,
    /// Its time does not fit [`newer_than`](super::Wildcard::newer_than) or [`older_than`](super::Wildcard::older_than).
    Age,
}

/// What [`on_plan`](super::Wildcard::on_plan) and [`on_end`](super::Wildcard::on_end) may return: nothing, or a [`ControlFlow`].
///
/// It cannot be implemented elsewhere.
pub trait IntoFlow: Sealed {
    /// `Break` stops the run.
    fn into_flow(self) -> ControlFlow<()>;
}

#[expect(unnameable_types, reason = "it seals `IntoFlow`")]
pub trait Sealed {}

impl Sealed for () {}
impl Sealed for ControlFlow<()> {}

impl IntoFlow for () {
    fn into_flow(self) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
}

impl IntoFlow for ControlFlow<()> {
    fn into_flow(self) -> Self {
        self
    }
}

#[derive(Clone, Default)]
pub(super) struct Callbacks {
    pub(super) matcher: Option<Box<dyn Matcher>>,
    pub(super) on_listed: Option<Box<dyn OnListed>>,
    pub(super) on_plan: Option<Box<dyn OnPlan>>,
    pub(super) on_begin: Option<Box<dyn OnBegin>>,
    pub(super) on_progress: Option<Box<dyn OnProgress>>,
    pub(super) on_end: Option<Box<dyn OnEnd>>,
}

/// Every file under way calls this one.
pub(super) type ProgressCallback = Arc<Mutex<Box<dyn OnProgress>>>;

/// Names a kind of closure that can be cloned in its box.
macro_rules! cloneable {
    ($name:ident: $($call:tt)*) => {
        pub(super) trait $name: DynClone + Send + $($call)* {}
        impl<F: Clone + Send + $($call)*> $name for F {}
        dyn_clone::clone_trait_object!($name);
    };
}

cloneable!(Matcher: FnMut(&str, &Entry) -> Result<bool>);
cloneable!(OnListed: FnMut(&[Match]));
cloneable!(OnPlan: FnMut(&Plan) -> ControlFlow<()>);
cloneable!(OnBegin: FnMut(&Match, usize) -> Step);
cloneable!(OnProgress: FnMut(&Match, Progress));
cloneable!(OnEnd: FnMut(&Match, &Outcome) -> ControlFlow<()>);
