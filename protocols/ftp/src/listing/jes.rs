//! `NIGHTLY  JOB04417  ANN  OUTPUT  A  RC=0000 3 spool files`, a job on z/OS. It is fetched by its id.

use haulyard_core::{Entry, EntryKind};

use super::Line;
use crate::words::{Words, text};

pub(super) fn parse(words: &Words<'_>) -> Option<Line> {
    if words.get(0)? == b"JOBNAME" && words.get(1)? == b"JOBID" {
        return Some(Line::Nothing);
    }
    let id = words.get(1).filter(|word| is_job_id(word))?;
    // Interface level 1 leaves out the owner.
    let is_status = |at: &usize| matches!(words.get(*at), Some(b"INPUT" | b"HELD" | b"ACTIVE" | b"OUTPUT"));
    let status = (2..=3).find(is_status)?;
    // Only a job that has ended has output to fetch.
    let kind = if words.get(status)? == b"OUTPUT" { EntryKind::File } else { EntryKind::Other };
    let owner = words.get(2).filter(|_| status == 3);
    Some(Line::Entry(Entry::builder(id, kind).user(owner.map(text).as_deref()).build()))
}

/// `JOB04417`, `STC00012` or `J0104417`.
fn is_job_id(word: &[u8]) -> bool {
    let letters = word.iter().take_while(|byte| byte.is_ascii_uppercase()).count();
    word.len() == 8 && (1..=3).contains(&letters) && word.iter().skip(letters).all(u8::is_ascii_digit)
}
