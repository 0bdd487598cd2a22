//! Copies every file that matches a pattern: from a server to a folder, the other way, or between servers.
//!
//! [`Client::wildcard`](crate::Client::wildcard) starts a [`Wildcard`] job on a server's files, and
//! [`Client::wildcard_local`](crate::Client::wildcard_local) one on local files. An ordinary request
//! never reads its URL as a pattern.
//!
//! ```no_run
//! # use haulyard_core::{Client, wildcard::Step};
//! # async fn pull(client: Client) -> haulyard_core::Result<()> {
//! let report = client
//!     .wildcard("ftp://example.com/pub/**/*.csv")
//!     .on_begin(|entry, _remaining| if entry.size() > Some(50_000_000) { Step::Skip } else { Step::Fetch })
//!     .on_end(|entry, outcome| println!("{}: {outcome}", entry.name()))
//!     .save_to("inbox")
//!     .await?;
//! println!("{} files", report.saved().len());
//! # Ok(()) }
//! ```
//!
//! # Patterns
//!
//! | Pattern | Matches |
//! |---|---|
//! | `*` | any run of characters in one name, a leading dot included |
//! | `?` | one character, or one byte that is not UTF-8 |
//! | `[abc]`, `[a-z0-9]`, `[[:upper:]_]` | one of these |
//! | `[^abc]`, `[!abc]` | one character that is none of these |
//! | `\*`, `%2A` | that character itself |
//! | `**`, alone between slashes | any number of folders |
//!
//! The path starts at the first `/` after the host, and all of it is pattern: there is no query and
//! no fragment. A user or password may hold pattern characters, but must write `/` as `%2F`.

mod absence;
mod address;
mod alias;
mod attempts;
mod callbacks;
mod compare;
mod download;
mod endpoint;
mod fetch;
mod filter;
mod folders;
mod found;
mod hash;
mod inventory;
mod job;
mod job_options;
mod local;
mod operations;
mod options;
mod outcome;
mod pattern;
mod plan;
mod planner;
#[cfg(any(test, fuzzing))]
pub(crate) mod property;
mod report;
mod run;
mod scheduler;
mod setup;
mod source;
mod temp_name;
mod transfer;
mod upload;
mod verify;
mod version;
mod walk;

pub use self::callbacks::{IntoFlow, Step};
pub use self::found::Match;
pub use self::job::{Matches, Wildcard};
pub use self::outcome::{Outcome, SkipReason};
pub use self::plan::{Action, Plan};
pub use self::report::{Failure, Report, RunError};
#[cfg(feature = "blocking")]
pub(crate) use self::setup::Goal;
