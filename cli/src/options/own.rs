//! The options that curl does not have, and those that print something in place of transferring.

use super::spec::{Action, Section, Spec, choice, set, switch, value};

#[derive(Default)]
pub(crate) struct OwnOptions {
    pub(crate) wildcard: bool,
    pub(crate) update: bool,
    pub(crate) follow_links: bool,
    pub(crate) list_json: bool,
}

/// Something to print, which ends the parsing.
pub(crate) enum Errand {
    Help(Option<String>),
    Version,
    Generate(String),
}

pub(super) const SECTION: Section = Section {
    topic: "wildcard",
    title: "Wildcards and listings",
    options: &[
        switch("wildcard", "Save each file that the URL's path matches: * ? [a-z] **", |o, on| o.own.wildcard = on),
        switch("update", "With --wildcard, fetch only what is new or changed", |o, on| o.own.update = on),
        switch("follow-links", "With --wildcard, save linked files, and let ** enter links", |o, on| {
            o.own.follow_links = on
        }),
        switch("list-json", "List a folder, or the matches, as one JSON object a line", |o, on| o.own.list_json = on),
    ],
    examples: &[
        ("Fetch what changed since last night", "haul --wildcard --update --output-dir inbox 'ftp://host/**/*.csv'"),
        ("See what a pattern matches", "haul --wildcard --list-json 'ftp://host/pub/*.txt'"),
    ],
};

pub(super) const ABOUT: Section = Section {
    topic: "about",
    title: "About haul",
    options: &[
        Spec::new("help", "Show the help; add a topic, or \"all\"", Action::Help).short('h'),
        choice("version", "Show the version and the linked plugins", |o| o.run.errand = Some(Errand::Version))
            .short('V'),
        value("generate", "man|bash|zsh|fish", "Print the manual page or completions", |o, v| {
            set(&mut o.run.errand, Errand::Generate(v.text()?))
        }),
    ],
    examples: &[("Read the manual", "haul --generate man | man -l -")],
};
