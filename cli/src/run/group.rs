//! A group of URLs, with its options turned into the library's settings once for all of them.

use std::sync::Arc;

use haulyard::auth::Auth;
use haulyard::header::AUTHORIZATION;
use haulyard::http::{CookieJar, HttpOptions};
use haulyard::net::{Proxy, Routing, Tls};
use haulyard::{Body, Client, HeaderMap, Redirects, ftp};

use super::clients::Clients;
use super::cookies::Jars;
use super::trace::HeaderDump;
use crate::failure::Result;
use crate::glob::Glob;
use crate::options::flow::FlowOptions;
use crate::options::ftp::FtpOptions;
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
    pub(super) tls: Tls,
    pub(super) proxy: Proxy,
    pub(super) routing: Routing,
    pub(super) auth: Auth,
    pub(super) proxy_auth: Auth,
    pub(super) jar: Option<CookieJar>,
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
        let is_literal = options.flow.glob_off || options.jobs.wildcard;
        let glob = |text: &str| if is_literal { Ok(Glob::literal(text)) } else { Glob::parse(text) };
        let uploads =
            options.data.uploads.iter().map(|file| (!file.0.is_empty()).then(|| glob(&file.lossy())).transpose());
        let mut headers = RequestOptions::headers(&options)?;
        let urls: Vec<_> = options.urls.iter().map(|(url, _)| glob(url)).collect::<Result<_>>()?;
        let (request, output) = (&options.request, &options.output);
        let jar = jars.open(request, &urls, console)?;
        let auth = options.auth.server.auth("user", request.omits(&AUTHORIZATION), run)?;
        let dump = output.dump_header.as_deref().map(|path| HeaderDump::create(path, output.create_dirs));
        Ok(Self {
            client: clients.with(options.auth.netrc())?,
            urls,
            auth: ssh::with_key(auth, &options)?,
            ssh: ssh::settings(&options, run, console)?,
            dump: dump.transpose()?.map(Arc::new),
            routing: options.network.routing(),
            uploads: uploads.collect::<Result<_>>()?,
            query: options.data.query(),
            body: options.data.take_body(&mut headers)?,
            headers,
            redirects: FlowOptions::redirects(&options),
            http: options.request.http(),
            ftp: FtpOptions::options(&options),
            tls: options.tls.tls(),
            proxy: options.network.proxy()?,
            jar,
            proxy_auth: options.auth.proxy.auth("proxy user", false, run)?,
            options,
        })
    }

    /// Whether Ctrl-C leaves something to save or to remove.
    pub(super) fn cleans_up(&self) -> bool {
        self.options.jobs.wildcard || self.options.output.remove_on_error || self.options.request.cookie_jar.is_some()
    }

    /// How many files the URLs name. A pattern's are not known yet.
    pub(super) fn file_count(&self) -> u64 {
        let uploads = |index| self.uploads.get(index).and_then(Option::as_ref).map_or(1, Glob::count);
        let counts = self.urls.iter().enumerate().map(|(index, url)| url.count().saturating_mul(uploads(index)));
        if self.options.jobs.wildcard { 0 } else { counts.fold(0, u64::saturating_add) }
    }
}

/// Gives a group's settings to a request or a wildcard job, whose setters have the same names but no common trait.
macro_rules! configure {
    ($builder:expr, $group:expr) => {{
        let (group, flow) = ($group, &$group.options.flow);
        let mut builder = $builder
            .redirects(group.redirects.clone())
            .option(group.http.clone())
            .option(group.ftp.clone())
            .option(group.options.ftp.security())
            .option(group.ssh.clone())
            .option(group.tls.clone())
            .option(group.proxy.clone())
            .option(group.routing.clone())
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
        if let Some(jar) = &group.jar {
            builder = builder.option(jar.clone());
        }
        if let Some(scope) = &group.options.auth.sigv4 {
            builder = builder.option(scope.clone());
        }
        if let Some(limit) = flow.connect_timeout.filter(|limit| !limit.is_zero()) {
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
