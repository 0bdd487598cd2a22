//! A folder on some server, with a client for it and a way to its files that does not use that client.

use std::fs;
use std::path::Path;

use haulyard::auth::Credentials;
use haulyard::ftp::Security;
use haulyard::net::{Proxy, Tls};
use haulyard::protocol::{Capabilities, Capability};
use haulyard::s3::S3Options;
use haulyard::sftp::HostKeys;
use haulyard::{Client, ClientBuilder, Url};
use haulyard_test_servers::ssh::{RealSftp, SftpKind};
use haulyard_test_servers::{Apache, FileServer, FtpKind, Minio, Nginx, RealFtp};

pub(crate) struct Site {
    pub(crate) client: Client,
    /// Ends in a slash.
    base: String,
    store: Box<dyn Store>,
    /// The protocol can write, but this server refuses to.
    pub(crate) is_read_only: bool,
}

pub(crate) trait Store {
    fn write(&self, path: &str, bytes: &[u8]);

    fn root(&self) -> Option<&Path>;

    fn read(&self, path: &str) -> Option<Vec<u8>> {
        fs::read(self.root()?.join(path)).ok()
    }
}

impl Site {
    pub(crate) fn local() -> Option<Self> {
        let folder = tempfile::tempdir().unwrap();
        Some(Self::new(Client::builder(), folder_url(folder.path()), folder))
    }

    pub(crate) fn ftp(kind: FtpKind, has_tls: bool) -> Option<Self> {
        let server = if has_tls { RealFtp::builder(kind).explicit_tls().start()? } else { RealFtp::start(kind)? };
        let security = if has_tls { Security::Required } else { Security::Plain };
        let client = Client::builder().option(security).option(Tls::new().ca_file(server.certs().ca_path()));
        Some(Self::new(client, server.login_url("/"), server))
    }

    pub(crate) fn sftp(kind: SftpKind) -> Option<Self> {
        let server = RealSftp::start(kind)?;
        let client = Client::builder().option(HostKeys::known_hosts(server.known_hosts()));
        Some(Self::new(client, server.login_url("/"), server))
    }

    pub(crate) fn index_pages<S: Store + 'static>(server: Option<S>, url: fn(&S, &str) -> String) -> Option<Self> {
        let server = server?;
        Some(Self::new(Client::builder(), url(&server, "/"), server))
    }

    pub(crate) fn webdav<S: Store + 'static>(server: Option<S>, url: fn(&S, &str) -> String) -> Option<Self> {
        let server = server?;
        Some(Self::new(Client::builder(), url(&server, "/").replacen("http", "dav", 1), server))
    }

    pub(crate) fn s3() -> Option<Self> {
        let server = Minio::start()?;
        let keys = Credentials::new(Minio::ACCESS_KEY, Minio::SECRET_KEY);
        let client = Client::builder().option(S3Options::new().endpoint(server.endpoint()).credentials(keys));
        Some(Self::new(client, server.url("/"), server))
    }

    fn new(client: ClientBuilder, base: String, store: impl Store + 'static) -> Self {
        // With one permit, a plugin that took a second for its own requests would hang.
        let client = client.option(Proxy::none()).max_transfers(1).build().unwrap();
        Self { client, base, store: Box::new(store), is_read_only: false }
    }

    pub(crate) fn read_only(self) -> Self {
        Self { is_read_only: true, ..self }
    }

    pub(crate) fn url(&self, path: &str) -> String {
        let escape = |byte: u8| match byte {
            b'/' | b'.' | b'_' => char::from(byte).to_string(),
            _ if byte.is_ascii_alphanumeric() => char::from(byte).to_string(),
            _ => format!("%{byte:02X}"),
        };
        self.base.clone() + &path.bytes().map(escape).collect::<String>()
    }

    pub(crate) fn has(&self, capability: Capability) -> bool {
        self.capabilities().has(capability)
    }

    /// Whether both the protocol and the server can do this.
    pub(crate) fn allows(&self, capability: Capability) -> bool {
        let is_refused = self.is_read_only && matches!(capability, Capability::Upload | Capability::Remove);
        self.has(capability) && !is_refused
    }

    pub(crate) fn write(&self, path: &str, text: &str) {
        self.store.write(path, text.as_bytes());
    }

    pub(crate) fn read(&self, path: &str) -> Option<String> {
        self.store.read(path).map(|bytes| String::from_utf8(bytes).unwrap())
    }

    /// The served folder, unless the server keeps its files in a form of its own.
    pub(crate) fn root(&self) -> Option<&Path> {
        self.store.root()
    }

    fn capabilities(&self) -> Capabilities {
        self.client.capabilities(self.base.split_once(':').unwrap().0).unwrap()
    }
}

pub(crate) fn folder_url(path: &Path) -> String {
    Url::from_directory_path(path).unwrap().into()
}

impl Store for tempfile::TempDir {
    fn write(&self, path: &str, bytes: &[u8]) {
        let path = self.path().join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }

    fn root(&self) -> Option<&Path> {
        Some(self.path())
    }
}

macro_rules! served_from_a_folder {
    ($($server:ty),*) => {$(
        impl Store for $server {
            fn write(&self, path: &str, bytes: &[u8]) {
                <$server>::write(self, path, bytes);
            }

            fn root(&self) -> Option<&Path> {
                Some(<$server>::root(self))
            }
        }
    )*};
}
served_from_a_folder!(Apache, FileServer, Nginx, RealFtp, RealSftp);

impl Store for Minio {
    fn write(&self, path: &str, bytes: &[u8]) {
        Minio::write(self, path, bytes);
    }

    fn root(&self) -> Option<&Path> {
        None
    }

    fn read(&self, path: &str) -> Option<Vec<u8>> {
        self.exists(path).then(|| Minio::read(self, path))
    }
}
