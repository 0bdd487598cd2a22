//! The bounds, return types, variants and traits that the other files leave open. This only has to compile.

#![allow(dead_code)]

use std::any::Any;
use std::borrow::Cow;
use std::error::Error as StdError;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::Path;
use std::time::{Duration, SystemTime};

use futures_util::Stream;
use haulyard::auth::{self, AuthProvider, AuthRequest, Credentials, Interaction, Need, Prompt};
use haulyard::ftp::{CwdMethod, FtpStep};
use haulyard::header::InvalidHeaderValue;
use haulyard::http::{Cookie, EventStream, HttpFailure, ResponseCookies, ServerEvent};
use haulyard::index::IndexPages;
use haulyard::net::connect::{Pool, Route};
use haulyard::net::{Cause, Certificate, OnCertificates, Pooling, Tcp};
use haulyard::oauth2::{OAuth2, OAuth2Builder, TokenError};
use haulyard::protocol::{
    Capabilities, Capability, Context, HeaderAuth, Lister, PasswordAuth, Protocol, SshAuth, header_value,
};
use haulyard::s3::S3Options;
use haulyard::sftp::{self, Decision, HostKey, HostKeys, SftpOptions, SshOptions};
use haulyard::webdav::WebDav;
use haulyard::wildcard::{Action, Outcome, Plan, Report, RunError, Wildcard};
use haulyard::{
    Body, BoxFuture, Bytes, Checksum, ChecksumKind, Client, ClientBuilder, Entry, EntryBuilder, EntryKind, EntryName,
    Error, HeaderMap, HeaderName, HeaderValue, IntoUrl, Listing, Method, Middleware, Next, Pair, Redirects, Request,
    RequestBuilder, Response, Result, TimeLimit, TransferOption, Url, blocking, date,
};
use haulyard_tower::{ClientService, ResponseBody};

async fn client(client: &Client, url: impl IntoUrl + Copy, path: impl AsRef<Path>, time: SystemTime) -> Result<()> {
    let _: Capabilities = client.capabilities("ftp")?;
    let _: (Entry, Option<Checksum>) = (client.stat(url).await?, client.checksum(url).await?);
    let _: [(); 3] = [client.create_dir(url).await?, client.create_dir_all(url).await?, client.rename(url, url).await?];
    let _: [(); 3] = [client.remove(url).await?, client.remove_dir(url).await?, client.set_modified(url, time).await?];
    let job: Wildcard = client.wildcard_local(path);
    let _: Result<Report, RunError> = job.copy_to(url).await;

    let at = || client.get(url);
    let _: (Entry, Option<Checksum>) = (at().stat().await?, at().checksum().await?);
    let _: [(); 3] = [at().create_dir().await?, at().create_dir_all().await?, at().rename(url).await?];
    let _: [(); 3] = [at().remove().await?, at().remove_dir().await?, at().set_modified(time).await?];
    Ok(())
}

fn without_async(
    client: &blocking::Client,
    url: impl IntoUrl + Copy,
    path: impl AsRef<Path>,
    time: SystemTime,
) -> Result<()> {
    let _: Capabilities = client.capabilities("ftp")?;
    let _: (Entry, Option<Checksum>) = (client.stat(url)?, client.checksum(url)?);
    let _: [(); 3] = [client.create_dir(url)?, client.create_dir_all(url)?, client.rename(url, url)?];
    let _: [(); 3] = [client.remove(url)?, client.remove_dir(url)?, client.set_modified(url, time)?];
    let job: Wildcard<blocking::Client> = client.wildcard_local(path);
    let _: Result<Report, RunError> = job.copy_to(url);

    let at = || client.get(url);
    let _: (Entry, Option<Checksum>) = (at().stat()?, at().checksum()?);
    let _: [(); 3] = [at().create_dir()?, at().create_dir_all()?, at().rename(url)?];
    let _: [(); 3] = [at().remove()?, at().remove_dir()?, at().set_modified(time)?];

    let mut response = at().send()?;
    let _: &blocking::Response = response.error_for_status_ref()?;
    let _: bool = response.defer_follow_up();
    response.follow_up()
}

async fn execute<B: Into<Body>>(client: &Client, other: &blocking::Client, request: fn() -> http::Request<B>) {
    let _: Result<Response> = client.execute(request()).await;
    let _: Result<blocking::Response> = other.execute(request());
    let _: Response = http::Response::new(request().into_body()).into();
}

fn client_builder<C>(
    builder: ClientBuilder<C>,
    base: impl IntoUrl,
    middleware: impl Middleware,
    schemes: impl IntoIterator<Item = impl AsRef<str>>,
    lister: impl Lister,
) -> ClientBuilder<C> {
    builder.base_url(base).middleware(middleware).lister(schemes, lister)
}

fn request_builder<C, Kind>(
    builder: RequestBuilder<C>,
    url: impl IntoUrl,
    pairs: impl IntoIterator<Item = impl Pair<Kind>> + Copy,
    value: &(impl serde::Serialize + ?Sized),
) -> Result<http::Request<Body>> {
    builder.url(url).method(Method::PUT).query(pairs).form(pairs).query_from(value).form_from(value).try_into()
}

fn body<B: Into<Bytes>, E: Into<Box<dyn StdError + Send + Sync>>>(
    stream: impl Stream<Item = Result<B, E>> + Send + 'static,
    callback: impl Fn(&[u8]) + Send + Sync + 'static,
) -> Body {
    Body::stream(stream, None).on_send(callback)
}

fn redirects(filter: impl Fn(&Url, &Url) -> bool + Send + Sync + 'static) -> Redirects {
    Redirects::follow().filter(filter)
}

fn response(response: Response, work: impl Future<Output = Result<()>> + Send + 'static) -> Response {
    let _: (Option<&HeaderMap>, Vec<Cookie>) = (response.trailers(), ResponseCookies::cookies(&response));
    let _: Result<&Response> = response.error_for_status_ref();
    response.with_follow_up(work)
}

fn error<T: Any>(error: Error, detail: impl Any + Send + Sync) -> Error {
    let _: Option<&T> = error.detail();
    error.with_detail(detail)
}

fn entries<Form>(name: impl EntryName<Form>, text: String, listing: &Listing) -> EntryBuilder {
    let _ = [Entry::builder(&text, EntryKind::File), Entry::builder(Cow::from("a"), EntryKind::File)];
    let _: Option<&Url> = Entry::builder(text, EntryKind::File).build().url();
    let _: std::slice::Iter<'_, Entry> = listing.iter();
    Entry::builder(name, EntryKind::File)
}

fn bytes(name: &HeaderName, bytes: impl AsRef<[u8]> + Copy, sum: &Checksum) {
    let _: Result<HeaderValue, InvalidHeaderValue> = header_value(name, bytes);
    let _: (Option<SystemTime>, &[u8]) = (date::parse(bytes), sum.digest());
    let _: Option<Checksum> = Checksum::from_hex(ChecksumKind::Sha256, bytes);
}

fn plugin(request: &mut Request, cx: &Context, url: impl IntoUrl, body: impl Into<Body>) -> Result<()> {
    request.set_body(body);
    let _: [Option<&str>; 2] = [request.host(), request.raw_target()];
    let _: (&[u8], Option<SystemTime>) = (request.list_prefix(), request.upload_time());
    let _: Option<&dyn Protocol> = cx.protocol("http");
    let inner: RequestBuilder<&Request> = request.derive(Method::GET, url);
    let _sent: BoxFuture<'_, Result<Response>> = cx.send(inner.clone().build()?);
    let _detached: BoxFuture<'static, Result<Response>> = cx.send_detached(inner.build()?);
    Ok(())
}

fn capabilities(all: impl IntoIterator<Item = Capability>) -> Capabilities {
    Capabilities::new(all)
}

fn connections<K: Clone + Eq + Hash, C>(pool: &Pool<K, C>, key: &K, connection: C, route: Route) -> Option<Route> {
    pool.put_for(key, connection, &route);
    let _: Duration = route.idle_timeout();
    route.forwarded()
}

async fn logins(header: HeaderAuth<'_>, password: PasswordAuth<'_>, mut ssh: SshAuth<'_>) -> Result<()> {
    let header: HeaderAuth<'_> = header.through_proxy(true);
    let _: [bool; 2] = [header.is_guess(), password.is_client_default()];
    let _: [Option<&Credentials>; 2] = [password.own(), ssh.own()];
    let _: Option<Credentials> = ssh.ahead(Need::Password).await?;
    Ok(())
}

fn provider(ask: &AuthRequest, url: impl IntoUrl, text: impl Into<String> + Copy) -> Result<RequestBuilder> {
    let _: Interaction = Interaction::new(text, text).with_prompt(text, false);
    ask.request(Method::POST, url)
}

fn service<B>(
    mut service: ClientService,
    request: http::Request<B>,
) -> impl Future<Output = Result<http::Response<ResponseBody>>> + Send + 'static
where
    B: http_body::Body + Send + 'static,
    B::Error: Into<Box<dyn StdError + Send + Sync>>,
{
    tower::Service::call(&mut service, request)
}

fn variants() {
    let _ = [ChecksumKind::Md5, ChecksumKind::Sha1, ChecksumKind::Sha256, ChecksumKind::Sha512];
    let _ = [TimeLimit::Total, TimeLimit::Connect, TimeLimit::Stall];
    let _ = [Capability::ResumeUpload, Capability::AtomicUpload, Capability::ImplicitFolders, Capability::IndexPages];
    let _ = ([Action::Fail, Action::Delete], Outcome::FolderCreated);
    let _ = [Cause::Bind, Cause::Socks, Cause::Untrusted, Cause::UntrustedProxy, Cause::ProxyCertificate];
    let _ = [Cause::PinnedKey, Cause::RevocationList, Cause::Ciphers, Cause::ClientCertificateNeeded];
    let _ = [Cause::Passphrase, Cause::Renegotiation];
    let _ = [HttpFailure::NotHttp, HttpFailure::BadChunk, HttpFailure::Http2Stream, HttpFailure::Http2Connection];
    let _ = [FtpStep::Pret, FtpStep::Rename, FtpStep::Metadata];
}

fn traits() {
    fn shared<T: Send + Sync + 'static>() {}
    fn cloned<T: Send + Sync + Clone + Debug>() {}
    fn compared<T: Send + Sync + Clone + Debug + Eq>() {}
    fn copied<T: Send + Sync + Copy + Debug + Eq>() {}
    fn hashed<T: Hash>() {}
    fn shown<T: Display>() {}
    fn default<T: Default>() {}
    fn option<T: TransferOption + Clone + Debug>() {}
    fn unwinds<T: UnwindSafe + RefUnwindSafe>() {}
    fn provides<T: AuthProvider>() {}
    shared::<(Plan, EventStream, EventStream<blocking::Response>, ResponseBody)>();
    cloned::<(Next, HostKey, OAuth2, OAuth2Builder, ClientService, WebDav, IndexPages)>();
    compared::<(Checksum, Interaction, Prompt, Certificate, Tcp, ServerEvent, TokenError)>();
    compared::<(sftp::Command, HostKeys, SshOptions)>();
    copied::<(ChecksumKind, TimeLimit, auth::Outcome, Capabilities, Capability, Action)>();
    copied::<(Cause, Pooling, HttpFailure, CwdMethod, Decision)>();
    hashed::<(Checksum, ChecksumKind, Capability, Action, Cause, HttpFailure, CwdMethod)>();
    default::<(Capabilities, Pooling, Tcp, HostKeys, SftpOptions, SshOptions, S3Options, IndexPages)>();
    shown::<Checksum>();
    shown::<Action>();
    shown::<TokenError>();
    option::<OnCertificates>();
    option::<Pooling>();
    option::<Tcp>();
    option::<HostKeys>();
    option::<SftpOptions>();
    option::<SshOptions>();
    option::<S3Options>();
    unwinds::<OnCertificates>();
    provides::<OAuth2>();
}
