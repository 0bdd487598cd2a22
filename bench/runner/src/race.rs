//! Runs the clients of one row in turn.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use crate::Result;
use crate::check::Expect;
use crate::measure::{Sample, measure};
use crate::report::{Outcome, Target};

pub(crate) struct Bench {
    pub(crate) runs: usize,
    pub(crate) shrink: usize,
}

pub(crate) struct Entrant {
    name: &'static str,
    command: Command,
    expect: Expect,
    times: usize,
    input: Option<(PathBuf, &'static str)>,
    /// Where its own empty folder is made.
    parent: PathBuf,
    emptied: Option<PathBuf>,
}

impl Bench {
    pub(crate) fn scaled(&self, amount: usize) -> usize {
        (amount / self.shrink).max(1)
    }

    /// Each round runs every entrant once, and starts with another, so that drift hits all alike.
    pub(crate) fn race(&self, entrants: &[Entrant], targets: &'static [Target]) -> Result<Outcome> {
        let mut samples: Vec<_> = entrants.iter().map(|entrant| (entrant.name, Vec::new())).collect();
        for round in 0..=self.runs {
            for index in (0..entrants.len()).map(|turn| (round + turn) % entrants.len()) {
                let entrant = &entrants[index];
                let sample = entrant.run().map_err(|error| format!("{}: {error}", entrant.name))?;
                // The first round only warms the caches.
                if round > 0 {
                    samples[index].1.push(sample);
                }
            }
        }
        Ok(Outcome { samples, targets })
    }
}

impl Entrant {
    pub(crate) fn new(name: &'static str, mut command: Command, arguments: &[&str], expect: Expect) -> Self {
        command.args(arguments);
        Self { name, command, expect, times: 1, input: None, parent: std::env::temp_dir(), emptied: None }
    }

    /// Makes one sample of many processes, for work that is too short to time once.
    pub(crate) fn times(self, times: usize) -> Self {
        Self { times, ..self }
    }

    /// Puts a fresh copy of a file in its folder before each run.
    pub(crate) fn with_input(self, original: PathBuf, name: &'static str) -> Self {
        Self { input: Some((original, name)), ..self }
    }

    /// Runs it on tmpfs, so that no disk is measured.
    pub(crate) fn in_memory(self) -> Self {
        Self { parent: "/dev/shm".into(), ..self }
    }

    /// Empties a server's folder before each run.
    pub(crate) fn emptying(self, folder: PathBuf) -> Self {
        Self { emptied: Some(folder), ..self }
    }

    fn run(&self) -> Result<Sample> {
        if let Some(folder) = &self.emptied {
            for entry in fs::read_dir(folder)? {
                let path = entry?.path();
                if path.is_dir() { fs::remove_dir_all(path)? } else { fs::remove_file(path)? }
            }
        }
        let place = tempfile::tempdir_in(&self.parent)?;
        let (folder, printed) = (place.path().join("work"), place.path().join("printed"));
        fs::create_dir(&folder)?;
        if let Some((original, name)) = &self.input {
            fs::copy(original, folder.join(name))?;
        }
        let sample = measure(&self.command, self.times, &folder, &printed)?;
        self.expect.check(&folder, &printed)?;
        Ok(sample)
    }
}
