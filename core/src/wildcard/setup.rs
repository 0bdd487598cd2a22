//! Turns what the application asked for into a source and a target, and refuses what cannot work.

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock};

use http::Method;
use http::header::PROXY_AUTHORIZATION;
use url::Url;

use super::Match;
use super::address::{Address, url_below};
use super::callbacks::{OnProgress, ProgressCallback};
use super::endpoint::{Endpoint, path_below};
use super::filter::Filter;
use super::folders::Folders;
use super::local::source::{folder_url, path_of};
use super::options::Options;
use super::planner::TargetKind;
use super::temp_name::TempName;
use super::walk::{Links, Route};
use crate::auth::Auth;
use crate::client::Shared;
use crate::protocol::Capability;
use crate::settings::Config;
use crate::{Error, ErrorKind, Request, RequestBuilder, Result};

/// A job as it was built.
pub(super) struct Spec {
    pub(super) client: Arc<Shared>,
    pub(super) config: Config,
    pub(super) pattern: SourcePattern,
    pub(super) options: Options,
    pub(super) has_matcher: bool,
}

#[derive(Clone)]
pub(super) enum SourcePattern {
    Url(String),
    Path(PathBuf),
}

/// Where the matches go.
pub(crate) enum Goal {
    Listing,
    Sinks,
    Folder(PathBuf),
    Url(Url),
}

/// What all the steps of a run share.
pub(super) struct Job {
    pub(super) options: Options,
    /// The part of the source's path that is a pattern.
    pub(super) pattern: String,
    pub(super) route: Route,
    pub(super) target: Option<Target>,
    /// Where source files are moved to.
    pub(super) archive: Option<Folders>,
    pub(super) on_progress: Option<ProgressCallback>,
    /// The path of the source's own folder in the target and in the archive, where it lies below them.
    pub(super) paths_into_source: Vec<Vec<u8>>,
    /// The paths of a folder in the source and of one in the target, once a file has shown that they are two.
    pub(super) distinct_folders: Mutex<HashSet<[Vec<u8>; 2]>>,
    /// By a match's path, a later match whose path differs from it only in case. It is set from the plan.
    pub(super) later_twins: OnceLock<HashMap<Vec<u8>, Match>>,
}

pub(super) struct Target {
    pub(super) route: Route,
    pub(super) place: Place,
    /// Set once two names have shown it.
    pub(super) is_case_sensitive: AtomicBool,
}

pub(super) enum Place {
    Folder(PathBuf),
    Server(Box<Server>),
}

pub(super) struct Server {
    pub(super) folders: Folders,
    pub(super) temp_name: Option<TempName>,
    /// Whether it lets a file's time be set, once that is known.
    pub(super) keeps_times: OnceLock<bool>,
}

impl Job {
    pub(super) async fn set_up(spec: Spec, goal: Goal, on_progress: Option<Box<dyn OnProgress>>) -> Result<Self> {
        let (mut route, pattern) = source_route(&spec).await?;
        let mut archive = None;
        let mut paths_into_source = Vec::new();
        if let Some(folder) = &spec.options.archive {
            let url = archive_url(&route.endpoint, folder).await?;
            let top = comparable(route.endpoint.top()).await?;
            let below = path_below(&top, &comparable(&url).await?);
            if below.as_ref().is_some_and(Vec::is_empty) {
                return Err(Error::invalid("the folder to move the source files to is the one that they are in"));
            }
            route.reserved.extend(below);
            paths_into_source.extend(path_below(&comparable(&url).await?, &top));
            archive = Some(Folders::new(&route.endpoint, url));
        }
        if !matches!(goal, Goal::Listing) {
            check_source(&route.endpoint, &spec.options)?;
        }
        let mut target = match goal {
            Goal::Listing => None,
            Goal::Sinks => check_sinks(&spec.options).map(|()| None)?,
            Goal::Folder(folder) => Some(folder_target(&spec, &route, folder).await?),
            Goal::Url(url) => Some(url_target(&spec, &route, url).await?),
        };
        if let Some(target) = &mut target {
            paths_into_source.extend(keep_apart(&mut route, &mut target.route, archive.as_ref(), &spec.options).await?);
        }
        Ok(Self {
            options: spec.options,
            pattern,
            route,
            target,
            archive,
            on_progress: on_progress.map(|callback| Arc::new(Mutex::new(callback))),
            paths_into_source,
            distinct_folders: Mutex::default(),
            later_twins: OnceLock::new(),
        })
    }

    pub(super) fn source(&self) -> &Arc<Endpoint> {
        &self.route.endpoint
    }

    /// The endpoint whose connections set the pace: the target if that is a server, and otherwise the source.
    pub(super) fn pacer(&self) -> &Arc<Endpoint> {
        match &self.target {
            Some(Target { route, place: Place::Server(_), .. }) => &route.endpoint,
            _ => self.source(),
        }
    }

    pub(super) fn target_kind(&self) -> TargetKind<'_> {
        match self.target.as_ref().map(|target| &target.place) {
            None => TargetKind::None,
            Some(Place::Folder(_)) => TargetKind::Folder,
            Some(Place::Server(server)) => TargetKind::Server {
                temp_name: server.temp_name.as_ref(),
                may_keep_times: server.keeps_times.get() != Some(&false),
            },
        }
    }

    /// The error after which no request is worth making.
    pub(super) fn halted(&self) -> Option<Error> {
        self.source().scheduler.halted().or_else(|| self.pacer().scheduler.halted())
    }
}

async fn source_route(spec: &Spec) -> Result<(Route, String)> {
    let options = &spec.options;
    let (endpoint, segments, pattern) = match &spec.pattern {
        SourcePattern::Url(text) => {
            let Address { folder, segments, pattern } = Address::parse(text, spec.has_matcher)?;
            (Endpoint::server(&spec.client, template(spec.config.clone(), folder)?, options)?, segments, pattern)
        }
        SourcePattern::Path(path) => {
            let Address { folder, segments, pattern } = Address::parse_local(path, spec.has_matcher)?;
            let template = template(spec.config.clone(), folder_url(folder).await?)?;
            (Endpoint::local(&spec.client, template, options), segments, pattern)
        }
    };
    let links = match (options.follows_links, endpoint.is_local()) {
        (true, _) => Links::All,
        (false, true) => Links::None,
        (false, false) => Links::Named,
    };
    let route = Route {
        endpoint: Arc::new(endpoint),
        segments: segments.into(),
        filter: Arc::new(Filter::new(options)?),
        reserved: Vec::new(),
        links,
        is_target: false,
        asks_times: true,
        fails_early: options.fails_early,
    };
    Ok((route, pattern))
}

async fn archive_url(source: &Endpoint, folder: &str) -> Result<Url> {
    let top = source.top();
    let refuse = |why| Error::invalid(format!("the folder to move the source files to {why}"));
    if folder.contains("://") {
        return Err(refuse("must be a path on the source's own server, not a URL"));
    }
    if top.scheme() == "file" {
        return folder_url(path_of(top)?.join(folder)).await;
    }
    let mut url = top.clone();
    if let Some(rest) = folder.strip_prefix('/') {
        // In FTP, a second slash makes the path start at the root and not at the login folder.
        url.set_path(if rest.starts_with('/') || top.path().starts_with("//") { "//" } else { "/" });
    }
    for name in folder.split('/').filter(|name| !matches!(*name, "" | ".")) {
        if name != ".." {
            url = url_below(&url, format!("{name}/").as_bytes());
            continue;
        }
        let parent = url.path().trim_end_matches('/').rsplit_once('/').filter(|(_, name)| *name != "~");
        let (parent, _) = parent.ok_or_else(|| refuse("lies above the start of the URL's path"))?;
        url.set_path(&format!("{parent}/"));
    }
    Ok(url)
}

fn check_source(source: &Endpoint, options: &Options) -> Result<()> {
    if options.clears_source() && options.deletes {
        return Err(Error::invalid(
            "a job cannot both clear its source and delete from its target: a second run would delete the first's copies",
        ));
    }
    match (options.removes_source, &options.archive) {
        (false, None) => Ok(()),
        (true, None) => source.require(Capability::Remove, "remove files"),
        (false, Some(_)) => source.require(Capability::Rename, "move files"),
        (true, Some(_)) => Err(Error::invalid("a job cannot both remove its source files and move them")),
    }
}

fn check_sinks(options: &Options) -> Result<()> {
    if options.deletes || options.keeps_empty_dirs || options.verifies || options.temp_name.is_some() {
        return Err(Error::invalid("delete_extraneous, keep_empty_dirs, temp_name and verify need save_to or copy_to"));
    }
    refuse_target_auth(options)
}

fn refuse_target_auth(options: &Options) -> Result<()> {
    match options.target_auth {
        Some(_) => Err(Error::invalid("target_auth needs a target on a server; use auth for the source")),
        None => Ok(()),
    }
}

async fn folder_target(spec: &Spec, source: &Route, mut folder: PathBuf) -> Result<Target> {
    if spec.options.temp_name.is_some() {
        return Err(Error::invalid("a temporary name can be set only for uploads to a server"));
    }
    refuse_target_auth(&spec.options)?;
    if folder.as_os_str().is_empty() {
        folder.push(".");
    }
    let template = template(spec.config.clone(), folder_url(folder.clone()).await?)?;
    let endpoint = Endpoint::local(&spec.client, template, &spec.options);
    Ok(Target::new(Arc::new(endpoint), Place::Folder(folder), source, &spec.options))
}

async fn url_target(spec: &Spec, source: &Route, mut url: Url) -> Result<Target> {
    let options = &spec.options;
    if url.query().is_some() || url.fragment().is_some() || url.cannot_be_a_base() {
        let message = "the target must be a folder's URL; write ? as %3F and # as %23";
        return Err(Error::new(ErrorKind::InvalidUrl, message).with_url(&url));
    }
    // A local target keeps its part files and its syncing. The engine refuses the scheme if it is not allowed.
    let allowed = spec.config.settings.protocols.as_ref();
    if url.scheme() == "file" && allowed.is_none_or(|schemes| schemes.iter().any(|scheme| scheme == "file")) {
        return folder_target(spec, source, path_of(&url)?).await;
    }
    if !url.path().ends_with('/') {
        url.set_path(&format!("{}/", url.path()));
    }
    let mut config = spec.config.clone();
    if source.endpoint.top().scheme() != "file" {
        let proxy_login = config.headers.remove(PROXY_AUTHORIZATION);
        config.headers.clear();
        config.headers.extend(proxy_login.map(|value| (PROXY_AUTHORIZATION, value)));
        config.settings_mut().auth = Auth::new();
        // This keeps the client's `Authorization` header for the source too.
        config.settings_mut().overrides_auth = true;
    }
    if let Some(auth) = &options.target_auth {
        config.settings_mut().overrides_auth |= auth.credentials.is_some();
        config.settings_mut().auth.overlay(auth.clone());
    }
    let endpoint = Arc::new(Endpoint::server(&spec.client, template(config, url)?, options)?);
    let temp_name = match &options.temp_name {
        Some(template) => TempName::parse(template)?,
        None => (!endpoint.can(Capability::AtomicUpload)).then(TempName::hidden),
    };
    for (is_needed, capability, what) in [
        (true, Capability::Upload, "upload files"),
        (temp_name.is_some(), Capability::Rename, "rename files; an empty temporary name writes in place"),
        (options.skips_unchanged() || options.deletes, Capability::List, "list folders"),
        (options.deletes, Capability::Remove, "remove files"),
        (options.keeps_empty_dirs, Capability::CreateDir, "create empty folders"),
    ] {
        if is_needed {
            endpoint.require(capability, what)?;
        }
    }
    let keeps_times = if endpoint.can(Capability::SetModified) { OnceLock::new() } else { OnceLock::from(false) };
    let server = Server { folders: Folders::new(&endpoint, endpoint.top().clone()), temp_name, keeps_times };
    Ok(Target::new(endpoint, Place::Server(Box::new(server)), source, options))
}

impl Target {
    fn new(endpoint: Arc<Endpoint>, place: Place, source: &Route, options: &Options) -> Self {
        let route = Route {
            endpoint,
            reserved: Vec::new(),
            // A link could lead a deletion out of the target.
            links: Links::None,
            is_target: true,
            asks_times: options.deletes,
            ..source.clone()
        };
        Self { route, place, is_case_sensitive: false.into() }
    }

    pub(super) fn endpoint(&self) -> &Arc<Endpoint> {
        &self.route.endpoint
    }

    pub(super) fn is_case_sensitive(&self) -> bool {
        self.is_case_sensitive.load(Ordering::Relaxed)
    }

    pub(super) fn url_of(&self, path: &[u8]) -> Url {
        url_below(self.endpoint().top(), path)
    }
}

/// Where the source, the target and the archive lie in one another, each walk stays out of the others.
///
/// Returns the path of the source's folder in the target, if it lies there.
async fn keep_apart(
    source: &mut Route,
    target: &mut Route,
    archive: Option<&Folders>,
    options: &Options,
) -> Result<Option<Vec<u8>>> {
    if !source.endpoint.shares_files_with(&target.endpoint) {
        return Ok(None);
    }
    let source_top = comparable(source.endpoint.top()).await?;
    let target_top = target.endpoint.top().clone();
    let target_in_source = path_below(&source_top, &target_top);
    if target_in_source.as_ref().is_some_and(Vec::is_empty) {
        // Saving the files of a `file` URL over themselves does no harm.
        let is_plain_download = target.endpoint.is_local() && !source.endpoint.is_local();
        if is_plain_download && !options.clears_source() && !options.deletes {
            return Ok(None);
        }
        return Err(Error::invalid("the target is the source's own folder").with_url(&target_top));
    }
    source.reserved.extend(target_in_source);
    let source_in_target = path_below(&target_top, &source_top);
    target.reserved.extend(source_in_target.clone());
    if let Some(archive) = archive {
        let archive_in_target = path_below(&target_top, archive.top());
        if archive_in_target.as_ref().is_some_and(Vec::is_empty) {
            return Err(Error::invalid("the folder to move the source files to is the target").with_url(&target_top));
        }
        target.reserved.extend(archive_in_target);
    }
    Ok(source_in_target)
}

/// A folder's URL, in a form that is equal for two paths to one local folder.
async fn comparable(url: &Url) -> Result<Url> {
    if url.scheme() == "file" { folder_url(path_of(url)?).await } else { Ok(url.clone()) }
}

fn template(config: Config, folder: Url) -> Result<Request> {
    RequestBuilder::from_config((), config, Method::GET, Ok(folder)).finish().map(|((), request)| request)
}
