//! The options of wildcard jobs and listings.

use super::Options;
use super::conflicts::{excludes, single_file_options};
use super::output::Target;
use super::spec::{Section, switch};
use crate::failure::{Failure, Result};

#[derive(Default)]
pub(crate) struct JobOptions {
    pub(crate) wildcard: bool,
    pub(crate) update: bool,
    pub(crate) follow_links: bool,
    pub(crate) list_json: bool,
}

impl JobOptions {
    /// Whether each URL is run as a job, and not as one transfer or a listing.
    pub(crate) fn is_job(&self) -> bool {
        self.wildcard && !self.list_json
    }
}

/// Refuses the options that a job or a listing would ignore.
pub(super) fn check(options: &Options) -> Result<()> {
    let Options { output, jobs, .. } = options;
    let lists = ("--list-json", jobs.list_json);
    let runs_job = ("--wildcard", jobs.is_job());
    let uploads = ("--upload-file", options.data.has_uploads());
    let no_clobber = ("--no-clobber", output.clobbers == Some(false));
    let removes = ("--remove-on-error", output.remove_on_error);

    excludes(lists, &single_file_options(options))?;
    excludes(lists, &[uploads, ("--update", jobs.update)])?;
    excludes(runs_job, &single_file_options(options))?;
    excludes(runs_job, &[uploads, no_clobber, removes])?;
    let names_output = output.targets.iter().any(|target| matches!(target, Target::Named(_)));
    excludes(runs_job, &[("--output", names_output)]).map_err(|failure| failure.with_fix("use --output-dir"))?;
    if jobs.update && !jobs.wildcard {
        return Err(Failure::usage("--update needs --wildcard").with_fix("for one file, use --time-cond"));
    }
    if jobs.follow_links && !jobs.wildcard {
        return Err(Failure::usage("--follow-links needs --wildcard").with_fix("for redirects, use --location"));
    }
    Ok(())
}

pub(super) const SECTION: Section = Section {
    topic: "wildcard",
    title: "Wildcards and listings",
    options: &[
        switch("wildcard", "Save each file that the URL's path matches: * ? [a-z] **", |o, on| o.jobs.wildcard = on),
        switch("update", "With --wildcard, fetch only what is new or changed", |o, on| o.jobs.update = on),
        switch("follow-links", "With --wildcard, save linked files, and let ** enter links", |o, on| {
            o.jobs.follow_links = on
        }),
        switch("list-json", "List a folder, or the matches, as one JSON object a line", |o, on| o.jobs.list_json = on),
    ],
    examples: &[
        ("Fetch what changed since last night", "haul --wildcard --update --output-dir inbox 'ftp://host/**/*.csv'"),
        ("See what a pattern matches", "haul --wildcard --list-json 'ftp://host/pub/*.txt'"),
    ],
};
