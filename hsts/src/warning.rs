//! What a store says about a line that it cannot read.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use haulyard_core::printable;

/// A line that could not be read. It displays as `hsts.txt, line 3: …`, and never quotes the line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Warning {
    path: Arc<Path>,
    line: usize,
    reason: &'static str,
}

impl Warning {
    /// Makes a warning of each line number and reason, and logs the first few.
    pub(crate) fn report(path: &Path, faults: &[(usize, &'static str)]) -> Vec<Self> {
        let path = Arc::<Path>::from(path);
        let warnings: Vec<_> = faults.iter().map(|&(line, reason)| Self { path: path.clone(), line, reason }).collect();
        for warning in warnings.iter().take(MAX_LOGGED) {
            log::warn!(target: "haulyard", "{warning}");
        }
        warnings
    }

    /// The line's number, counted from 1.
    pub fn line(&self) -> usize {
        self.line
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, line {}: {}", printable(self.path.as_os_str().as_encoded_bytes()), self.line, self.reason)
    }
}

const MAX_LOGGED: usize = 20;
