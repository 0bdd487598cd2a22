//! What a run asks and tells the application.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};

use dyn_clone::DynClone;

use super::{Match, Outcome, Plan};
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
