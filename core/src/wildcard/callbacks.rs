//! What a run asks and tells the application.

use std::fmt;
use std::ops::ControlFlow;
use std::path::PathBuf;

use dyn_clone::DynClone;

use super::Match;
use crate::{Entry, Error, Progress, Result, Sink};

/// The answer to [`Wildcard::on_begin`](super::Wildcard::on_begin).
#[derive(Debug)]
#[non_exhaustive]
pub enum Step {
    /// Saves the file in the run's folder. What is not a file is skipped.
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
        /// Where it is, unless it went to a [`Sink`].
        path: Option<PathBuf>,
    },
    /// It was not fetched.
    Skipped(SkipReason),
    /// It failed. An earlier copy in the folder is as it was.
    Failed(Error),
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Saved { size: 1, .. } => f.write_str("saved, 1 byte"),
            Self::Saved { size, .. } => write!(f, "saved, {size} bytes"),
            Self::Skipped(SkipReason::Asked) => f.write_str("skipped"),
            Self::Skipped(SkipReason::NotAFile) => f.write_str("skipped, not a file"),
            Self::Skipped(SkipReason::Unchanged) => f.write_str("skipped, unchanged"),
            Self::Failed(error) => write!(f, "failed: {error}"),
        }
    }
}

/// Why a match was not fetched.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SkipReason {
    /// The application answered [`Step::Skip`].
    Asked,
    /// It is a folder, a device, or a link that is not followed.
    NotAFile,
    /// [`Wildcard::update`](super::Wildcard::update) found the local copy to be current.
    Unchanged,
}

/// What [`Wildcard::on_end`](super::Wildcard::on_end) may return: nothing, or a [`ControlFlow`].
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
    pub(super) on_begin: Option<Box<dyn OnBegin>>,
    pub(super) on_progress: Option<Box<dyn OnProgress>>,
    pub(super) on_end: Option<Box<dyn OnEnd>>,
}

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
cloneable!(OnBegin: FnMut(&Match, usize) -> Step);
cloneable!(OnProgress: FnMut(&Match, Progress));
cloneable!(OnEnd: FnMut(&Match, &Outcome) -> ControlFlow<()>);
