//! Refuses options that contradict one another, or that would be ignored.

use super::Options;
use super::output::Target;
use super::warnings::Warnings;
use crate::failure::{Failure, Result};

/// An option's name, and whether it was given.
pub(super) type Given = (&'static str, bool);

pub(super) fn check(options: &Options, warnings: &mut Warnings) -> Result<()> {
    let Options { output, request, data, .. } = options;
    let posts = ("--data", data.posts_fields());
    let form = ("--form", !data.parts.is_empty());
    let uploads = ("--upload-file", data.has_uploads());
    let head = ("--head", request.head);
    let resumes = ("--continue-at", request.resume.is_some());
    let range = ("--range", request.range.is_some());
    let header_name = ("--remote-header-name", output.header_name);
    let no_clobber = ("--no-clobber", output.clobbers == Some(false));
    let removes = ("--remove-on-error", output.remove_on_error);

    excludes(posts, &[form, uploads, head])?;
    excludes(form, &[uploads, head])?;
    excludes(uploads, &[head])?;
    excludes(resumes, &[range, header_name, no_clobber, removes])?;
    if data.in_query && data.small_fields().is_none() {
        return Err(Failure::usage("--get cannot put a file of over 1 MiB in a URL"));
    }
    if data.uploads.len() > options.urls.len() {
        warnings.mistake(Failure::usage("each --upload-file needs a URL of its own"))?;
    }
    Ok(())
}

/// The options that make sense only for a single transfer.
pub(super) fn single_file_options(options: &Options) -> Vec<Given> {
    let Options { output, request, data, .. } = options;
    vec![
        ("--data", data.posts_fields()),
        ("--form", !data.parts.is_empty()),
        ("--head", request.head),
        ("--continue-at", request.resume.is_some()),
        ("--range", request.range.is_some()),
        ("--remote-header-name", output.header_name),
        ("--include", output.shows_headers),
        ("--time-cond", request.condition.is_some()),
        ("--etag-save", request.etag_save.is_some()),
        ("--etag-compare", request.etag_compare.is_some()),
        ("--url-query or --get", data.query().is_some()),
        ("--request-target", request.target.is_some()),
        ("--crlf", data.converts_line_ends),
        ("--xattr", output.sets_attributes),
        ("--out-null", output.targets.iter().any(|target| matches!(target, Target::Discard))),
        ("--list-only", options.ftp.list_only),
    ]
}

/// Fails if the first option was given together with any of the others.
pub(super) fn excludes((name, is_given): Given, others: &[Given]) -> Result<()> {
    match others.iter().find(|(_, is_also_given)| is_given && *is_also_given) {
        Some((other, _)) => Err(Failure::usage(format_args!("{name} cannot be used with {other}"))),
        None => Ok(()),
    }
}
