//! Plugins that have the methods which the second release added to the traits, and no later ones.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, SystemTime};

use haulyard::auth::{
    Answer, Auth, AuthProvider, AuthRequest, AuthScheme, Credentials, Exchange, Interaction, Message, Need, Prompt,
};
use haulyard::index::IndexPages;
use haulyard::net::Proxy;
use haulyard::protocol::{Capabilities, Capability, Chunks, Context, Lister, Protocol, SshAuth};
use haulyard::{
    BoxFuture, Checksum, ChecksumKind, Client, Entry, EntryKind, Error, ErrorKind, HeaderMap, HeaderValue, Listing,
    Method, Request, Response, Result, StatusCode, Url, registry,
};

pub async fn run(base: String, folder: PathBuf) -> Result<()> {
    for scheme in ["dav", "davs", "s3", "sftp"] {
        assert!(registry::protocols().contains(&scheme));
    }
    listers(&base, &folder).await?;
    file_operations(&folder).await?;
    logins(&base).await
}

/// Serves `shelf://host/path` from `http://host/path`.
struct Shelf;

impl Protocol for Shelf {
    fn transfer<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<Response>> {
        Box::pin(async {
            assert!(cx.protocol("http").is_some() && cx.protocol("nonsense").is_none());
            let url = format!("http://{}{}", request.url().authority(), request.url().path());
            let inner: Request = request.derive(request.method().clone(), url).build()?;
            match request.url().query() {
                Some("detached") => cx.send_detached(inner).await,
                _ => cx.send(inner).await,
            }
        })
    }
}

/// Reads the names from each folder's file `FILES`.
struct Manifest;

impl Lister for Manifest {
    fn list<'a>(&'a self, folder: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<Listing>> {
        Box::pin(async {
            let url = folder.url().join("FILES").unwrap();
            let text = cx.send(folder.derive(Method::GET, url).build()?).await?.error_for_status()?.text().await?;
            let entries = text.lines().map(|name| Entry::builder(name, EntryKind::File).build());
            Ok(Listing::new(entries.collect()).with_files_per_connection(2_usize))
        })
    }
}

haulyard::register_protocol!(["shelf"], || Shelf);
haulyard::register_lister!(["shelf"], || Manifest);

/// The index page of `/site/` links to `page.txt`. Its `FILES` names `a.txt` and `b.png`.
async fn listers(base: &str, folder: &Path) -> Result<()> {
    let builder = || Client::builder().option(Proxy::none());
    let client = builder().build()?;
    let shelf = base.replace("http:", "shelf:");
    client.wildcard(format!("{shelf}/site/*.txt")).save_to(folder.join("shelf")).await?;
    assert_eq!(fs::read_to_string(folder.join("shelf/a.txt")).unwrap(), "/site/a.txt||");
    assert_eq!(client.get(format!("{shelf}/x?detached")).send().await?.text().await?, "/x||");

    let site = format!("{base}/site/");
    assert_eq!(client.get(&site).list().await?.entries()[0].name(), "page.txt");
    let listing = builder().lister(["http"], IndexPages::new()).build()?.get(&site).list().await?;
    assert_eq!(listing.entries()[0].name(), "page.txt");
    let listing = builder().lister(["http"], Manifest).build()?.get(&site).list().await?;
    assert_eq!(((&listing).into_iter().count(), listing.files_per_connection()), (2, Some(2_usize)));
    Ok(())
}

/// Keeps files in memory. It has no folders of its own.
#[derive(Default)]
struct Memory(Mutex<BTreeMap<String, Stored>>);

#[derive(Clone)]
struct Stored {
    bytes: Vec<u8>,
    modified: Option<SystemTime>,
}

impl Memory {
    fn get(&self, request: &Request) -> Result<Stored> {
        self.0.lock().unwrap().get(request.url().path()).cloned().ok_or_else(missing)
    }

    fn take(&self, request: &Request) -> Result<Stored> {
        self.0.lock().unwrap().remove(request.url().path()).ok_or_else(missing)
    }

    fn put(&self, url: &Url, file: Stored) {
        self.0.lock().unwrap().insert(url.path().to_owned(), file);
    }
}

fn missing() -> Error {
    Error::new(ErrorKind::NotFound, "there is no such file")
}

fn entry(path: &str, file: &Stored) -> Entry {
    let entry = Entry::builder(path.rsplit('/').next().unwrap(), EntryKind::File).size(Some(file.bytes.len() as u64));
    entry.modified(file.modified).exact_time(true).etag(Some("v1")).url(None::<Url>).build()
}

/// Of `0123456789`, which every file here holds.
const MD5: &str = "781e5e245d69b566979b86e28d23f2c7";

impl Protocol for Memory {
    fn transfer<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<Response>> {
        Box::pin(async {
            if request.method() != Method::PUT {
                let trailers = HeaderMap::from_iter([(haulyard::header::ETAG, HeaderValue::from_static("v1"))]);
                let response = Response::from(http::Response::new(self.get(request)?.bytes));
                return Ok(response.with_trailers(Arc::new(OnceLock::from(trailers))).with_follow_up(async { Ok(()) }));
            }
            assert!(request.is_part_of_job() && !request.is_dry_run() && request.upload_time().is_some());
            let mut bytes = Vec::new();
            let mut upload = cx.upload(request.body());
            while let Some(chunk) = upload.next_chunk().await? {
                bytes.extend_from_slice(&chunk);
            }
            self.put(request.url(), Stored { bytes, modified: None });
            Ok(Response::new(StatusCode::OK))
        })
    }

    fn list<'a>(&'a self, folder: &'a Request, _: &'a Context) -> BoxFuture<'a, Result<Listing>> {
        let files = self.0.lock().unwrap();
        let inside = files.iter().filter(|(path, _)| path.starts_with(folder.url().path()));
        let listing = Listing::new(inside.map(|(path, file)| entry(path, file)).collect());
        Box::pin(async { Ok(listing) })
    }

    fn capabilities(&self, _: &str) -> Capabilities {
        use Capability::{Checksum, CreateDir, List, Remove, RemoveDir, Rename, SetModified, Stat, Upload};
        let all = Capabilities::new([List, Upload, Stat, CreateDir, Remove, RemoveDir, Rename, SetModified, Checksum]);
        all.with_connections(1_usize).with_files_per_connection(3_usize)
    }

    fn stat<'a>(&'a self, request: &'a Request, _: &'a Context) -> BoxFuture<'a, Result<Entry>> {
        Box::pin(async { Ok(entry(request.url().path(), &self.get(request)?)) })
    }

    fn create_dir<'a>(&'a self, _: &'a Request, _: &'a Context) -> BoxFuture<'a, Result<()>> {
        Box::pin(async { Ok(()) })
    }

    fn remove<'a>(&'a self, request: &'a Request, _: &'a Context) -> BoxFuture<'a, Result<()>> {
        Box::pin(async { self.take(request).map(drop) })
    }

    fn remove_dir<'a>(&'a self, _: &'a Request, _: &'a Context) -> BoxFuture<'a, Result<()>> {
        Box::pin(async { Ok(()) })
    }

    fn rename<'a>(&'a self, request: &'a Request, to: &'a Url, _: &'a Context) -> BoxFuture<'a, Result<()>> {
        Box::pin(async { self.take(request).map(|file| self.put(to, file)) })
    }

    fn set_modified<'a>(&'a self, request: &'a Request, time: SystemTime, _: &'a Context) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move {
            self.get(request).map(|file| self.put(request.url(), Stored { modified: Some(time), ..file }))
        })
    }

    fn checksum<'a>(&'a self, _: &'a Request, _: &'a Context) -> BoxFuture<'a, Result<Option<Checksum>>> {
        Box::pin(async { Ok(Checksum::from_hex(ChecksumKind::Md5, MD5)) })
    }
}

async fn file_operations(folder: &Path) -> Result<()> {
    let client = Client::builder().protocol(["memory"], Memory::default()).build()?;
    assert_eq!(client.capabilities("memory")?.files_per_connection(), 3_usize);
    crate::files::write(folder, &["keep/a.txt"]);
    let job = client.wildcard_local(folder.join("keep/*")).verify(true).update(true);
    assert_eq!(job.clone().copy_to("memory://host/in/").await?.saved().len(), 1);
    assert_eq!(job.copy_to("memory://host/in/").await?.saved().len(), 0);

    let file = client.get("memory://host/in/a.txt");
    file.clone().set_modified(SystemTime::UNIX_EPOCH).await?;
    let entry = file.clone().stat().await?;
    assert_eq!(
        (entry.modified(), entry.has_exact_time(), entry.etag()),
        (Some(SystemTime::UNIX_EPOCH), true, Some("v1"))
    );
    let sum: Checksum = file.clone().checksum().await?.unwrap();
    assert_eq!((sum.kind(), Checksum::new(sum.kind(), sum.digest())), (ChecksumKind::Md5, Some(sum)));

    let mut response = file.clone().send().await?;
    while response.chunk().await?.is_some() {}
    assert_eq!(response.trailers().unwrap()["etag"], "v1");
    file.clone().remove().await?;
    assert_eq!(file.stat().await.unwrap_err().kind(), ErrorKind::NotFound);
    Ok(())
}

/// Logs in as SSH does, to no server.
struct Shell;

impl Protocol for Shell {
    fn transfer<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<Response>> {
        Box::pin(async {
            let mut login: SshAuth<'_> = cx.ssh_auth(request)?;
            login.set_user("ann");
            assert_eq!(login.user(), Some("ann"));
            let key: Credentials = login.next(Need::PrivateKey).await?.unwrap();
            assert_eq!(key.private_key(), Some(&b"key"[..]));
            let decrypt = |found: Credentials| async move { Ok(found.passphrase().map(str::len)) };
            assert_eq!(login.unlock("id_test", decrypt).await?, Some(4));
            login.refused(Need::PrivateKey).await?;
            let answers = login.respond(Interaction::new("Gate", "Answer").with_prompt("Code:", true)).await?.unwrap();
            assert_eq!(answers.responses(), Some(&[String::from("123")][..]));
            login.accepted(Need::Interactive).await?;
            Ok(Response::new(StatusCode::OK))
        })
    }

    fn default_port(&self, _: &str) -> Option<u16> {
        Some(22)
    }
}

/// Holds the URL at which it asks for tokens.
#[derive(Clone)]
struct Keyring(String);

impl AuthProvider for Keyring {
    fn serves(&self, _: &str) -> bool {
        true
    }

    fn ahead(&self, url: &Url) -> Option<&str> {
        (url.path() == "/private").then_some("Ticket")
    }

    fn credentials<'a>(&'a self, ask: &'a AuthRequest) -> BoxFuture<'a, Result<Answer>> {
        Box::pin(async {
            let credentials = match ask.need() {
                Need::PrivateKey => Credentials::from_private_key("key").with_user("ann"),
                Need::Passphrase if ask.key_name() == Some("id_test") => Credentials::from_passphrase("open"),
                Need::Interactive => {
                    let interaction: &Interaction = ask.interaction().unwrap();
                    let prompts: &[Prompt] = interaction.prompts();
                    assert_eq!((interaction.name(), interaction.instructions()), ("Gate", "Answer"));
                    assert_eq!((prompts[0].text(), prompts[0].echoes()), ("Code:", true));
                    Credentials::from_responses(["123"])
                }
                Need::Token => {
                    let token = ask.request(Method::GET, &self.0)?.send().await?.text().await?;
                    Credentials::from_token(token).with_expiry(ask.now() + Duration::from_secs(600))
                }
                _ => return Ok(Answer::Pass),
            };
            Ok(Answer::Use(credentials))
        })
    }
}

struct Ticket;

struct ShowTicket(String);

impl AuthScheme for Ticket {
    fn strength(&self) -> u8 {
        1
    }

    fn need(&self) -> Need {
        Need::Token
    }

    fn requires_tls(&self) -> bool {
        true
    }

    fn start<'a>(
        &'a self,
        ask: &'a AuthRequest,
        credentials: &'a Credentials,
    ) -> BoxFuture<'a, Result<Option<Box<dyn Exchange>>>> {
        let header = format!("Ticket {} {}", credentials.token().unwrap(), ask.parameter("seat").unwrap_or("any"));
        Box::pin(async { Ok(Some(Box::new(ShowTicket(header)) as Box<dyn Exchange>)) })
    }
}

impl Exchange for ShowTicket {
    fn sign<'a>(&'a mut self, message: &'a mut Message<'_>) -> BoxFuture<'a, Result<()>> {
        Box::pin(async { message.authorize(self.0.clone()) })
    }
}

async fn logins(base: &str) -> Result<()> {
    let builder = Client::builder().option(Proxy::none()).protocol(["shell"], Shell).auth_scheme("Ticket", Ticket);
    let client = builder.auth_provider(Keyring(format!("{base}/t"))).build()?;
    client.get("shell://host/").send().await?;
    assert_eq!(client.get(format!("{base}/private")).send().await?.text().await?, "/private|Ticket /t|| any|");
    let auth = Auth::from(Credentials::from_token("own")).ahead("Ticket").parameter("seat", "7").allow_cleartext(false);
    assert_eq!(client.get(format!("{base}/echo")).auth(auth).send().await?.text().await?, "/echo|Ticket own 7|");
    Ok(())
}
