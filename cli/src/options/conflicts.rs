//! Refuses options that contradict one another, or that would be ignored.

use super::Options;
use super::output::Target;
use crate::failure::{Failure, Result};

pub(super) fn check(options: &Options) -> Result<()> {
    let Options { output, request, data, flow, own, .. } = options;
    let posts = ("--data", !data.fields.is_empty() && !data.in_query);
    let form = ("--form", !data.parts.is_empty());
    let uploads = ("--upload-file", data.uploads.iter().any(|file| !file.0.is_empty()));
    let head = ("--head", request.head);
    let resumes = ("--continue-at", request.resume.is_some());
    let range = ("--range", request.range.is_some());
    let header_name = ("--remote-header-name", output.header_name);
    let no_clobber = ("--no-clobber", output.clobbers == Some(false));
    let removes = ("--remove-on-error", output.remove_on_error);
    let lists = ("--list-json", own.list_json);
    let saves_matches = ("--wildcard", own.wildcard && !own.list_json);

    excludes(posts, &[form, uploads, head])?;
    excludes(form, &[uploads, head])?;
    excludes(uploads, &[head])?;
    excludes(("--fail", flow.fails), &[("--fail-with-body", flow.fails_with_body)])?;
    excludes(resumes, &[range, header_name, no_clobber, removes])?;
    let single_file = [
        posts,
        form,
        uploads,
        head,
        resumes,
        range,
        header_name,
        ("--include", output.shows_headers),
        ("--time-cond", request.condition.is_some()),
        ("--etag-save", request.etag_save.is_some()),
        ("--etag-compare", request.etag_compare.is_some()),
        ("--url-query or --get", data.query().is_some()),
        ("--list-only", options.ftp.list_only),
    ];
    excludes(lists, &single_file)?;
    excludes(lists, &[("--update", own.update)])?;
    excludes(saves_matches, &single_file)?;
    excludes(saves_matches, &[no_clobber, removes])?;
    let names_output = output.targets.iter().any(|target| matches!(target, Target::Named(_)));
    excludes(saves_matches, &[("--output", names_output)]).map_err(|failure| failure.with_fix("use --output-dir"))?;
    if data.in_query && data.small_fields().is_none() {
        return Err(Failure::usage("--get cannot put a file of over 1 MiB in a URL"));
    }
    if own.update && !own.wildcard {
        return Err(Failure::usage("--update needs --wildcard").with_fix("for one file, use --time-cond"));
    }
    if own.follow_links && !own.wildcard {
        return Err(Failure::usage("--follow-links needs --wildcard").with_fix("for redirects, use --location"));
    }
    if data.uploads.len() > options.urls.len() {
        return Err(Failure::usage("each --upload-file needs a URL of its own"));
    }
    Ok(())
}

/// An option's name, and whether it was given.
type Given = (&'static str, bool);

fn excludes((name, is_given): Given, others: &[Given]) -> Result<()> {
    match others.iter().find(|(_, is_too)| is_given && *is_too) {
        Some((other, _)) => Err(Failure::usage(format_args!("{name} cannot be used with {other}"))),
        None => Ok(()),
    }
}
