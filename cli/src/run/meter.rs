//! The progress bar of one transfer, which shows its upload and then its download.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use haulyard::Progress;

use super::output::Output;
use super::task::Task;
use super::{Run, remote_name};
use crate::terminal::progress::Meter;

pub(super) struct TransferMeter {
    pub(super) meter: Meter,
    /// What the bar is called while the answer arrives. `None` if that goes to the terminal, and so has no bar.
    download_name: Option<Vec<u8>>,
    is_downloading: AtomicBool,
}

impl TransferMeter {
    /// `None` if no progress is shown.
    pub(super) fn new(run: &Run, task: &Task<'_>, output: &Output<'_>) -> Option<Arc<Self>> {
        let board = run.console.board.as_ref()?;
        let file_name =
            |path: &Path| path.file_name().filter(|name| *name != "null").map(|name| name.as_encoded_bytes().to_vec());
        let remote_name = || remote_name::of_url(&task.url.text).unwrap_or(b"response").to_vec();
        let download_name =
            (!output.is_terminal()).then(|| output.path().and_then(file_name).unwrap_or_else(remote_name));
        let name = match &task.upload {
            Some(file) => file_name(file).unwrap_or_else(remote_name),
            None => download_name.clone()?,
        };
        Some(Arc::new(Self { meter: board.begin(&name, None), download_name, is_downloading: AtomicBool::new(false) }))
    }

    pub(super) fn start_attempt(&self, offset: u64) {
        self.is_downloading.store(false, Ordering::Relaxed);
        self.meter.start_at(offset);
    }

    pub(super) fn update(&self, progress: Progress) {
        let has_answer = progress.downloaded() > 0 || (progress.uploaded() == 0 && progress.download_size().is_some());
        let Some(name) = self.download_name.as_ref().filter(|_| has_answer) else {
            return self.meter.set(progress.uploaded(), progress.upload_size().filter(|size| *size > 0));
        };
        if progress.uploaded() > 0 && !self.is_downloading.swap(true, Ordering::Relaxed) {
            self.meter.set(progress.uploaded(), None);
            self.meter.start_download(name);
        }
        self.meter.set(progress.downloaded(), progress.download_size());
    }
}
