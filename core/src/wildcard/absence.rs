//! Asks the source once more about each file that a mirror is about to delete.
//!
//! One listing is too little to go on. In plain FTP, one that is cut between two lines looks whole. Many
//! FTP and web servers leave out the names that start with a dot, and some list a folder that they cannot read as empty.

use futures_util::{StreamExt, stream};

use super::Failure;
use super::address::url_below;
use super::attempts::Attempts;
use super::inventory::Inventory;
use super::plan::Deletion;
use super::walk::{Route, Walk};
use crate::{Error, ErrorKind};

/// Returns the deletions whose files the `source` still lacks.
pub(super) async fn confirm(source: &Route, mut deletions: Vec<Deletion>) -> Result<Vec<Deletion>, Failure> {
    if deletions.is_empty() || source.endpoint.is_local() {
        return Ok(deletions);
    }
    let inventory = list_again(source, &deletions).await?;
    deletions.retain(|deletion| inventory.lacks(&deletion.file.path_bytes(), deletion.twin.is_some()));

    let endpoint = source.endpoint.clone();
    let window = endpoint.scheduler.window();
    let questions = deletions.into_iter().map(move |deletion| {
        let attempts = Attempts::new(&endpoint);
        let is_in_empty_folder = inventory.is_below_empty_folder(&deletion.file.path_bytes());
        async move { (is_absent(&deletion, is_in_empty_folder, attempts).await, deletion) }
    });
    let mut answers = stream::iter(questions).buffered(window);
    let mut confirmed = Vec::new();
    while let Some((answer, deletion)) = answers.next().await {
        if answer? {
            confirmed.push(deletion);
        }
    }
    Ok(confirmed)
}

/// Lists only the folders on the way to the files.
async fn list_again(source: &Route, deletions: &[Deletion]) -> Result<Inventory, Failure> {
    let mut walk = Walk::new(Route { asks_times: false, ..source.clone() }, None);
    walk.inventory = Some(Inventory::default());
    walk.keep_to(deletions.iter().map(|deletion| &deletion.file.parent.path[..]));
    while let Some(item) = walk.next().await {
        item?;
    }
    Ok(walk.inventory.unwrap_or_default())
}

/// Asks by name for a file that listings may hide.
async fn is_absent(deletion: &Deletion, is_in_empty_folder: bool, mut attempts: Attempts) -> Result<bool, Failure> {
    let path = deletion.file.path_bytes();
    let has_dot = path.split(|byte| *byte == b'/').any(|name| name.starts_with(b"."));
    // An index page may be written by hand, or be the first of several.
    let may_be_hidden = has_dot || is_in_empty_folder || attempts.endpoint.is_web_site();
    if !may_be_hidden || deletion.twin.is_some() {
        return Ok(true);
    }
    let url = url_below(attempts.endpoint.top(), &path);
    match attempts.exists(url.clone()).await {
        Ok(true) if is_in_empty_folder && !has_dot => {
            let error = Error::new(ErrorKind::AccessDenied, "the server has this file, but lists its folder as empty");
            Err(Failure::new(&path, error.with_url(&url)))
        }
        Ok(exists) => Ok(!exists),
        // A server that refuses all such names may well have the file.
        Err(error) if error.kind() == ErrorKind::AccessDenied || error.code() == Some(403) => Ok(false),
        Err(error) => Err(Failure::new(&path, error.or_url(&url))),
    }
}
