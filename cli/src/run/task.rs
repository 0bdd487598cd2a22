//! Pairs each URL with its output and its upload, and expands their globs as they are needed.

use std::path::PathBuf;

use super::group::Group;
use crate::glob::{Expansion, Glob};
use crate::options::Value;
use crate::options::output::Target;

/// One transfer, listing or wildcard run.
pub(super) struct Task<'a> {
    pub(super) group: &'a Group,
    pub(super) url: Expansion,
    /// Which URL of the command line it comes from, counting from 0.
    pub(super) url_number: usize,
    pub(super) target: &'a Target,
    pub(super) upload: Option<PathBuf>,
}

pub(super) fn all(groups: &[Group]) -> impl Iterator<Item = Task<'_>> {
    let urls =
        groups.iter().flat_map(|group| group.urls.iter().enumerate().map(move |(index, url)| (group, index, url)));
    urls.enumerate().flat_map(|(url_number, (group, index, url))| {
        let is_remote_name = group.options.urls.get(index).is_some_and(|(_, is_remote_name)| *is_remote_name);
        let fallback = if is_remote_name { &Target::RemoteName } else { &Target::Stdout };
        let target = group.options.output.targets.get(index).unwrap_or(fallback);
        let files = group.uploads.get(index).and_then(Option::as_ref);
        (0..files.map_or(1, Glob::count)).flat_map(move |file| {
            let upload = files.map(|files| match group.options.data.uploads.get(index) {
                // A name that is not UTF-8 is no glob, and must keep its bytes.
                Some(name) if str::from_utf8(&name.0).is_err() => Value::path(name.clone()),
                _ => files.expand(file).text.into(),
            });
            (0..url.count()).map(move |at| Task {
                group,
                url: url.expand(at),
                url_number,
                target,
                upload: upload.clone(),
            })
        })
    })
}
