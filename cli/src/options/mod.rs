//! The command line. Each group of options has a module with its values, its table, and what it sets in the library.

pub(crate) mod about;
pub(crate) mod auth;
pub(crate) mod compat;
mod config_file;
mod conflicts;
mod curlrc;
pub(crate) mod data;
pub(crate) mod flow;
mod form;
pub(crate) mod ftp;
mod headers;
pub(crate) mod jobs;
pub(crate) mod messages;
pub(crate) mod network;
pub(crate) mod output;
mod parse;
pub(crate) mod request;
mod sockets;
pub(crate) mod spec;
pub(crate) mod ssh;
pub(crate) mod tls;
mod unknown;
mod value;
mod variables;
mod warnings;

use std::path::PathBuf;
use std::time::Duration;

pub(crate) use haulyard_core::date;

pub(crate) use self::parse::{find_long, find_short, parse};
use self::spec::Section;
pub(crate) use self::value::{Value, read};
use self::variables::Variables;
use self::warnings::Warnings;
use crate::terminal::ConsoleOptions;
use crate::terminal::trace_log::TraceOptions;

/// A whole command line.
pub(crate) struct Invocation {
    pub(crate) run: RunOptions,
    /// The parts between each `--next`.
    pub(crate) groups: Vec<Options>,
}

/// Some URLs and the options that apply to them.
#[derive(Default)]
pub(crate) struct Options {
    /// Passed from group to group while parsing, and then to the [`Invocation`].
    run: RunOptions,
    pub(crate) urls: Vec<UrlArgument>,
    pub(crate) output: output::OutputOptions,
    pub(crate) request: request::RequestOptions,
    pub(crate) data: data::DataOptions,
    pub(crate) flow: flow::FlowOptions,
    pub(crate) network: network::NetworkOptions,
    pub(crate) sockets: sockets::SocketOptions,
    pub(crate) tls: tls::TlsOptions,
    pub(crate) proxy_tls: tls::TlsOptions,
    pub(crate) auth: auth::AuthOptions,
    pub(crate) ftp: ftp::FtpOptions,
    pub(crate) ssh: ssh::SshOptions,
    pub(crate) jobs: jobs::JobOptions,
}

/// A URL as it was given.
pub(crate) struct UrlArgument {
    pub(crate) text: String,
    /// Whether it is saved as with `-O`, unless it has an output option of its own.
    pub(crate) uses_remote_name: bool,
    /// Whether `{}` and `[]` in it are ordinary characters.
    pub(crate) is_literal: bool,
}

/// The options that `--next` does not reset.
#[derive(Default)]
pub(crate) struct RunOptions {
    pub(crate) info: Option<about::Info>,
    pub(crate) console: ConsoleOptions,
    pub(crate) trace: TraceOptions,
    pub(crate) fail_early: bool,
    pub(crate) parallel: bool,
    pub(crate) parallel_max: Option<usize>,
    pub(crate) parallel_max_host: Option<usize>,
    /// The least time between the starts of two transfers.
    pub(crate) start_interval: Option<Duration>,
    pub(crate) hsts: Vec<PathBuf>,
    pub(crate) hsts_preload: Option<PathBuf>,
    pub(crate) ask: bool,
    pub(crate) credential_helpers: Vec<String>,
    pub(crate) warnings: Warnings,
    variables: Variables,
}

impl Options {
    fn add_url(&mut self, text: String) {
        self.urls.push(UrlArgument { text, uses_remote_name: self.output.remote_name_all, is_literal: false });
    }
}

/// Every option, in the order of `--help`.
pub(crate) const SECTIONS: &[Section] = &[
    output::SECTION,
    messages::SECTION,
    request::SECTION,
    data::SECTION,
    flow::SECTION,
    network::SECTION,
    sockets::SECTION,
    tls::SECTION,
    tls::PROXY_SECTION,
    auth::SECTION,
    ftp::SECTION,
    ssh::SECTION,
    jobs::SECTION,
    compat::SECTION,
    about::SECTION,
];

pub(crate) fn all_specs() -> impl Iterator<Item = &'static spec::Spec> {
    SECTIONS.iter().flat_map(|section| section.options)
}
