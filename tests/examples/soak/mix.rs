//! The servers, and each kind of transfer with its check.

use std::fs;
use std::path::Path;

use fastrand::Rng;
use haulyard::auth::{self, Answer, Credentials};
use haulyard::ftp::Security;
use haulyard::hsts::MemoryStore;
use haulyard::http::{CookieJar, HttpOptions};
use haulyard::net::{Proxy, Tls};
use haulyard::{Client, ErrorKind, RequestBuilder};
use haulyard_test_servers::{Apache, FtpKind, Nginx, PASSWORD, RealFtp, USER, test_bytes};
use tempfile::TempDir;

use crate::Result;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Kind {
    Http1,
    Http1OverTls,
    Http2,
    Http2Upload,
    Compressed,
    BasicLogin,
    DigestLogin,
    Ftp,
    FtpUpload,
    FtpMissing,
    Ftps,
    FtpsUpload,
    Wildcard,
}

impl Kind {
    pub(crate) fn pick(random: &mut Rng) -> Self {
        match random.u8(..100) {
            0..20 => Self::Http1,
            20..28 => Self::Http1OverTls,
            28..48 => Self::Http2,
            48..53 => Self::Http2Upload,
            53..58 => Self::Compressed,
            58..65 => Self::BasicLogin,
            65..72 => Self::DigestLogin,
            72..84 => Self::Ftp,
            84..87 => Self::FtpUpload,
            87..89 => Self::FtpMissing,
            89..96 => Self::Ftps,
            96..98 => Self::FtpsUpload,
            _ => Self::Wildcard,
        }
    }
}

/// Real servers, so that this process holds only the client.
pub(crate) struct Servers {
    nginx: Nginx,
    apache: Apache,
    ftp: RealFtp,
    ftps: RealFtp,
    /// Each file's name is its index.
    files: Vec<Vec<u8>>,
    inboxes: TempDir,
}

impl Servers {
    pub(crate) fn start() -> Option<Self> {
        let nginx = Nginx::builder().gzip().without_access_log().config("add_header Set-Cookie id=$request_id;");
        let (nginx, apache) = (nginx.start()?, Apache::start()?);
        let ftp = RealFtp::start(FtpKind::Vsftpd)?;
        let ftps = RealFtp::builder(FtpKind::Vsftpd).explicit_tls().start()?;
        let files: Vec<_> = [0, 100, 4_096, 20_000, 150_000].map(|size| test_bytes(size as u64, size)).into();
        for (name, bytes) in files.iter().enumerate() {
            nginx.write(format!("pub/{name}"), bytes);
            nginx.write(format!("private/{name}"), bytes);
            apache.write(format!("digest/{name}"), bytes);
            ftp.write(format!("pub/{name}"), bytes);
            ftps.write(format!("pub/{name}"), bytes);
        }
        Some(Self { nginx, apache, ftp, ftps, files, inboxes: tempfile::tempdir().ok()? })
    }

    pub(crate) fn client(&self) -> Result<Client> {
        let provider =
            auth::from_fn(["http", "https", "ftp"], |_| async { Ok(Answer::Use(Credentials::new(USER, PASSWORD))) });
        let tls = Tls::new().ca_file(self.nginx.certs().ca_path()).add_ca_file(self.ftps.certs().ca_path());
        let builder = Client::builder().option(tls).option(Proxy::none()).option(CookieJar::new());
        Ok(builder.auth_provider(provider).hsts(MemoryStore::new()).build()?)
    }

    pub(crate) async fn transfer(&self, client: &Client, kind: Kind, number: u64, mut random: Rng) -> Result {
        let Self { nginx, apache, ftp, ftps, .. } = self;
        let index = random.usize(..self.files.len());
        let (bytes, path, new) = (&self.files[index], format!("/pub/{index}"), format!("/up{number}"));
        let secure = Security::Required;
        let request = match kind {
            Kind::Http1 => client.get(nginx.url(&path)),
            Kind::Http1OverTls => client.get(nginx.tls_http1_url(&path)),
            Kind::Http2 => client.get(nginx.tls_url(&path)),
            Kind::Compressed => client.get(nginx.url(&path)).option(HttpOptions::new().decompress(true)),
            Kind::BasicLogin => client.get(nginx.tls_url(&format!("/private/{index}"))),
            // By address, since HSTS covers `localhost`.
            Kind::DigestLogin => client.get(format!("http://127.0.0.1:{}/digest/{index}", apache.port())),
            Kind::Ftp => client.get(ftp.url(&path)),
            Kind::Ftps => client.get(ftps.url(&path)).option(secure),
            Kind::Http2Upload => return upload(client.put(nginx.tls_url(&new)), bytes, nginx.root(), &new).await,
            Kind::FtpUpload => return upload(client.put(ftp.url(&new)), bytes, ftp.root(), &new).await,
            Kind::FtpsUpload => {
                return upload(client.put(ftps.url(&new)).option(secure), bytes, ftps.root(), &new).await;
            }
            Kind::FtpMissing => return miss(client.get(ftp.url("/missing"))).await,
            Kind::Wildcard => return self.fetch_all(client).await,
        };
        // A new query each time would show a cache that keeps every URL.
        let request = if matches!(kind, Kind::Ftp | Kind::Ftps) { request } else { request.query([("n", new)]) };
        compare(&request.send().await?.error_for_status()?.bytes().await?, bytes)
    }

    async fn fetch_all(&self, client: &Client) -> Result {
        let inbox = tempfile::tempdir_in(&self.inboxes)?;
        client.wildcard(self.ftp.url("/pub/*")).save_to(&inbox).await?;
        let read = |name: usize| fs::read(inbox.path().join(name.to_string()));
        self.files.iter().enumerate().try_for_each(|(name, bytes)| compare(&read(name)?, bytes))
    }
}

async fn upload(request: RequestBuilder, bytes: &[u8], root: &Path, path: &str) -> Result {
    request.body(bytes.to_vec()).send().await?.error_for_status()?.bytes().await?;
    let stored = root.join(&path[1..]);
    compare(&fs::read(&stored)?, bytes)?;
    Ok(fs::remove_file(stored)?)
}

async fn miss(request: RequestBuilder) -> Result {
    match request.send().await {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        other => Err(format!("a missing file gave {other:?}").into()),
    }
}

fn compare(got: &[u8], wanted: &[u8]) -> Result {
    if got == wanted { Ok(()) } else { Err(format!("{} wrong bytes came for {}", got.len(), wanted.len()).into()) }
}
