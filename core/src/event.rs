//! What a transfer tells the application while it runs.

use std::time::Duration;

use url::Url;

/// One step of a transfer, for [`ClientBuilder::on_event`](crate::ClientBuilder::on_event).
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// An informational message, such as the address being tried.
    Note(&'a str),
    /// A request's head or a command, with its line ends. Secrets are masked.
    Sent(&'a [u8]),
    /// A response's head or a reply, with its line ends. Interim replies, challenges and redirects
    /// come here too. The bytes are the server's own: pass them through [`printable`](crate::printable).
    Received(&'a [u8]),
    /// A redirect is being followed.
    #[non_exhaustive]
    Redirect {
        /// Where it leads.
        url: &'a Url,
    },
    /// The request failed and will be repeated.
    #[non_exhaustive]
    Retry {
        /// The time until then.
        wait: Duration,
    },
}

/// How many bytes of the bodies were transferred, for [`ClientBuilder::on_progress`](crate::ClientBuilder::on_progress).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Progress {
    pub(crate) downloaded: u64,
    pub(crate) download_size: Option<u64>,
    pub(crate) uploaded: u64,
    pub(crate) upload_size: Option<u64>,
}

impl Progress {
    /// Bytes received, after decompression.
    pub fn downloaded(&self) -> u64 {
        self.downloaded
    }

    /// Bytes expected, if the server said.
    pub fn download_size(&self) -> Option<u64> {
        self.download_size
    }

    /// Bytes sent. It starts again at zero when the body is sent again.
    pub fn uploaded(&self) -> u64 {
        self.uploaded
    }

    /// Bytes to send, if that is known.
    pub fn upload_size(&self) -> Option<u64> {
        self.upload_size
    }
}
