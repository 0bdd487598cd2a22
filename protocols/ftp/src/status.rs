//! Lists over the control connection with STAT, which needs no data connection.
//!
//! Only vsftpd is listed this way. Other servers have MLSD, which says more, or may cut the reply.

use haulyard_core::{Error, ErrorKind, Listing, Result};

use crate::quirks::Quirk;
use crate::session::{Reconnect, Session};
use crate::working_folder::quoted_path;

pub(crate) struct Status {
    /// Unlike LIST, it has the names that start with a dot.
    pub(crate) listing: Listing,
    /// Whether it holds `.` and `..`. If not, the folder could not be read, or the argument was taken for a pattern.
    pub(crate) is_folder: bool,
}

impl Session<'_> {
    pub(crate) fn may_list_by_status(&self) -> bool {
        let quirks = &self.connection.quirks;
        let is_wanted = self.op.options.overlap && self.op.options.list_command.is_none();
        is_wanted && quirks.has(Quirk::IsVsftpd) && !quirks.has(Quirk::NoStatusListing)
    }

    /// Returns `None` if the server does not list that way.
    pub(crate) async fn ask_status(&mut self, argument: &[u8]) -> Result<Option<Status>> {
        self.connection.control.send_all(&[("STAT", argument), ("PWD", b"")], self.op.cx).await?;
        self.read_status().await
    }

    /// Reads the replies to a STAT and to the PWD that was sent behind it.
    pub(crate) async fn read_status(&mut self) -> Result<Option<Status>> {
        let cx = self.op.cx;
        let mut parser = self.parser(false);
        let mut has_heading = None;
        let mut feed = |lines: &[u8]| {
            let after_heading = lines.strip_prefix(HEADING).filter(|_| has_heading.is_none());
            has_heading.get_or_insert(after_heading.is_some());
            parser.feed(after_heading.unwrap_or(lines))
        };
        // Until the reply to PWD has been checked, the count of pending replies may be wrong.
        let was_dirty = std::mem::replace(&mut self.connection.is_dirty, true);
        let end = self.connection.control.read_long(cx, &mut feed).await;
        let end = end.inspect_err(|_| self.blame_hang_up(Quirk::NoStatusListing))?;
        let last_lines = end.raw.strip_suffix(ENDING);
        feed(last_lines.unwrap_or_default())?;

        // vsftpd does not escape line ends in names, so a name can pass for the end of the reply. It cannot
        // also pass for this one, since no name holds a slash.
        let next = self.next_reply().await?;
        let path = quoted_path(next.last_line()).filter(|path| path.starts_with(b"/"));
        if next.code != 257 || next.lines().count() != 1 || path.is_none() {
            self.connection.quirks.set(Quirk::NoStatusListing, true);
            self.reconnect = Reconnect::WithoutCommand;
            return Err(Error::new(ErrorKind::Protocol, "the reply to STAT ended early"));
        }
        self.connection.is_dirty = was_dirty;
        if has_heading != Some(true) || last_lines.is_none() {
            self.connection.quirks.set(Quirk::NoStatusListing, true);
            return Ok(None);
        }
        let is_folder = parser.has_dot_entries();
        Ok(Some(Status { listing: parser.finish(path)?, is_folder }))
    }
}

/// Whether STAT takes the argument as it is, and not for a pattern, an option or a home folder.
pub(crate) fn is_plain(argument: &[u8]) -> bool {
    let has_pattern = argument.iter().any(|byte| b"*?{}[]\\".contains(byte));
    !has_pattern && !matches!(argument, [b'-' | b'~' | b' ', ..] | [.., b' '])
}

const HEADING: &[u8] = b"213-Status follows:\r\n";
const ENDING: &[u8] = b"213 End of status\r\n";
