//! The source or the target of a run: a folder on a server, or on the local disk.

use std::sync::Arc;

use percent_encoding::percent_decode_str;
use url::Url;

use super::options::Options;
use super::scheduler::Scheduler;
use crate::auth::Given;
use crate::client::Shared;
use crate::engine::files;
use crate::protocol::{Capabilities, Capability};
use crate::{Error, ErrorKind, Limit, Request, Result, Retry};

pub(super) struct Endpoint {
    pub(super) client: Arc<Shared>,
    /// A request for the top folder, with no retries: the engine would wait on a busy server where
    /// the run can use another connection.
    pub(super) template: Request,
    pub(super) retry: Retry,
    pub(super) scheduler: Scheduler,
    /// `None` for the local disk, which needs no protocol.
    capabilities: Option<Capabilities>,
}

impl Endpoint {
    pub(super) fn server(client: &Arc<Shared>, template: Request, options: &Options) -> Result<Self> {
        let capabilities =
            files::capabilities(client, template.url.scheme()).map_err(|error| error.or_url(&template.url))?;
        Ok(Self::new(client, template, options, Some(capabilities)))
    }

    /// `template` has a `file` URL.
    pub(super) fn local(client: &Arc<Shared>, template: Request, options: &Options) -> Self {
        Self::new(client, template, options, None)
    }

    fn new(client: &Arc<Shared>, mut template: Request, options: &Options, capabilities: Option<Capabilities>) -> Self {
        let retry = std::mem::replace(&mut Arc::make_mut(&mut template.settings).retry, Retry::times(0));
        template.is_part_of_job = true;
        template.is_dry_run = options.is_dry_run;
        let scheduler = Scheduler::new(options, capabilities.unwrap_or_default());
        Self { client: client.clone(), template, retry, scheduler, capabilities }
    }

    /// The folder where paths start. It ends in a slash.
    pub(super) fn top(&self) -> &Url {
        &self.template.url
    }

    pub(super) fn is_local(&self) -> bool {
        self.capabilities.is_none()
    }

    pub(super) fn can(&self, capability: Capability) -> bool {
        match self.capabilities {
            Some(capabilities) => capabilities.has(capability),
            None => !matches!(capability, Capability::ImplicitFolders | Capability::IndexPages),
        }
    }

    /// `what` completes the sentence "ftp cannot ...".
    pub(super) fn require(&self, capability: Capability, what: &str) -> Result<()> {
        if self.can(capability) {
            return Ok(());
        }
        let message = format!("{} cannot {what}", self.top().scheme());
        Err(Error::new(ErrorKind::Unsupported, message).with_url(self.top()))
    }

    pub(super) fn limit(&self, limit: Limit) -> u64 {
        self.template.limit(limit)
    }

    pub(super) fn request(&self, url: Url) -> Request {
        self.template.for_url(url)
    }

    /// Whether paths on the two mean the same files, as far as their URLs and users tell.
    pub(super) fn shares_files_with(&self, other: &Self) -> bool {
        is_same_origin(self.top(), other.top()) && self.user().zip(other.user()).is_none_or(|(one, other)| one == other)
    }

    /// Whether it has only index pages, which tell a file's size and time with the file itself.
    pub(super) fn is_web_site(&self) -> bool {
        self.can(Capability::IndexPages)
    }

    fn user(&self) -> Option<&str> {
        match &self.template.given {
            Given::Nothing => None,
            Given::User(user) => Some(user),
            Given::Credentials(credentials) => credentials.user(),
        }
    }
}

pub(super) fn is_same_origin(one: &Url, other: &Url) -> bool {
    one.scheme() == other.scheme()
        && one.host() == other.host()
        && one.port_or_known_default() == other.port_or_known_default()
}

/// The path from the folder `top` to the folder `inner`, if that is `top` itself or lies below it.
pub(super) fn path_below(top: &Url, inner: &Url) -> Option<Vec<u8>> {
    let decoded = |url: &Url| percent_decode_str(url.path()).collect::<Vec<u8>>();
    decoded(inner).strip_prefix(&decoded(top)[..]).map(<[u8]>::to_vec)
}
