//! What the parser has to say, kept until it is known whether `--silent` was given.

use std::fmt::Display;

use crate::failure::{Failure, Result};
use crate::program;

#[derive(Default)]
pub(crate) struct Warnings(Vec<String>);

impl Warnings {
    pub(crate) fn add(&mut self, text: impl Display) {
        self.0.push(text.to_string());
    }

    /// A mistake that stops `haul`. curl carries on, so under that name it is a warning.
    pub(crate) fn mistake(&mut self, failure: Failure) -> Result<()> {
        if !program::is_curl() {
            return Err(failure);
        }
        self.add(failure.message);
        Ok(())
    }

    pub(crate) fn all(&self) -> &[String] {
        &self.0
    }

    /// Says where the warnings from the index `first` on arose.
    pub(super) fn locate(&mut self, first: usize, place: impl Display) {
        for text in self.0.iter_mut().skip(first) {
            *text = format!("{place}: {text}");
        }
    }
}
