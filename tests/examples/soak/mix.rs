//! The servers, and each kind of transfer with its check.

use std::fs;
use std::path::Path;

use fastrand::Rng;
use haulyard::auth::{self, Answer, Credentials};
use haulyard::ftp::Security;
use haulyard::hsts::MemoryStore;
use haulyard::http::{CookieJar, HttpOptions};
use haulyard::net::{Proxy, Tls};
use haulyard::s3::S3Options;
use haulyard::sftp::{HostKeys, SshOptions};
use haulyard::{Client, ErrorKind, RequestBuilder};
use haulyard_test_servers::ssh::{RealSftp, SftpKind};
use haulyard_test_servers::{Apache, FtpKind, Minio, Nginx, PASSWORD, RealFtp, USER, test_bytes};
use tempfile::TempDir;

use crate::Result;
use crate::jobs::Job;

const PART_SIZE: usize = 5 << 20;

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
    Sftp,
    SftpUpload,
    WebDav,
    WebDavUpload,
    S3,
    S3Upload,
    S3UploadInParts,
    Wildcard,
    UploadJob,
    MoveJob,
    MirrorJob,
}

/// How many of 1,000 transfers are of each kind.
const SHARES: [(Kind, u32); 23] = [
    (Kind::Http1, 140),
    (Kind::Http1OverTls, 60),
    (Kind::Http2, 140),
    (Kind::Http2Upload, 40),
    (Kind::Compressed, 40),
    (Kind::BasicLogin, 50),
    (Kind::DigestLogin, 50),
    (Kind::Ftp, 90),
    (Kind::FtpUpload, 25),
    (Kind::FtpMissing, 15),
    (Kind::Ftps, 50),
    (Kind::FtpsUpload, 15),
    (Kind::Sftp, 70),
    (Kind::SftpUpload, 25),
    (Kind::WebDav, 40),
    (Kind::WebDavUpload, 25),
    (Kind::S3, 50),
    (Kind::S3Upload, 19),
    (Kind::S3UploadInParts, 1),
    (Kind::Wildcard, 37),
    (Kind::UploadJob, 6),
    (Kind::MoveJob, 6),
    (Kind::MirrorJob, 6),
];

impl Kind {
    pub(crate) fn pick(random: &mut Rng) -> Self {
        let mut number = random.u32(..1_000);
        for (kind, share) in SHARES {
            if number < share {
                return kind;
            }
            number -= share;
        }
        unreachable!("the shares add up to 1,000")
    }

    /// About how often its future is polled, so that it can be cancelled at any stage.
    pub(crate) fn usual_polls(self) -> usize {
        match self {
            Self::UploadJob | Self::MoveJob | Self::MirrorJob => 80,
            Self::Wildcard | Self::S3UploadInParts => 20,
            _ => 6,
        }
    }
}

/// Real servers, so that this process holds only the client.
pub(crate) struct Servers {
    nginx: Nginx,
    apache: Apache,
    ftp: RealFtp,
    ftps: RealFtp,
    sftp: RealSftp,
    minio: Minio,
    /// Each file's name is its index.
    files: Vec<Vec<u8>>,
    inboxes: TempDir,
}

impl Servers {
    pub(crate) fn start() -> Option<Self> {
        let nginx = Nginx::builder().gzip().index_pages().webdav().without_access_log();
        let nginx = nginx.config("add_header Set-Cookie id=$request_id;");
        let (nginx, apache) = (nginx.start()?, Apache::start()?);
        let ftp = RealFtp::start(FtpKind::Vsftpd)?;
        let ftps = RealFtp::builder(FtpKind::Vsftpd).explicit_tls().start()?;
        let sftp = RealSftp::start(SftpKind::OpenSsh)?;
        let minio = Minio::start()?;
        let files: Vec<_> = [0, 100, 4_096, 20_000, 150_000].map(|size| test_bytes(size as u64, size)).into();
        for (name, bytes) in files.iter().enumerate() {
            nginx.write(format!("pub/{name}"), bytes);
            nginx.write(format!("private/{name}"), bytes);
            apache.write(format!("digest/{name}"), bytes);
            ftp.write(format!("pub/{name}"), bytes);
            ftps.write(format!("pub/{name}"), bytes);
            sftp.write(format!("pub/{name}"), bytes);
            minio.write(&format!("pub/{name}"), bytes);
        }
        Some(Self { nginx, apache, ftp, ftps, sftp, minio, files, inboxes: tempfile::tempdir().ok()? })
    }

    pub(crate) fn client(&self) -> Result<Client> {
        let provider = auth::from_fn(["http", "https", "ftp", "sftp"], |_| async {
            Ok(Answer::Use(Credentials::new(USER, PASSWORD)))
        });
        let tls = Tls::new().ca_file(self.nginx.certs().ca_path()).add_ca_file(self.ftps.certs().ca_path());
        let builder = Client::builder().option(tls).option(Proxy::none()).option(CookieJar::new());
        let ssh = SshOptions::new().default_keys(false).agent(false).config(false);
        let builder = builder.option(ssh).option(HostKeys::known_hosts(self.sftp.known_hosts()));
        let keys = Credentials::new(Minio::ACCESS_KEY, Minio::SECRET_KEY);
        let s3 = S3Options::new().endpoint(self.minio.endpoint()).credentials(keys).part_size(PART_SIZE as u64);
        Ok(builder.option(s3).auth_provider(provider).hsts(MemoryStore::new()).build()?)
    }

    pub(crate) async fn transfer(&self, client: &Client, kind: Kind, number: u64, mut random: Rng) -> Result {
        let Self { nginx, apache, ftp, ftps, sftp, minio, .. } = self;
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
            Kind::Sftp => client.get(sftp.user_url(&path)),
            Kind::WebDav => client.get(self.dav_url(&path)),
            Kind::S3 => client.get(minio.url(&path)),
            Kind::Http2Upload => return upload(client.put(nginx.tls_url(&new)), bytes, nginx.root(), &new).await,
            Kind::FtpUpload => return upload(client.put(ftp.url(&new)), bytes, ftp.root(), &new).await,
            Kind::FtpsUpload => {
                return upload(client.put(ftps.url(&new)).option(secure), bytes, ftps.root(), &new).await;
            }
            Kind::FtpMissing => return miss(client.get(ftp.url("/missing"))).await,
            Kind::SftpUpload => return upload(client.put(sftp.user_url(&new)), bytes, sftp.root(), &new).await,
            Kind::WebDavUpload => return upload(client.put(self.dav_url(&new)), bytes, nginx.root(), &new).await,
            Kind::S3Upload => return upload_object(client, &minio.url(&new), bytes).await,
            Kind::S3UploadInParts => {
                return upload_object(client, &minio.url(&new), &test_bytes(number, PART_SIZE + 1_000)).await;
            }
            Kind::Wildcard => return self.fetch_all(client, random).await,
            Kind::UploadJob | Kind::MoveJob | Kind::MirrorJob => return self.run_job(client, kind, &new, random).await,
        };
        // A new query each time would show a cache that keeps every URL.
        let has_query = !matches!(kind, Kind::Ftp | Kind::Ftps | Kind::Sftp | Kind::S3);
        let request = if has_query { request.query([("n", new)]) } else { request };
        compare(&request.send().await?.error_for_status()?.bytes().await?, bytes)
    }

    async fn fetch_all(&self, client: &Client, mut random: Rng) -> Result {
        let inbox = tempfile::tempdir_in(&self.inboxes)?;
        let pattern = match random.u8(..6) {
            0 => self.nginx.url("/pub/*"),
            1 => self.nginx.tls_url("/pub/*"),
            _ => self.any_store("/pub/*", &mut random),
        };
        client.wildcard(pattern).save_to(&inbox).await?;
        compare_folder(inbox.path(), &self.files)
    }

    async fn run_job(&self, client: &Client, kind: Kind, path: &str, mut random: Rng) -> Result {
        let local = tempfile::tempdir_in(&self.inboxes)?;
        let job = Job { client, files: &self.files, local: local.path() };
        let folder = self.any_store(&format!("{path}/"), &mut random);
        match kind {
            Kind::MoveJob => job.move_between(&folder, &self.any_store(&format!("{path}-moved/"), &mut random)).await,
            Kind::MirrorJob => job.mirror(&folder).await,
            _ => job.upload(&folder).await,
        }
    }

    /// The URL of `path` on one of the servers that jobs can write to.
    fn any_store(&self, path: &str, random: &mut Rng) -> String {
        match random.u8(..4) {
            0 => self.ftp.url(path).replace("//", &format!("//{USER}@")),
            1 => self.sftp.user_url(path),
            2 => self.dav_url(path),
            _ => self.minio.url(path),
        }
    }

    fn dav_url(&self, path: &str) -> String {
        self.nginx.url(path).replacen("http", "dav", 1)
    }
}

async fn upload_object(client: &Client, url: &str, bytes: &[u8]) -> Result {
    client.put(url).body(bytes.to_vec()).send().await?;
    compare(&client.get(url).send().await?.bytes().await?, bytes)?;
    Ok(client.remove(url).await?)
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

/// Each file's name is its index.
pub(crate) fn compare_folder(folder: &Path, wanted: &[Vec<u8>]) -> Result {
    for (name, bytes) in wanted.iter().enumerate() {
        compare(&fs::read(folder.join(name.to_string()))?, bytes)?;
    }
    let count = fs::read_dir(folder)?.count();
    if count == wanted.len() { Ok(()) } else { Err(format!("{count} files came for {}", wanted.len()).into()) }
}

fn compare(got: &[u8], wanted: &[u8]) -> Result {
    if got == wanted { Ok(()) } else { Err(format!("{} wrong bytes came for {}", got.len(), wanted.len()).into()) }
}
