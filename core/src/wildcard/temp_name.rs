//! The name that an upload has until it is whole.
//!
//! It follows from the real name alone. Many servers do not list hidden files, so this is the only
//! way in which a later run can find, and replace, what an earlier one left.

use super::hash::stable_hash;
use crate::{Error, Result};

pub(super) struct TempName {
    /// The text around each `{name}`.
    pieces: Vec<String>,
}

impl TempName {
    pub(super) fn hidden() -> Self {
        Self { pieces: vec![".".to_owned(), DEFAULT_SUFFIX.to_owned()] }
    }

    /// Returns `None` for a template that leaves the name as it is.
    pub(super) fn parse(template: &str) -> Result<Option<Self>> {
        if template.is_empty() || template == "{name}" {
            return Ok(None);
        }
        let refuse = |why| Err(Error::invalid(format!("the temporary name \"{template}\" {why}")));
        if !template.contains("{name}") {
            return refuse("lacks {name}, so all files would share it");
        }
        if template.contains(|char: char| char == '/' || char.is_control()) {
            return refuse("holds a slash or a control character");
        }
        Ok(Some(Self { pieces: template.split("{name}").map(str::to_owned).collect() }))
    }

    pub(super) fn of(&self, name: &[u8]) -> Vec<u8> {
        let pieces: Vec<_> = self.pieces.iter().map(String::as_bytes).collect();
        let whole = pieces.join(name);
        if whole.len() <= MAX_NAME_LENGTH {
            return whole;
        }
        pieces.join(format!("{:016x}", stable_hash(&[name])).as_bytes())
    }
}

/// If `name` is a default temporary name, the real name that it stands for.
pub(super) fn real_name(name: &[u8]) -> Option<&[u8]> {
    name.strip_prefix(b".")?.strip_suffix(DEFAULT_SUFFIX.as_bytes()).filter(|real| !real.is_empty())
}

const DEFAULT_SUFFIX: &str = ".haul-part";
/// The limit of most disks.
const MAX_NAME_LENGTH: usize = 255;
