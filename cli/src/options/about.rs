//! The options that print something in place of transferring.

use super::spec::{Action, Section, Spec, choice, set, value};

/// Something to print, which ends the parsing.
pub(crate) enum Info {
    Help(Option<String>),
    Version,
    Manual,
    Generate(String),
}

pub(super) const SECTION: Section = Section {
    topic: "about",
    title: "About haul",
    options: &[
        Spec::new("help", "Show the help; add a topic, an option or \"all\"", Action::Help).short('h'),
        choice("version", "Show the version and the linked plugins", |o| o.run.info = Some(Info::Version)).short('V'),
        choice("manual", "Show the whole manual", |o| o.run.info = Some(Info::Manual)).short('M'),
        value("generate", "man|bash|zsh|fish", "Print the manual page or completions", |o, v| {
            set(&mut o.run.info, Info::Generate(v.text()?))
        }),
    ],
    examples: &[("Read the manual", "haul --generate man | man -l -")],
};
