//! The rows of the option table, from which the parser, the help and the completions all work.

use super::{Options, Value};
use crate::failure::Result;

/// The options under one heading.
pub(crate) struct Section {
    /// What `--help` takes to show this section alone.
    pub(crate) topic: &'static str,
    pub(crate) title: &'static str,
    pub(crate) options: &'static [Spec],
    /// Each says what it does, then gives the command.
    pub(crate) examples: &'static [(&'static str, &'static str)],
}

/// One option.
pub(crate) struct Spec {
    pub(crate) short: Option<char>,
    pub(crate) long: &'static str,
    pub(crate) help: &'static str,
    pub(crate) action: Action,
}

#[derive(Clone, Copy)]
pub(crate) enum Action {
    /// Has an opposite, with `no-` added or taken away.
    Switch(fn(&mut Options, bool)),
    /// Picks one of several ways, so it has no opposite.
    Choice(fn(&mut Options)),
    Value(&'static str, fn(&mut Options, Value) -> Result<()>),
    /// Asks for what `haul` does in any case.
    AlreadySo,
    Next,
    Config,
    Help,
}

impl Spec {
    pub(super) const fn new(long: &'static str, help: &'static str, action: Action) -> Self {
        Self { short: None, long, help, action }
    }

    pub(super) const fn short(mut self, letter: char) -> Self {
        self.short = Some(letter);
        self
    }

    /// What the help calls the value, if the option needs one.
    pub(crate) fn placeholder(&self) -> Option<&'static str> {
        match self.action {
            Action::Value(placeholder, _) => Some(placeholder),
            Action::Config => Some("FILE"),
            _ => None,
        }
    }
}

pub(super) const fn switch(long: &'static str, help: &'static str, set: fn(&mut Options, bool)) -> Spec {
    Spec::new(long, help, Action::Switch(set))
}

pub(super) const fn choice(long: &'static str, help: &'static str, set: fn(&mut Options)) -> Spec {
    Spec::new(long, help, Action::Choice(set))
}

pub(super) const fn value(
    long: &'static str,
    placeholder: &'static str,
    help: &'static str,
    set: fn(&mut Options, Value) -> Result<()>,
) -> Spec {
    Spec::new(long, help, Action::Value(placeholder, set))
}

/// Stores a value, so that a row's closure is one expression.
pub(super) fn set<T>(field: &mut Option<T>, value: T) -> Result<()> {
    *field = Some(value);
    Ok(())
}

/// Adds a value to those of an option that may be repeated.
pub(super) fn add<T>(list: &mut Vec<T>, value: T) -> Result<()> {
    list.push(value);
    Ok(())
}
