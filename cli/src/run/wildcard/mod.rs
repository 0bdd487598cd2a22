//! `--wildcard`: runs a job that downloads, uploads or copies every file that matches.

mod observer;
mod report;

use std::path::Path;
use std::sync::Arc;

use haulyard::wildcard::{Report, RunError, Wildcard};
use haulyard::{EntryKind, ErrorKind, IntoUrl, Limit, Url};

use self::observer::Observer;
use self::report::ReportFile;
use super::group::configure;
use super::task::Task;
use super::trace::Trace;
use super::{Run, address, conclude, unsupported};
use crate::failure::{Failure, NOT_FOUND, Result};
use crate::options::jobs::JobOptions;
use crate::write_out::Facts;

/// Each failure is shown as it happens, and the first is returned.
pub(super) async fn save(run: &Run, task: &Task<'_>) -> Result<()> {
    let show = |failure: &Failure| run.console.error(failure);
    let options = &task.group.options;
    check_options(run, task).inspect_err(show)?;
    let report =
        options.jobs.report.as_deref().map(|path| ReportFile::begin(path, options.output.create_dirs, run.console));
    let report = report.transpose().inspect_err(show)?;
    let trace = Trace::new(run, task.group);
    let observer = Observer::new(run, task, report.as_ref().map(ReportFile::records));
    let job = observer.attach(with_actions(prepare(run, task, trace.as_ref()), &options.jobs));
    let outcome = match target_url(task) {
        Some(url) => job.copy_to(address::complete(url, None, None)).await,
        None => job.save_to(options.output.folder.as_deref().unwrap_or(Path::new("."))).await,
    };
    let shown = match (observer.take_print_failure(), &outcome) {
        (Some(failure), _) => Err(failure),
        (None, Ok(report)) => {
            warn_if_no_file(run, &options.jobs, report, &observer);
            trace.map_or(Ok(()), |trace| trace.check()).inspect_err(show)
        }
        (None, Err(error)) => Err(show_failures(run, task, error, &observer)),
    };
    ReportFile::end(report, shown, outcome.as_ref().err())
}

/// Refuses the options that a job or a listing would ignore or misuse on these servers.
pub(super) fn check_options(run: &Run, task: &Task<'_>) -> Result<()> {
    let options = &task.group.options;
    let source = task.upload.is_none().then_some(task.url.text.as_str());
    let target = target_url(task);
    let is_ftp = |url: &str| address::has_scheme_among(url, &["ftp", "ftps"]);

    let listed_target = target.filter(|_| options.jobs.update || options.jobs.delete);
    if options.request.method.is_some() && !source.into_iter().chain(listed_target).any(is_ftp) {
        let message = "here --request only sets FTP's command to list, and no FTP folder is listed";
        // Released scripts may read local files with this option, so that is only a warning.
        if target.is_some() || !source.is_some_and(|url| address::has_scheme_among(url, &["file"])) {
            return Err(Failure::usage(message));
        }
        run.console.warn(message);
    }
    if options.ftp.append && options.jobs.is_job() {
        run.console.warn("--append has no effect on downloads");
    }
    if options.ftp.account.is_some() && source.is_some_and(is_ftp) && target.is_some_and(is_ftp) {
        return Err(Failure::usage(
            "--ftp-account cannot be used between two FTP servers, since both could ask for it",
        ));
    }
    source.map_or(Ok(()), |url| unsupported::check(options, url, false, run.console))?;
    target.map_or(Ok(()), |url| unsupported::check(options, url, true, run.console))
}

/// The job with all that listing and copying have in common.
pub(super) fn prepare(run: &Run, task: &Task<'_>, trace: Option<&Arc<Trace>>) -> Wildcard {
    let (client, options) = (&task.group.client, &task.group.options);
    let job = match &task.upload {
        Some(pattern) => client.wildcard_local(pattern),
        None => client.wildcard(address::with_scheme(&task.url.text)),
    };
    let mut job = configure!(job, task.group)
        .retry(options.flow.retry())
        .follow_links(options.jobs.follow_links)
        .fail_early(run.options.fail_early);
    if let Some(max) = run.options.parallel_max {
        job = job.connections(max);
    }
    for pattern in &options.jobs.excludes {
        job = job.exclude(pattern);
    }
    if let Some(time) = options.jobs.newer_than {
        job = job.newer_than(time);
    }
    if let Some(time) = options.jobs.older_than {
        job = job.older_than(time);
    }
    if let Some((number, count)) = options.jobs.shard {
        job = job.shard(number, count);
    }
    match trace {
        Some(trace) => job.on_event(trace.listener()),
        None => job,
    }
}

fn with_actions(job: Wildcard, options: &JobOptions) -> Wildcard {
    let mut job = job
        .update(options.update)
        .remove_source(options.remove_source)
        .delete_extraneous(options.delete)
        .keep_empty_dirs(options.keep_empty_dirs)
        .verify(options.verify)
        .dry_run(options.dry_run);
    if let Some(folder) = &options.move_source_to {
        job = job.move_source_to(folder);
    }
    if let Some(template) = &options.temp_name {
        job = job.temp_name(template);
    }
    if let Some(max) = options.max_delete {
        job = job.limit(Limit::Deletions, max);
    }
    job
}

/// The URL of the folder that the files go to, unless that is the output folder.
fn target_url<'a>(task: &'a Task<'_>) -> Option<&'a str> {
    match task.upload {
        Some(_) => Some(&task.url.text),
        None => task.group.options.jobs.to.as_deref(),
    }
}

/// The target of a copy between two servers.
fn other_server(task: &Task<'_>) -> Option<Url> {
    let to = task.group.options.jobs.to.as_deref().filter(|_| !address::has_scheme_among(&task.url.text, &["file"]));
    to?.into_url().ok()
}

fn is_in_folder(url: &Url, folder: &Url) -> bool {
    let is_same_server = url.scheme() == folder.scheme() && url.host() == folder.host() && url.port() == folder.port();
    is_same_server && url.path().starts_with(folder.path())
}

fn warn_if_no_file(run: &Run, options: &JobOptions, report: &Report, observer: &Observer) {
    let skipped = report.skipped();
    let has_file = !report.saved().is_empty() || skipped.iter().any(|found| observer.is_file(found));
    if has_file || skipped.is_empty() || options.shard.is_some() || !options.excludes.is_empty() {
        return;
    }
    let has_links = skipped.iter().any(|found| found.kind() == EntryKind::Symlink);
    let fix = if has_links { "--follow-links saves linked files" } else { "/** matches all below a folder" };
    run.console.warn(format_args!("only folders or links match, so no file was saved; {fix}"));
}

/// Shows the failures that the observer has not, and returns the first of all.
fn show_failures(run: &Run, task: &Task<'_>, error: &RunError, observer: &Observer) -> Failure {
    let show = |error: &haulyard::Error, failure: Failure| {
        let url = task.url.text.clone();
        let facts = Facts { url, last_url: error.url().cloned(), url_number: task.url_number, ..Facts::default() };
        let _ = conclude(run.console, task.group.options.output.write_out.as_deref(), facts, Err(failure));
    };
    let other_server = other_server(task);
    let explain_listed = |error| explain_listed(error, other_server.as_ref());
    let failures = error.report().failures();
    let is_login_denied = |error: &haulyard::Error| error.kind() == ErrorKind::LoginDenied;
    let is_source_missing = error.is_no_match() || failures.first().is_some_and(|first| first.path().is_empty());
    let explained = |error| match is_source_missing && !is_login_denied(error) {
        true => explain_pattern(explain(error), &task.url.text),
        false => explain_listed(error),
    };
    if failures.is_empty() {
        show(error.error(), explained(error.error()));
    }
    for failure in failures.iter().filter(|failure| !observer.has_shown(failure.path())) {
        show(failure.error(), explained(failure.error()));
        failure.unreadable_lines().iter().for_each(|line| super::list::show_unreadable(run.console, line));
    }
    let is_only_unreadable_lines = failures.first().is_some_and(|first| !first.unreadable_lines().is_empty());
    if is_only_unreadable_lines { explain_listed(error.error()) } else { explained(error.error()) }
}

/// For the pattern's own folder. That nothing was found is 78, whatever the protocol and whether or not
/// the folder exists.
pub(super) fn explain(error: &haulyard::Error) -> Failure {
    let failure = Failure::from(error);
    match error.kind() {
        ErrorKind::NotFound => Failure { code: NOT_FOUND, ..failure },
        ErrorKind::AccessDenied if error.url().is_some_and(|url| url.scheme() != "file") => {
            Failure { code: DENIED, ..failure }
        }
        _ => failure,
    }
}

/// For a file or folder that was listed. It never gives 78, which scripts take for a night with no files.
fn explain_listed(error: &haulyard::Error, other_server: Option<&Url>) -> Failure {
    let failure = Failure::from(error);
    let is_about_other_server = other_server.zip(error.url()).is_some_and(|(folder, url)| is_in_folder(url, folder));
    let is_folder = error.url().is_some_and(|url| url.path().ends_with('/'));
    match error.kind() {
        // The usual advice names --user, which is for the source.
        ErrorKind::LoginDenied if is_about_other_server => Failure { message: format!("{error:#}"), ..failure }
            .with_fix("give the login for --to in its URL, or with --netrc or --ask"),
        ErrorKind::Limit(Limit::Deletions) => failure.with_fix("--max-delete sets the limit"),
        _ if failure.code == NOT_FOUND => Failure { code: if is_folder { DENIED } else { FILE_REFUSED }, ..failure },
        _ => failure,
    }
}

/// Braces work in other URLs, and in shells.
pub(super) fn explain_pattern(failure: Failure, pattern: &str) -> Failure {
    if failure.code == NOT_FOUND && pattern.contains('{') && pattern.contains(',') {
        return failure.with_fix("--wildcard has no {a,b}, so give a URL for each");
    }
    failure
}

const DENIED: u8 = 9;
const FILE_REFUSED: u8 = 19;
