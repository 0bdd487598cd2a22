//! The command line. Each group of options has a module with its values, its table, and what it sets in the library.

pub(crate) mod about;
pub(crate) mod auth;
mod config_file;
mod conflicts;
pub(crate) mod data;
mod date;
pub(crate) mod flow;
mod form;
pub(crate) mod ftp;
pub(crate) mod jobs;
mod lacking;
pub(crate) mod network;
pub(crate) mod output;
mod parse;
pub(crate) mod request;
pub(crate) mod spec;
pub(crate) mod ssh;
pub(crate) mod tls;
mod value;

use std::path::PathBuf;

pub(crate) use self::parse::parse;
use self::spec::Section;
pub(crate) use self::value::{Value, read};
use crate::terminal::ConsoleOptions;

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
    /// Each with whether `--remote-name-all` came before it.
    pub(crate) urls: Vec<(String, bool)>,
    pub(crate) output: output::OutputOptions,
    pub(crate) request: request::RequestOptions,
    pub(crate) data: data::DataOptions,
    pub(crate) flow: flow::FlowOptions,
    pub(crate) network: network::NetworkOptions,
    pub(crate) tls: tls::TlsOptions,
    pub(crate) auth: auth::AuthOptions,
    pub(crate) ftp: ftp::FtpOptions,
    pub(crate) ssh: ssh::SshOptions,
    pub(crate) jobs: jobs::JobOptions,
}

/// The options that `--next` does not reset.
#[derive(Default)]
pub(crate) struct RunOptions {
    pub(crate) info: Option<about::Info>,
    pub(crate) console: ConsoleOptions,
    pub(crate) verbose: bool,
    pub(crate) fail_early: bool,
    pub(crate) parallel: bool,
    pub(crate) parallel_max: Option<usize>,
    pub(crate) hsts: Vec<PathBuf>,
    pub(crate) hsts_preload: Option<PathBuf>,
    pub(crate) ask: bool,
    pub(crate) credential_helpers: Vec<String>,
    pub(crate) warnings: Vec<String>,
}

impl Options {
    fn add_url(&mut self, url: String) {
        self.urls.push((url, self.output.remote_name_all));
    }
}

/// Every option, in the order of `--help`.
pub(crate) const SECTIONS: &[Section] = &[
    output::SECTION,
    request::SECTION,
    data::SECTION,
    flow::SECTION,
    network::SECTION,
    tls::SECTION,
    auth::SECTION,
    ftp::SECTION,
    ssh::SECTION,
    jobs::SECTION,
    about::SECTION,
];
