//! The options of wildcard jobs and listings.

use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use super::conflicts::{Given, excludes, single_file_options};
use super::output::Target;
use super::spec::{Section, add, set, switch, value};
use super::{Options, Value, date};
use crate::failure::{Failure, Result};

#[derive(Default)]
pub(crate) struct JobOptions {
    pub(crate) wildcard: bool,
    pub(crate) update: bool,
    pub(crate) follow_links: bool,
    pub(crate) list_json: bool,
    pub(crate) to: Option<String>,
    pub(crate) temp_name: Option<String>,
    pub(crate) excludes: Vec<String>,
    pub(crate) newer_than: Option<SystemTime>,
    pub(crate) older_than: Option<SystemTime>,
    pub(crate) shard: Option<(u32, u32)>,
    pub(crate) remove_source: bool,
    pub(crate) move_source_to: Option<String>,
    pub(crate) delete: bool,
    pub(crate) max_delete: Option<u64>,
    pub(crate) keep_empty_dirs: bool,
    pub(crate) verify: bool,
    pub(crate) dry_run: bool,
    pub(crate) report: Option<PathBuf>,
}

impl JobOptions {
    /// Whether each URL is run as a job, and not as one transfer or a listing.
    pub(crate) fn is_job(&self) -> bool {
        self.wildcard && !self.list_json
    }

    /// The options that choose among the matches.
    fn filters(&self) -> [Given; 4] {
        [
            ("--exclude", !self.excludes.is_empty()),
            ("--newer-than", self.newer_than.is_some()),
            ("--older-than", self.older_than.is_some()),
            ("--shard", self.shard.is_some()),
        ]
    }

    /// The options that say what to do with the matches.
    fn actions(&self) -> [Given; 11] {
        [
            ("--update", self.update),
            ("--to", self.to.is_some()),
            ("--temp-name", self.temp_name.is_some()),
            ("--remove-source", self.remove_source),
            ("--move-source-to", self.move_source_to.is_some()),
            ("--delete", self.delete),
            ("--max-delete", self.max_delete.is_some()),
            ("--keep-empty-dirs", self.keep_empty_dirs),
            ("--verify", self.verify),
            ("--dry-run", self.dry_run),
            ("--report", self.report.is_some()),
        ]
    }
}

/// Refuses the options that a job or a listing would ignore.
pub(super) fn check(options: &Options) -> Result<()> {
    let Options { output, jobs, .. } = options;
    let lists = ("--list-json", jobs.list_json);
    let runs_job = ("--wildcard", jobs.is_job());
    let no_clobber = ("--no-clobber", output.clobbers == Some(false));
    let removes = ("--remove-on-error", output.remove_on_error);

    excludes(lists, &single_file_options(options))?;
    excludes(lists, &[("--upload-file", options.data.has_uploads())])?;
    excludes(lists, &jobs.actions())?;
    excludes(runs_job, &single_file_options(options))?;
    excludes(runs_job, &[no_clobber, removes])?;
    let names_output = output.targets.iter().any(|target| matches!(target, Target::Named(_)));
    excludes(runs_job, &[("--output", names_output)]).map_err(|failure| failure.with_fix("use --output-dir"))?;
    if jobs.wildcard { check_job(options) } else { check_unused(jobs) }
}

fn check_unused(jobs: &JobOptions) -> Result<()> {
    if jobs.update {
        return Err(Failure::usage("--update needs --wildcard").with_fix("for one file, use --time-cond"));
    }
    if jobs.follow_links {
        return Err(Failure::usage("--follow-links needs --wildcard").with_fix("for redirects, use --location"));
    }
    match jobs.filters().into_iter().chain(jobs.actions()).find(|(_, is_given)| *is_given) {
        Some((name, _)) => Err(Failure::usage(format_args!("{name} needs --wildcard"))),
        None => Ok(()),
    }
}

fn check_job(options: &Options) -> Result<()> {
    let Options { output, jobs, data, ftp, .. } = options;
    let uploads = ("--wildcard with --upload-file", data.has_uploads());
    let copies = ("--to", jobs.to.is_some());
    let not_for_servers = [
        ("--output-dir", output.folder.is_some()),
        ("--skip-existing", output.skip_existing),
        ("--append", ftp.append),
    ];

    excludes(uploads, &[copies])?;
    excludes(uploads, &not_for_servers)?;
    excludes(copies, &not_for_servers)?;
    // Both servers would get the commands.
    excludes(copies, &[("--quote", !ftp.commands.is_empty())])?;
    // The commands would go out with each listing.
    excludes(("--dry-run", jobs.dry_run), &[("--quote", !ftp.commands.is_empty())])?;
    excludes(("--remove-source", jobs.remove_source), &[("--move-source-to", jobs.move_source_to.is_some())])?;
    let deletes = jobs.delete || jobs.remove_source || jobs.move_source_to.is_some();
    if deletes && data.uploads.iter().any(|pattern| pattern.0.is_empty()) {
        // That means no upload, so an unset variable would turn the job around and delete on the wrong side.
        return Err(Failure::usage("the pattern of --upload-file is empty"));
    }
    if data.has_uploads() && data.uploads.len() < options.urls.len() {
        // An unquoted pattern arrives as one upload and many URLs.
        let failure = Failure::usage("with --wildcard, each URL needs an --upload-file of its own");
        return Err(failure.with_fix("quote the pattern, so that the shell leaves it alone"));
    }
    if data.has_uploads() && data.uploads.iter().any(|pattern| matches!(&pattern.0[..], b"-" | b".")) {
        return Err(Failure::usage("--wildcard cannot upload standard input"));
    }
    if jobs.temp_name.is_some() && !data.has_uploads() && jobs.to.is_none() {
        return Err(Failure::usage("--temp-name needs --upload-file or --to"));
    }
    if jobs.max_delete.is_some() && !jobs.delete {
        return Err(Failure::usage("--max-delete needs --delete"));
    }
    if jobs.remove_source && shares_a_target(options) {
        let message = "--remove-source takes one source for a target, since a file could replace another's only copy";
        return Err(Failure::usage(message).with_fix("put --next between jobs whose names cannot collide"));
    }
    if jobs.delete && shares_a_target(options) {
        let failure =
            Failure::usage("--delete takes one source for a target, since each would delete the others' files");
        return Err(failure.with_fix("put --next between jobs that have their own targets"));
    }
    Ok(())
}

/// Whether two jobs write to one folder, or one to a folder inside another's.
fn shares_a_target(options: &Options) -> bool {
    if !options.data.has_uploads() {
        return options.urls.len() > 1;
    }
    let mut folders: Vec<_> = options.urls.iter().map(|url| format!("{}/", url.text.trim_end_matches('/'))).collect();
    folders.sort();
    folders.windows(2).any(|pair| pair[1].starts_with(&pair[0]))
}

/// Reads an age such as `15m`, or what `--time-cond` takes: a date, or a file for its time.
fn moment(value: &Value) -> Result<SystemTime> {
    let text = value.lossy();
    let from_file = || value.clone().path().metadata().ok()?.modified().ok();
    let time = match age(&text) {
        Some(age) => SystemTime::now().checked_sub(age),
        None => date::parse(&*text).or_else(from_file),
    };
    time.ok_or_else(|| value.is_not("an age such as 90s, 15m, 12h or 7d, a date or a file"))
}

fn age(text: &str) -> Option<Duration> {
    let units = [('s', 1), ('m', 60), ('h', 3600), ('d', 86_400)];
    let (count, unit) = units.into_iter().find_map(|(letter, unit)| Some((text.strip_suffix(letter)?, unit)))?;
    count.parse::<u64>().ok()?.checked_mul(unit).map(Duration::from_secs)
}

fn shard(value: &Value) -> Result<(u32, u32)> {
    let text = value.lossy();
    let numbers = text.split_once('/').and_then(|(share, count)| share.parse().ok().zip(count.parse().ok()));
    numbers.filter(|(share, count)| (1..=*count).contains(share)).ok_or_else(|| value.is_not("K/N, with K from 1 to N"))
}

pub(super) const SECTION: Section = Section {
    topic: "wildcard",
    title: "Wildcards, jobs and listings",
    options: &[
        switch("wildcard", "Transfer each file that a pattern with *, ?, [a-z] or ** matches", |o, on| {
            o.jobs.wildcard = on
        }),
        switch("update", "With --wildcard, copy only what is new or changed", |o, on| o.jobs.update = on),
        switch("follow-links", "With --wildcard, copy linked files, and let ** enter links", |o, on| {
            o.jobs.follow_links = on
        }),
        switch("list-json", "List a folder, or the matches, as one JSON object a line", |o, on| o.jobs.list_json = on),
        value("to", "URL", "Copy the matches to this folder on another server", |o, v| set(&mut o.jobs.to, v.url())),
        value("temp-name", "TEMPLATE", "Upload under this name, such as {name}.tmp; '' for none", |o, v| {
            set(&mut o.jobs.temp_name, v.text()?)
        }),
        value("exclude", "PATTERN", "Leave out these names, or with a / these paths", |o, v| {
            add(&mut o.jobs.excludes, v.url())
        }),
        value("newer-than", "WHEN", "Take only files changed after a date or an age such as 7d", |o, v| {
            set(&mut o.jobs.newer_than, moment(&v)?)
        }),
        value("older-than", "WHEN", "Take only files changed before a date or an age such as 15m", |o, v| {
            set(&mut o.jobs.older_than, moment(&v)?)
        }),
        value("shard", "K/N", "Take only share K of N of the matches", |o, v| set(&mut o.jobs.shard, shard(&v)?)),
        switch("remove-source", "Delete each source file once its copy is safe", |o, on| o.jobs.remove_source = on),
        value("move-source-to", "FOLDER", "Move each source file there once its copy is safe", |o, v| {
            set(&mut o.jobs.move_source_to, v.text()?)
        }),
        switch("delete", "Delete the target's matching files that the source lacks", |o, on| o.jobs.delete = on),
        value("max-delete", "N", "Delete nothing if more than N files would go", |o, v| {
            set(&mut o.jobs.max_delete, v.number()?)
        }),
        switch("keep-empty-dirs", "Create the folders that match, too", |o, on| o.jobs.keep_empty_dirs = on),
        switch("verify", "Check each copy by a checksum, or by reading it again", |o, on| o.jobs.verify = on),
        switch("dry-run", "Print what the job would do, and change nothing", |o, on| o.jobs.dry_run = on),
        value("report", "FILE", "Write what became of each file as JSON", |o, v| set(&mut o.jobs.report, v.file()?)),
    ],
    examples: &[
        ("Fetch what changed since last night", "haul --wildcard --update --output-dir inbox 'ftp://host/**/*.csv'"),
        (
            "Fetch finished files and archive them",
            "haul --wildcard --older-than 5m --move-source-to ../done 'ftp://host/out/*'",
        ),
        ("Send files and remove them here", "haul --wildcard --remove-source -T 'outbox/*.xml' ftp://host/in/"),
        ("Mirror a folder to a server", "haul --wildcard --update --delete -T 'site/**' sftp://host/www/"),
        ("Copy from one server to another", "haul --wildcard 'sftp://host/out/*.csv' --to s3://bucket/in/"),
        ("See what a pattern matches", "haul --wildcard --list-json 'ftp://host/pub/*.txt'"),
    ],
};
