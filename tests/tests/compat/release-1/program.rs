//! A program written against the first release. It is never edited: if it stops building or running, that is a break.
//!
//! Its arguments are an empty folder, and the URLs of an HTTP server and of an FTP server.

use std::collections::{BTreeMap, HashMap};
use std::io::Read;
use std::ops::ControlFlow;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use haulyard::auth::{
    self, Answer, Auth, AuthProvider, AuthRequest, AuthScheme, Cache, Challenge, Credentials, Exchange, Message, Need,
    Netrc, ProtectionSpace, Round, Site,
};
use haulyard::ftp::{Active, Command, FtpOptions, Security};
use haulyard::hsts::{CallbackStore, FileStore, Flow, HstsEntry, HstsStore, MemoryStore};
use haulyard::http::{CookieJar, Form, HttpOptions, HttpVersion, Part};
use haulyard::net::{IpVersion, Proxy, Routing, Tls, TlsVersion, Trust};
use haulyard::protocol::{Chunks, Context, Protocol, unfold};
use haulyard::wildcard::{Match, Outcome, Report, RunError, SkipReason, Step, Wildcard};
use haulyard::{
    Body, BoxFuture, ByteRange, Bytes, Client, ClientBuilder, Entry, EntryKind, Error, ErrorKind, Event, HeaderMap,
    HeaderValue, IntoUrl, Limit, Listing, Method, Phase, Progress, Redirects, Request, RequestBuilder, Response,
    Result, Retry, Sink, Stats, StatusCode, TimeCondition, TransferOption, Url, blocking, header,
};

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().collect();
    let (folder, http, ftp) = (Path::new(&arguments[1]), &arguments[2], &arguments[3]);
    let runtime = tokio::runtime::Runtime::new().unwrap();
    runtime.block_on(async {
        // Spawning shows that the futures are `Send`.
        tokio::spawn(plugins(folder.to_owned())).await.unwrap()?;
        tokio::spawn(web(http.clone(), folder.to_owned())).await.unwrap()?;
        tokio::spawn(files(ftp.clone(), folder.to_owned())).await.unwrap()
    })?;
    without_async(http, ftp, folder)?;
    stores(folder)?;
    options()?;
    auto_traits();
    println!("the first release's program works");
    Ok(())
}

#[derive(Clone)]
struct Greeting(&'static str);

impl TransferOption for Greeting {}

/// Has only the methods that the first release's trait had.
#[derive(Default)]
struct Memo;

impl Protocol for Memo {
    fn transfer<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<Response>> {
        Box::pin(async move {
            drop(cx.connecting());
            cx.mark(Phase::Connected);
            cx.alive();
            cx.set_reply_code(200);
            cx.note(format_args!("at {:?}", cx.now()));
            cx.emit(Event::Sent(b"GET\r\n"));
            cx.aside(async {}).await;
            assert_eq!(request.port(), Some(7));
            let mut login = cx.password_auth(request, None)?;
            let credentials: Option<Credentials> = login.first().await?;
            assert_eq!(credentials.unwrap().password(), Some("from the vault"));
            login.accepted().await?;
            let mut text = request.option::<Greeting>().map_or("memo", |greeting| greeting.0).as_bytes().to_vec();
            let mut upload = cx.upload(request.body());
            while let Some(chunk) = upload.next_chunk().await? {
                text.extend_from_slice(&chunk);
            }
            let length = text.len() as u64;
            let body = unfold(Some(Bytes::from(text)), |rest| async { Ok(rest.map(|bytes| (bytes, None))) });
            let response = Response::new(StatusCode::OK).with_content_length(Some(length)).with_lockstep(true);
            Ok(response.with_modified(Some(SystemTime::UNIX_EPOCH)).with_headers(HeaderMap::new()).with_body(body))
        })
    }

    fn list<'a>(&'a self, _: &'a Request, _: &'a Context) -> BoxFuture<'a, Result<Listing>> {
        let entries = vec![
            Entry::builder(&b"a.txt"[..], EntryKind::File).size(Some(4)).modified(Some(SystemTime::UNIX_EPOCH)).build(),
            Entry::builder(b"b.png".to_vec(), EntryKind::File).user(Some("ann")).mode(Some(0o644)).build(),
            Entry::builder(*b"c.txt", EntryKind::File).target(None).build(),
        ];
        Box::pin(async { Ok(Listing::new(entries).with_unreadable(Vec::new()).with_identity(b"/".to_vec())) })
    }

    fn default_port(&self, _: &str) -> Option<u16> {
        Some(7)
    }

    fn close(&self) -> BoxFuture<'_, ()> {
        Box::pin(async {})
    }
}

#[derive(Clone)]
struct Vault(String);

impl AuthProvider for Vault {
    fn serves(&self, protocol: &str) -> bool {
        protocol == "memo"
    }

    fn credentials<'a>(&'a self, ask: &'a AuthRequest) -> BoxFuture<'a, Result<Answer>> {
        assert_eq!((ask.need(), ask.failures(), ask.space().site().port()), (Need::Password, 0, 7));
        assert!(ask.last_tried().is_none() && ask.challenge().is_none() && ask.user().is_none());
        Box::pin(async { Ok(Answer::Use(Credentials::new("ann", &self.0))) })
    }

    fn report<'a>(&'a self, _: &'a AuthRequest, _: &'a Credentials, outcome: auth::Outcome) -> BoxFuture<'a, ()> {
        Box::pin(async move { assert!(matches!(outcome, auth::Outcome::Accepted)) })
    }
}

struct Knock;

struct Knocking(String);

impl AuthScheme for Knock {
    fn strength(&self) -> u8 {
        1
    }

    fn need(&self) -> Need {
        Need::Token
    }

    fn accepts(&self, challenge: &Challenge, site: &Site) -> bool {
        challenge.realm().is_some() && !site.is_proxy()
    }

    fn start<'a>(
        &'a self,
        _: &'a AuthRequest,
        credentials: &'a Credentials,
    ) -> BoxFuture<'a, Result<Option<Box<dyn Exchange>>>> {
        Box::pin(async { Ok(credentials.token().map(|token| Box::new(Knocking(token.into())) as Box<dyn Exchange>)) })
    }
}

impl Exchange for Knocking {
    fn sign<'a>(&'a mut self, message: &'a mut Message<'_>) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move { message.authorize(format!("Knock {} {}", self.0, message.target())) })
    }

    fn challenged(&mut self, _: &Challenge) -> Result<Round> {
        Ok(Round::Rejected)
    }
}

#[derive(Default)]
struct Table(Mutex<HashMap<String, HstsEntry>>);

impl HstsStore for Table {
    fn get(&self, host: &str) -> Option<HstsEntry> {
        self.0.lock().unwrap().get(host).cloned()
    }

    fn put(&self, entry: HstsEntry) {
        self.0.lock().unwrap().insert(entry.host().to_owned(), entry);
    }

    fn remove(&self, host: &str) {
        self.0.lock().unwrap().remove(host);
    }
}

fn table(host: &str) -> Result<Table> {
    let table = Table::default();
    table.put(HstsEntry::new(host, true, None)?);
    Ok(table)
}

haulyard::register_protocol!(["memo"], Memo::default);
haulyard::register_auth_provider!("vault", |password: &str| Result::<_>::Ok(Vault(password.to_owned())));
haulyard::register_auth_scheme!("Knock", || Knock);
haulyard::register_hsts_store!("table", table);

async fn plugins(folder: PathBuf) -> Result<()> {
    assert!(haulyard::registry::protocols().contains(&"memo"));
    let builder: ClientBuilder = Client::builder().auth_provider_named("vault", "from the vault");
    let client = builder.hsts_named("table", "secure.example").max_transfers(2).max_transfers_per_host(1).build()?;
    let response = client.put("memo://host/x").option(Greeting("hello ")).body("world").send().await?;
    assert_eq!(response.stats().reply_code(), Some(200));
    assert_eq!(response.text().await?, "hello world");

    let report: Report = client.wildcard("memo://host/*.txt").save_to(folder.join("memo")).await?;
    assert_eq!((report.saved().len(), report.bytes()), (2, 8));

    let upgraded = client.get("http://www.secure.example/").allow_protocols(["http"]).send().await.unwrap_err();
    assert_eq!((upgraded.kind(), upgraded.url().map(Url::scheme)), (ErrorKind::UnsupportedProtocol, Some("https")));
    client.close().await
}

fn any_pairs(
    request: RequestBuilder,
    pairs: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>,
) -> RequestBuilder {
    request.query(pairs)
}

fn any_url(client: &Client, url: impl IntoUrl, value: impl AsRef<[u8]>) -> RequestBuilder {
    client.request(Method::POST, url).header(header::ACCEPT, value)
}

/// The server echoes the target, the `Authorization` header and the body.
async fn web(base: String, folder: PathBuf) -> Result<()> {
    let events = Arc::new(AtomicUsize::new(0));
    let counted = events.clone();
    let cache = Cache::with_cap(10);
    let provider = auth::from_fn(["http"], |ask| async move {
        Ok(match ask.space().realm() {
            Some("door") => Answer::Use(Credentials::from_token("twice")),
            _ => Answer::Pass,
        })
    });
    let client = Client::builder()
        .option(Proxy::none())
        .option(HttpOptions::new().version(HttpVersion::Http11).decompress(true).omit_header(header::USER_AGENT))
        .option(CookieJar::new())
        .auth_provider(provider)
        .auth_cache(cache.clone())
        .hsts(MemoryStore::new().with_cap(5))
        .clock(SystemTime::now)
        .header("X-Client", String::from("1"))
        .headers(&HeaderMap::new())
        .timeout(Duration::from_secs(600))
        .connect_timeout(None)
        .stall_timeout(Some(Duration::from_secs(600)))
        .min_speed(0)
        .rate_limit(0)
        .redirects(Redirects::follow().protocols(["http"]).keep_post(StatusCode::FOUND).referer(true))
        .retry(Retry::times(1).backoff(Duration::ZERO, Duration::ZERO).within(Duration::from_secs(9)).any_method(false))
        .limit(Limit::Redirects, 3)
        .on_progress(|progress: Progress| match progress.downloaded() {
            0..=9999 => ControlFlow::Continue(()),
            _ => ControlFlow::Break(()),
        })
        .on_event(move |event: Event<'_>| {
            if let Event::Sent(_) | Event::Redirect { url: _, .. } = event {
                counted.fetch_add(1, Ordering::Relaxed);
            }
        })
        .build()?;

    let map = HashMap::from([("m".to_owned(), "1".to_owned())]);
    let request = any_url(&client, Url::parse(&format!("{base}/echo")).unwrap(), b"*/*");
    let request = any_pairs(request.query([("a", "b c")]).query(&map), vec![("v", String::from("2"))]);
    let request = request.query(map.iter().filter(|_| false)).query(None::<(&str, &str)>);
    let request = request.form(&BTreeMap::from([("f", "g")])).auth(Auth::bearer("t"));
    assert_eq!(request.clone().send().await?.text().await?, "/echo?a=b+c&m=1&v=2|Bearer t|f=g");
    let json = request.json(&serde_json::json!([1])).send().await?.error_for_status()?.bytes().await?;
    assert!(json.ends_with(b"|[1]"));

    let door = client.get(format!("{base}/door")).header("x-key", HeaderValue::from_static("1")).send().await?;
    assert_eq!(door.text().await?, "/door|Knock twice /door|");
    assert!(cache.entries().iter().any(|(space, _)| space.realm() == Some("door")));

    let form = Form::new().text("name", "value").part("file", Part::new("bytes").file_name("f").content_type("a/b")?);
    let parts = Body::concat([Body::from(vec![b'x']), Body::reader(&b"y"[..], Some(1)), Body::from(form)]);
    let mut response = client.patch(&format!("{base}/echo")).body(parts.skip(1)).send().await?;
    let stats: Stats = response.stats();
    assert!(stats.time(Phase::FirstByte).is_some() && stats.peer_address().is_some());
    assert!(response.save_to(folder.join("form")).await? > 10);
    let mut again = client.put(format!("{base}/echo")).body(Body::file(folder.join("form"))?).send().await?;
    again.write_to(Sink::async_writer(tokio::io::sink())).await?;

    let error: Error = client.delete(format!("{base}/missing")).send().await?.error_for_status().unwrap_err();
    assert_eq!((error.kind(), error.code(), error.is_retryable()), (ErrorKind::Status, Some(404), false));
    assert!(events.load(Ordering::Relaxed) > 5);
    Ok(())
}

/// The server has `pub/a.csv`, `pub/sub/b.csv` and `pub/c.txt`, each with ten bytes.
async fn files(base: String, folder: PathBuf) -> Result<()> {
    let client = Client::builder().option(Proxy::none()).option(Security::Plain).build()?;
    let part = client.get(format!("{base}/pub/c.txt")).range(2..=4).send().await?;
    assert_eq!((part.status(), part.text().await?.as_str()), (StatusCode::PARTIAL_CONTENT, "234"));
    let rest = client.get(format!("{base}/pub/c.txt")).resume_from(8);
    let rest = rest.condition(TimeCondition::ModifiedSince(SystemTime::UNIX_EPOCH));
    assert_eq!(rest.send().await?.chunk().await?.as_deref(), Some(&b"89"[..]));
    assert_eq!(client.head(format!("{base}/pub/c.txt")).send().await?.content_length(), Some(10));
    let listing = client.get(format!("{base}/pub/")).list().await?;
    assert_eq!((listing.entries().len(), listing.unreadable().len()), (3, 0));
    assert_eq!(listing.into_iter().filter(|entry: &Entry| entry.kind() == EntryKind::Dir).count(), 1);

    let log = Arc::new(Mutex::new(Vec::new()));
    let ended = log.clone();
    let job: Wildcard = client
        .wildcard(format!("{base}/pub/**/*.csv"))
        .connections(2)
        .update(true)
        .follow_links(false)
        .fail_early(true)
        .on_listed(|all: &[Match]| assert_eq!(all.len(), 2))
        .on_begin(|found: &Match, remaining: usize| match found.size() {
            Some(10) if remaining <= 2 => Step::Fetch,
            Some(_) => Step::Skip,
            None => Step::Fail(Error::new(ErrorKind::Aborted, "no size")),
        })
        .on_file_progress(|_: &Match, progress: Progress| assert!(progress.downloaded() <= 10))
        .on_end(move |found: &Match, outcome: &Outcome| {
            let word = match outcome {
                Outcome::Saved { size: 10, path: Some(_), .. } => "saved",
                Outcome::Skipped(SkipReason::Unchanged) => "unchanged",
                _ => "other",
            };
            ended.lock().unwrap().push(format!("{} {word}", found.path()));
        });
    job.clone().save_to(folder.join("inbox")).await?;
    job.save_to(folder.join("inbox")).await?;
    let mut log = log.lock().unwrap().clone();
    log.sort();
    assert_eq!(log, ["a.csv saved", "a.csv unchanged", "sub/b.csv saved", "sub/b.csv unchanged"]);

    let own = client.wildcard(format!("{base}/pub/*")).matcher(|_: &str, entry: &Entry| Ok(entry.name() == "c.txt"));
    let own =
        own.on_begin(|_, _| Step::FetchTo(Sink::writer(std::io::sink()))).on_end(|_, _| ControlFlow::Continue(()));
    assert_eq!(own.run().await?.bytes(), 10);
    let mut matches = client.wildcard(format!("{base}/pub/*.txt")).matches();
    assert_eq!(matches.next().await.unwrap()?.url().path(), "/pub/c.txt");
    let none: RunError = client.wildcard(format!("{base}/pub/*.zip")).save_to(&folder).await.unwrap_err();
    assert!(none.is_no_match() && none.kind() == ErrorKind::NotFound && none.report().failures().is_empty());
    client.close().await
}

fn without_async(http: &str, ftp: &str, folder: &Path) -> Result<()> {
    let builder: ClientBuilder<blocking::Client> = blocking::Client::builder().option(Proxy::none());
    let provider = auth::from_blocking_fn(["http"], |_| Ok(Some(Credentials::from_token("once")).into()));
    let client = builder.auth_provider(provider).auth_scheme("Knock", Knock).protocol(["note"], Memo).build()?;
    let mut text = String::new();
    let mut response: blocking::Response = client.get(format!("{http}/door")).send()?.error_for_status()?;
    response.read_to_string(&mut text).unwrap();
    assert_eq!((response.status(), text.as_str()), (StatusCode::OK, "/door|Knock once /door|"));

    let upload = client.put(format!("{ftp}/new/f")).option(FtpOptions::new().create_dirs(true));
    upload.body(Body::blocking_reader(&b"[1]"[..], None)).send()?;
    assert_eq!(client.get(format!("{ftp}/new/f")).send()?.json::<Vec<u8>>()?, [1]);
    let take = FtpOptions::new().command(Command::after_transfer("DELE /new/f"));
    assert_eq!(client.get(format!("{ftp}/new/f")).option(take).send()?.copy_to(&mut Vec::new())?, 3);
    assert!(client.get(format!("{ftp}/new/")).list()?.entries().is_empty());

    assert_eq!(client.wildcard(format!("{ftp}/pub/*.*")).matches().count(), 2);
    assert_eq!(client.wildcard(format!("{ftp}/pub/*.txt")).save_to(folder)?.saved().len(), 1);
    let local = Url::from_file_path(folder.join("c.txt")).unwrap();
    assert_eq!(client.get(local).range(ByteRange::Last(1)).send()?.text()?, "9");
    client.close()
}

fn stores(folder: &Path) -> Result<()> {
    let store = FileStore::open(folder.join("hsts.txt"))?.with_cap(10);
    store.put(HstsEntry::new("example.com", false, Some(SystemTime::now() + Duration::from_secs(86400)))?);
    store.save()?;
    let saved = FileStore::open_read_only(folder.join("hsts.txt"))?;
    assert!(saved.warnings().is_empty());
    let store = CallbackStore::builder().on_read(|| Ok(saved.entries())).on_write(|_, _, _| Ok(Flow::Continue));
    assert_eq!(store.on_change(|_| Ok(())).build()?.entries()[0].host(), "example.com");

    let jar = CookieJar::new();
    jar.set("https://example.com/", "a=1; Max-Age=86400")?;
    jar.save(folder.join("jar.txt"))?;
    jar.clear();
    let unreadable: Vec<usize> = jar.load(folder.join("jar.txt"))?;
    assert_eq!((unreadable.len(), jar.cookies().len()), (0, 1));

    let space = ProtectionSpace::new(Site::origin("https", "example.com", 443), Some("Basic"), Some("office"));
    let cache = Cache::new();
    cache.set(&space, Credentials::new("ann", "secret").with_token("t"));
    cache.remove(&space);
    assert!(cache.entries().is_empty());
    assert_eq!(Challenge::parse(b"Basic realm=\"office\"")[0].scheme(), "Basic");
    Ok(())
}

/// Builds every option, and sends nothing.
fn options() -> Result<()> {
    let tls =
        Tls::new().trust(Trust::OnlyAdded).ca_file("ca.pem").add_ca_pem(Vec::new()).insecure(false).key_log(false);
    let tls = tls.client_certificate_file("c.pem").client_key_file("k.pem").min_version(TlsVersion::V1_2);
    let proxy =
        Proxy::new("socks5h://127.0.0.1:1")?.no_proxy("a,b").always_tunnel(true).header("x", "y")?.tls(tls.clone());
    let routing = Routing::new().resolve("a", 80, [[127, 0, 0, 1].into()]).ip_version(IpVersion::V4);
    let routing = routing.connect_to(None, Some(21), Some("127.0.0.1"), None);
    let ftp = FtpOptions::new().account("x").active(Active::new().address("127.0.0.1").ports(1..=2)).epsv(false);
    let ftp =
        ftp.ascii(true).ask_time(true).append(true).names_only(true).mlsd(false).noop_interval(None).overlap(false);
    let ftp =
        ftp.command(Command::at_start("NOOP").may_fail(true)).command(Command::before_transfer(String::from("NOOP")));
    Client::builder()
        .option(tls)
        .option(proxy)
        .option(routing)
        .option(ftp)
        .option(haulyard::sigv4::SigV4::new().region("eu-west-1").service("s3"))
        .option(haulyard::negotiate::Negotiate::new().service("HTTP"))
        .auth(haulyard::sigv4::auth(Credentials::new("key", "secret")))
        .proxy_auth(Auth::new().schemes(["NTLM", "Digest"]).ahead("NTLM"))
        .auth_provider(Netrc::optional(Some(Path::new("missing"))))
        .auth_provider(haulyard::git_credential::GitCredential::new("store")?)
        .protocol(["local"], haulyard::file::LocalFiles::new())
        .build()
        .map(drop)
}

fn auto_traits() {
    fn shared<T: Send + Sync + 'static>() {}
    fn plain<T: Send + Sync + Clone + std::fmt::Debug + UnwindSafe + RefUnwindSafe>() {}
    fn error<T: std::error::Error + Send + Sync + Unpin>() {}
    fn body<T: tokio::io::AsyncRead + Chunks + Unpin>() {}
    const FOLLOW: Redirects = Redirects::follow();
    const RETRY: Retry = Retry::times(1).any_error(true);
    const HTTP: HttpOptions = HttpOptions::new();
    const FTP: FtpOptions = FtpOptions::new();
    drop((FOLLOW, RETRY, HTTP, FTP));
    shared::<(Client, ClientBuilder, RequestBuilder, Response, Request, Body, Sink, Wildcard, Report, Context)>();
    shared::<(blocking::Client, blocking::Response, Tls, Proxy, Routing, CookieJar, Cache, FileStore)>();
    plain::<(Redirects, Retry, Entry, Listing, Stats, Progress, HttpOptions, FtpOptions, HstsEntry)>();
    error::<Error>();
    error::<RunError>();
    body::<Response>();
}
