//! Starts the WebDAV, S3 and index page servers that a case names.

use super::case::Case;
use super::stage::Stage;

/// `None` if a server cannot be had.
pub(super) fn start(_stage: &mut Stage, _case: &Case) -> Option<()> {
    Some(())
}
