//! `--report`: what became of each file, as JSON.

use std::collections::{BTreeMap, HashMap, HashSet, VecDeque};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use haulyard::EntryKind;
use haulyard::wildcard::{Match, Outcome, RunError, SkipReason};
use haulyard_core::storage::Replacement;
use haulyard_core::sync::lock;
use serde_json::Value as Json;

use crate::failure::{Failure, Result};
use crate::run::output_file::create_folder_of;
use crate::terminal::{Console, stdout};

/// The report of one job. Dropping it, as Ctrl-C does, writes what is known by then.
pub(super) struct ReportFile {
    /// Taken when the report is written.
    path: Option<PathBuf>,
    console: &'static Console,
    records: Arc<Mutex<Records>>,
}

/// What the job's callbacks have seen.
#[derive(Default)]
pub(super) struct Records {
    waiting: VecDeque<Match>,
    running: HashMap<Vec<u8>, Match>,
    lines: Vec<Line>,
}

/// All that goes into one file. Jobs that name the same file share it.
#[derive(Default)]
struct Contents {
    lines: Vec<Line>,
    error: Option<String>,
}

struct Line {
    path: Box<str>,
    outcome: &'static str,
    size: Option<u64>,
    reason: Option<Box<str>>,
}

static CONTENTS: Mutex<BTreeMap<PathBuf, Contents>> = Mutex::new(BTreeMap::new());

impl ReportFile {
    /// Fails now if the file cannot be written, and not after the job.
    pub(super) fn begin(path: &Path, creates_dirs: bool, console: &'static Console) -> Result<Self> {
        let unwritable = |cause| Failure::unwritable(path, cause);
        if creates_dirs {
            create_folder_of(path).map_err(unwritable)?;
        }
        // Opening a pipe and closing it again would end its reader's input.
        if path != "-" && path.metadata().ok().is_none_or(|metadata| metadata.is_file() || metadata.is_dir()) {
            Replacement::begin(path).map_err(unwritable)?;
        }
        Ok(Self { path: Some(path.to_owned()), console, records: Arc::default() })
    }

    pub(super) fn records(&self) -> Arc<Mutex<Records>> {
        self.records.clone()
    }

    /// Writes the report, if there is one, and passes `outcome` on unless that fails.
    pub(super) fn end(report: Option<Self>, outcome: Result<()>, error: Option<&RunError>) -> Result<()> {
        let Some(mut report) = report else { return outcome };
        if let Some(error) = error {
            lock(&report.records).add_failures(error);
        }
        let written = report.write(outcome.as_ref().err().map(|failure| failure.message.clone()));
        outcome.and(written)
    }

    fn write(&mut self, error: Option<String>) -> Result<()> {
        let Some(path) = self.path.take() else { return Ok(()) };
        let mut all = lock(&CONTENTS);
        if path == Path::new("-") {
            // What has been printed cannot be replaced, so each job prints its own report.
            all.remove(&path);
        }
        let contents = all.entry(path.clone()).or_default();
        contents.lines.append(&mut lock(&self.records).take_lines());
        contents.error = contents.error.take().or(error);
        contents.save(&path).inspect_err(|failure| self.console.error(failure))
    }
}

impl Drop for ReportFile {
    fn drop(&mut self) {
        let _ = self.write(Some("the job was interrupted".to_owned()));
    }
}

impl Records {
    pub(super) fn expect(&mut self, matches: &[Match]) {
        self.waiting = matches.iter().cloned().collect();
    }

    /// Matches begin in the order in which they were listed.
    pub(super) fn begin(&mut self, found: &Match) {
        self.waiting.pop_front();
        self.running.insert(found.path_bytes(), found.clone());
    }

    pub(super) fn end(&mut self, found: &Match, outcome: &Outcome) {
        self.running.remove(&found.path_bytes());
        let line = match outcome {
            Outcome::Saved { size, .. } => Line { size: Some(*size), ..Line::new(found, COPIED, None) },
            // The folders on the way to the files are no news.
            Outcome::Skipped(SkipReason::NotAFile) if found.kind() == EntryKind::Dir => return,
            Outcome::Skipped(reason) => Line::new(found, SKIPPED, Some(explain_skip(*reason, found))),
            Outcome::Failed(error) => Line::new(found, FAILED, Some(&Failure::from(error).message)),
            Outcome::Deleted => Line::new(found, DELETED, Some("not in the source")),
            Outcome::FolderCreated => Line::new(found, "created", None),
            other => Line::new(found, SKIPPED, Some(&other.to_string())),
        };
        self.lines.push(line);
    }

    /// Adds what no callback has seen: folders that could not be listed, and matches of a run that stopped early.
    fn add_failures(&mut self, error: &RunError) {
        let known: HashSet<_> =
            self.lines.iter().filter(|line| line.outcome == FAILED).map(|line| line.path.clone()).collect();
        for failure in error.report().failures().iter().filter(|failure| !known.contains(failure.path())) {
            let reason = Some(Failure::from(failure.error()).message.into());
            self.lines.push(Line { path: failure.path().into(), outcome: FAILED, size: None, reason });
        }
        if !error.report().not_begun().is_empty() {
            self.expect(error.report().not_begun());
        }
    }

    fn take_lines(&mut self) -> Vec<Line> {
        let Self { waiting, running, mut lines } = std::mem::take(self);
        lines.extend(running.values().map(|found| Line::new(found, "interrupted", None)));
        let files = waiting.iter().filter(|found| found.kind() != EntryKind::Dir);
        lines.extend(files.map(|found| Line::new(found, "not-begun", None)));
        lines
    }
}

impl Contents {
    fn save(&self, path: &Path) -> Result<()> {
        let unwritable = |cause| Failure::unwritable(path, cause);
        if path == "-" {
            let mut text = Vec::new();
            self.write_json(&mut text).map_err(unwritable)?;
            return stdout::print(&text);
        }
        let mut file = BufWriter::new(Replacement::begin(path).map_err(unwritable)?);
        self.write_json(&mut file).map_err(unwritable)?;
        file.into_inner().map_err(io::Error::from).and_then(Replacement::commit).map_err(unwritable)
    }

    fn write_json(&self, out: &mut impl Write) -> io::Result<()> {
        let with = |outcome| self.lines.iter().filter(move |line| line.outcome == outcome);
        writeln!(out, "{{")?;
        for outcome in [COPIED, SKIPPED, FAILED, DELETED] {
            writeln!(out, "  \"{outcome}\": {},", with(outcome).count())?;
        }
        writeln!(out, "  \"bytes\": {},", with(COPIED).filter_map(|line| line.size).fold(0, u64::saturating_add))?;
        writeln!(out, "  \"error\": {},", Json::from(self.error.as_deref()))?;
        write!(out, "  \"files\": [")?;
        for (index, line) in self.lines.iter().enumerate() {
            write!(
                out,
                "{}\n    {{\"path\": {}, \"outcome\": \"{}\", \"size\": {}, \"reason\": {}}}",
                if index == 0 { "" } else { "," },
                Json::from(&*line.path),
                line.outcome,
                Json::from(line.size),
                Json::from(line.reason.as_deref()),
            )?;
        }
        writeln!(out, "\n  ]\n}}")
    }
}

impl Line {
    fn new(found: &Match, outcome: &'static str, reason: Option<&str>) -> Self {
        let size = found.size().filter(|_| found.kind() == EntryKind::File);
        Self { path: found.path().into(), outcome, size, reason: reason.map(Box::from) }
    }
}

fn explain_skip(reason: SkipReason, found: &Match) -> &'static str {
    match reason {
        SkipReason::Unchanged => "unchanged",
        SkipReason::Age => "too old or too new",
        SkipReason::NotAFile if found.kind() == EntryKind::Symlink => "a link that is not followed",
        SkipReason::NotAFile => "not a file",
        _ => "exists already",
    }
}

const COPIED: &str = "copied";
const SKIPPED: &str = "skipped";
const FAILED: &str = "failed";
const DELETED: &str = "deleted";
