//! A group of URLs, with its options turned into the library's settings once for all of them.

use std::sync::{Arc, OnceLock};

use haulyard::auth::Auth;
use haulyard::header::AUTHORIZATION;
use haulyard::http::{CookieJar, HttpOptions};
use haulyard::net::{Proxy, Routing, Tcp, Tls};
use haulyard::s3::S3Options;
use haulyard::{Body, Client, HeaderMap, IntoUrl, Method, Redirects, RequestBuilder, ftp};

use super::address;
use super::clients::Clients;
use super::cookies::Jars;
use super::header_dump::HeaderDump;
use crate::failure::{Failure, Result};
use crate::glob::Glob;
use crate::options::flow::FlowOptions;
use crate::options::ftp::FtpOptions;
use crate::options::output::Target;
use crate::options::request::RequestOptions;
use crate::options::{Options, RunOptions, ssh};
use crate::terminal::Console;

pub(super) struct Group {
    pub(super) options: Options,
    pub(super) client: Client,
    pub(super) urls: Vec<Glob>,
    /// One for each URL, as far as they go.
    pub(super) uploads: Vec<Option<Glob>>,
    pub(super) body: Option<Body>,
    pub(super) query: Option<String>,
    pub(super) dump: Option<Arc<HeaderDump>>,
    pub(super) headers: HeaderMap,
    pub(super) redirects: Redirects,
    pub(super) http: HttpOptions,
    pub(super) ftp: ftp::FtpOptions,
    pub(super) ssh: ssh::Settings,
    /// Set only if it may be needed, since it reads files.
    pub(super) s3: Option<S3Options>,
    pub(super) tls: Tls,
    pub(super) proxy: Proxy,
    pub(super) routing: Routing,
    pub(super) tcp: Tcp,
    pub(super) auth: Auth,
    pub(super) proxy_auth: Auth,
    pub(super) jar: Option<CookieJar>,
    /// A request with all these settings and no URL. Cloning it is much quicker than setting another up.
    template: OnceLock<RequestBuilder>,
}

impl Group {
    pub(super) fn prepare(
        mut options: Options,
        run: &RunOptions,
        clients: &mut Clients,
        jars: &mut Jars,
        console: &'static Console,
    ) -> Result<Self> {
        if options.output.targets.len() > options.urls.len() {
            console.warn("there are more -o and -O options than URLs");
        }
        options.jobs.to = complete_target(&options)?;
        let is_literal = options.flow.glob_off || options.jobs.wildcard;
        let glob =
            |text: &str, is_listed| if is_literal || is_listed { Ok(Glob::literal(text)) } else { Glob::parse(text) };
        let uploads = options
            .data
            .uploads
            .iter()
            .map(|file| (!file.0.is_empty()).then(|| glob(&file.lossy(), false)).transpose());
        let mut headers = RequestOptions::headers(&options)?;
        let urls: Vec<_> = options.urls.iter().map(|url| glob(&url.text, url.is_literal)).collect::<Result<_>>()?;
        let Options { request, output, .. } = &options;
        let jar = jars.open(request, &urls, console)?;
        let auth = options.auth.server.auth("user", request.omits(&AUTHORIZATION), run)?;
        let dump = output.dump_header.as_deref().map(|path| HeaderDump::create(path, output.create_dirs));
        Ok(Self {
            client: clients.with(options.auth.netrc())?,
            urls,
            auth,
            ssh: ssh::Settings::new(&options, clients.prompt())?,
            dump: dump.transpose()?.map(Arc::new),
            routing: options.network.routing(),
            tcp: options.sockets.tcp(),
            uploads: uploads.collect::<Result<_>>()?,
            query: options.data.query(),
            body: options.data.take_body(&mut headers)?,
            headers,
            redirects: FlowOptions::redirects(&options),
            http: options.request.http(),
            ftp: FtpOptions::options(&options),
            tls: options.tls.for_server(),
            proxy: options.network.proxy(options.proxy_tls.for_proxy())?,
            jar,
            s3: s3_options(&options)?,
            proxy_auth: options.auth.proxy.auth("proxy user", false, run)?,
            template: OnceLock::new(),
            options,
        })
    }

    pub(super) fn request(&self, method: Method, url: impl IntoUrl) -> RequestBuilder {
        let template = self.template.get_or_init(|| configure!(self.client.get(""), self));
        template.clone().method(method).url(url)
    }

    /// Whether Ctrl-C leaves something to save or to remove.
    pub(super) fn cleans_up(&self) -> bool {
        let may_leave_s3_parts = self.s3.is_some() && self.options.data.has_uploads();
        may_leave_s3_parts
            || self.options.jobs.wildcard
            || self.options.output.remove_on_error
            || self.options.request.cookie_jar.is_some()
    }

    /// Whether a download may be written beside a file that it replaces.
    pub(super) fn may_replace_a_file(&self) -> bool {
        // A retry after a failed command finds the file of the first attempt.
        if self.options.ftp.has_commands() && self.options.flow.retries.is_some() {
            return true;
        }
        let folder = self.options.output.folder.clone().unwrap_or_default();
        (0..self.urls.len()).any(|index| match self.target(index) {
            Target::Named(name) => name.0.contains(&b'#') || folder.join(name.clone().path()).is_file(),
            Target::RemoteName => true,
            Target::Stdout | Target::Discard => false,
        })
    }

    /// Where the URL at `index` is saved.
    pub(super) fn target(&self, index: usize) -> &Target {
        let fallback = if self.options.urls[index].uses_remote_name { &Target::RemoteName } else { &Target::Stdout };
        self.options.output.targets.get(index).unwrap_or(fallback)
    }

    /// How many transfers the upload of the URL at `index` stands for. Without an upload it is one.
    pub(super) fn upload_count(&self, index: usize) -> u64 {
        self.uploads.get(index).and_then(Option::as_ref).map_or(1, Glob::count)
    }

    /// How many files the URLs name. A pattern's are not known yet.
    pub(super) fn file_count(&self) -> u64 {
        let counts =
            self.urls.iter().enumerate().map(|(index, url)| url.count().saturating_mul(self.upload_count(index)));
        if self.options.jobs.wildcard { 0 } else { counts.fold(0, u64::saturating_add) }
    }
}

/// The URL of `--to`. Its scheme is not guessed, since a local folder's name would pass for a host.
fn complete_target(options: &Options) -> Result<Option<String>> {
    let Some(url) = &options.jobs.to else { return Ok(None) };
    match &options.request.default_scheme {
        _ if address::has_scheme(url) => Ok(Some(url.clone())),
        Some(scheme) => Ok(Some(format!("{scheme}://{url}"))),
        None => Err(Failure::usage("--to needs a URL with a scheme").with_fix("for a local folder, use --output-dir")),
    }
}

/// `None` if the group cannot reach a bucket.
fn s3_options(options: &Options) -> Result<Option<S3Options>> {
    let is_default = options.request.default_scheme.as_deref() == Some("s3");
    let is_s3 = |text: &str| address::has_scheme_among(text, &["s3"]) || (is_default && !address::has_scheme(text));
    let s3_count = options.urls.iter().filter(|url| is_s3(&url.text)).count();
    if s3_count == 0 {
        let has_glob_in_scheme = |text: &str| text.split(':').next().is_some_and(|start| start.contains(['{', '[']));
        let may_reach_bucket = options.jobs.wildcard
            || options.flow.may_redirect_to("s3")
            || options.urls.iter().any(|url| has_glob_in_scheme(&url.text));
        return Ok(may_reach_bucket.then(S3Options::from_env));
    }
    // Among other URLs, the login may be meant for those.
    if s3_count == options.urls.len() {
        options.auth.check_for_s3()?;
    }
    let s3 = S3Options::from_env();
    Ok(Some(match options.auth.region() {
        Some(region) => s3.region(region),
        None => s3,
    }))
}

/// Gives a group's settings to a request or a wildcard job, whose setters have the same names but no common trait.
macro_rules! configure {
    ($builder:expr, $group:expr) => {{
        let group = $group;
        let flow = &group.options.flow;
        let mut builder = $builder
            .redirects(group.redirects.clone())
            .option(group.http.clone())
            .option(group.ftp.clone())
            .option(group.options.ftp.security())
            .option(group.ssh.ssh.clone())
            .option(group.ssh.host_keys.clone())
            .option(group.ssh.sftp.clone())
            .option(group.ssh.passphrase.clone())
            .option(group.tls.clone())
            .option(group.proxy.clone())
            .option(group.routing.clone())
            .option(group.tcp.clone())
            .option(group.options.auth.negotiate.clone())
            .auth(group.auth.clone())
            .proxy_auth(group.proxy_auth.clone())
            .timeout(flow.max_time.filter(|limit| !limit.is_zero()))
            .rate_limit(flow.rate_limit.unwrap_or(0));
        for (name, value) in &group.headers {
            builder = match group.options.request.spelling(name) {
                Some(spelling) => builder.header(spelling, value),
                None => builder.header(name, value),
            };
        }
        if let Some(s3) = &group.s3 {
            builder = builder.option(s3.clone());
        }
        if let Some(jar) = &group.jar {
            builder = builder.option(jar.clone());
        }
        if let Some(scope) = &group.options.auth.sigv4 {
            builder = builder.option(scope.clone());
        }
        if let Some(limit) = flow.connect_timeout() {
            builder = builder.connect_timeout(limit);
        }
        if let Some((limit, speed)) = flow.stall() {
            builder = builder.stall_timeout(limit).min_speed(speed);
        }
        if let Some(count) = flow.max_redirects {
            builder = builder.limit(haulyard::Limit::Redirects, count);
        }
        if let Some(size) = flow.max_size.filter(|size| *size > 0) {
            builder = builder.limit(haulyard::Limit::DownloadSize, size);
        }
        match &flow.protocols {
            Some(protocols) => builder.allow_protocols(protocols),
            None => builder,
        }
    }};
}
pub(super) use configure;
