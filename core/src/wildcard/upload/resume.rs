//! Finds where an upload that broke off can go on.

use std::sync::atomic::Ordering;

use bytes::Bytes;

use super::Upload;
use crate::protocol::{Capability, unfold};
use crate::{Body, Error, ErrorKind, Result, Stats};

impl Upload<'_> {
    /// What an earlier run left counts only if it is, byte for byte, the start of this file.
    pub(super) async fn offset_of_leftover(&mut self) -> Result<u64> {
        if !self.can_resume() {
            return Ok(0);
        }
        let stored = self.stored_size().await?.filter(|stored| Some(*stored) <= self.version.size);
        let Some(stored @ 1..) = stored else { return Ok(0) };
        match self.is_same(Some(stored)).await {
            Ok(true) => Ok(stored),
            Err(error) if error.kind() == ErrorKind::Aborted => Err(error),
            _ => Ok(0),
        }
    }

    pub(super) async fn offset_after_failure(&mut self) -> Result<u64> {
        // If no byte went out, the name may still hold an older file.
        let reached = self.reached.load(Ordering::Relaxed);
        if !self.can_resume() || reached == 0 {
            return self.offset_of_leftover().await;
        }
        Ok(self.stored_size().await?.filter(|stored| *stored <= reached).unwrap_or(0))
    }

    /// `None` if the server does not show the file, as a drop box may not.
    async fn stored_size(&mut self) -> Result<Option<u64>> {
        match self.size_to_check().await {
            // Whatever the server's reason, the upload can start again.
            Err(error) if error.code().is_some() => Ok(None),
            outcome => outcome,
        }
    }

    pub(super) fn can_resume(&self) -> bool {
        let is_worth_it = self.version.size >= Some(MIN_RESUMED_SIZE);
        is_worth_it && self.temp_name.is_some() && self.attempts.endpoint.can(Capability::ResumeUpload)
    }
}

/// Stands for the bytes that the target already has, which the protocol skips.
pub(super) fn filler(length: u64) -> Body {
    static ZEROS: [u8; 64 << 10] = [0; 64 << 10];
    let chunks = unfold(length, |left| async move {
        let count = left.min(ZEROS.len() as u64);
        Ok((count > 0).then(|| (Bytes::from_static(&ZEROS[..count as usize]), left - count)))
    });
    Body::chunks(chunks, Some(length))
}

/// A protocol does not let an append be repeated. But the run asks for the size before each, so it can.
pub(super) fn as_repeatable(error: Error, offset: u64) -> Error {
    use ErrorKind::{EmptyReply, Incomplete, Receive, Send, Timeout};
    if offset == 0 || !matches!(error.kind(), Send | Receive | EmptyReply | Incomplete | Timeout) {
        return error;
    }
    let stats = Stats { is_unrepeatable: false, ..error.stats().cloned().unwrap_or_default() };
    error.with_retryable(true).with_stats(stats)
}

/// Below this, sending a file again is quicker than asking what has arrived.
const MIN_RESUMED_SIZE: u64 = 1 << 20;
