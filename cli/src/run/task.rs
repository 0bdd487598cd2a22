//! Pairs each URL with its output and its upload, and expands their globs as they are needed.

use std::path::PathBuf;

use super::address;
use super::group::Group;
use crate::glob::Expansion;
use crate::options::output::Target;

/// One transfer, listing or wildcard job.
pub(super) struct Task<'a> {
    pub(super) group: &'a Group,
    pub(super) url: Expansion,
    /// Which URL of the command line it comes from, counting from 0.
    pub(super) url_number: usize,
    pub(super) target: &'a Target,
    pub(super) upload: Option<PathBuf>,
}

pub(super) fn all(groups: &[Group]) -> impl Iterator<Item = Task<'_>> {
    let urls = groups.iter().flat_map(|group| (0..group.urls.len()).map(move |index| (group, index)));
    urls.enumerate().flat_map(|(url_number, (group, index))| of_url(group, index, url_number))
}

/// Each file of the URL's upload goes to each of the URL's expansions.
fn of_url(group: &Group, index: usize, url_number: usize) -> impl Iterator<Item = Task<'_>> {
    let target = group.target(index);
    (0..group.upload_count(index)).flat_map(move |file_index| {
        let upload = upload(group, index, file_index);
        (0..group.urls[index].count()).map(move |url_index| {
            let mut url = group.urls[index].expand(url_index);
            if let Some(scheme) =
                group.options.request.default_scheme.as_ref().filter(|_| !address::has_scheme(&url.text))
            {
                url.text = format!("{scheme}://{}", url.text);
            }
            Task { group, url, url_number, target, upload: upload.clone() }
        })
    })
}

fn upload(group: &Group, index: usize, file_index: u64) -> Option<PathBuf> {
    let files = group.uploads.get(index)?.as_ref()?;
    let name = group.options.data.uploads.get(index)?;
    // A name that is not UTF-8 is no glob, and must keep its bytes.
    Some(if str::from_utf8(&name.0).is_ok() { files.expand(file_index).text.into() } else { name.clone().path() })
}
