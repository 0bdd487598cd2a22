//! MinIO, an S3 server that checks signatures and the region.

use std::io::Write;
use std::net::{Ipv4Addr, SocketAddr};
use std::process::Stdio;

use super::conda::MINIO;
use super::process::{Port, Process, poll};
use super::site::Site;
use crate::events::PATIENCE;
use crate::recent_curl;

/// MinIO over plain HTTP, with one empty bucket, [`Minio::BUCKET`].
///
/// Its helpers go through curl, so they share no code with the client under test.
#[derive(Debug)]
pub struct Minio {
    _process: Process,
    _site: Site,
    port: Port,
    region: String,
}

impl Minio {
    /// The bucket that exists from the start.
    pub const BUCKET: &str = "lake";
    /// The id of the one key.
    pub const ACCESS_KEY: &str = "haulyard";
    /// The secret of that key.
    pub const SECRET_KEY: &str = "not-a-real-secret";

    /// Starts a server in `us-east-1`, or skips the test.
    pub fn start() -> Option<Self> {
        Self::start_in("us-east-1")
    }

    /// Starts a server that refuses signatures for any other region, or skips the test.
    pub fn start_in(region: &str) -> Option<Self> {
        let mut command = MINIO.command()?;
        recent_curl()?;
        let site = Site::new();
        let port = Port::reserve(Ipv4Addr::LOCALHOST.into());
        command.env("HOME", site.folder()).env("MINIO_SITE_REGION", region);
        command.env("MINIO_ROOT_USER", Self::ACCESS_KEY).env("MINIO_ROOT_PASSWORD", Self::SECRET_KEY);
        // These would reach beyond loopback, or open another port.
        for name in ["MINIO_UPDATE", "MINIO_BROWSER", "MINIO_CALLHOME_ENABLE"] {
            command.env(name, "off");
        }
        // Without this it reserves a gigabyte of buffers at the start, and refuses a folder on the system's disk.
        command.env("MINIO_CI_CD", "on");
        command.args(["server", "--quiet", "--address", &port.address().to_string()]).arg(site.root());
        let process = Process::start(&command, &site, &[&port]);
        let server = Self { _process: process, _site: site, port, region: region.to_owned() };

        // It listens before its storage is ready.
        let path = format!("/{}", Self::BUCKET);
        let mut answer = (0, Vec::new());
        let is_ready = poll(PATIENCE, || {
            answer = server.request("PUT", &path, b"");
            matches!(answer.0, 200 | 409)
        });
        assert!(is_ready, "MinIO did not create its bucket: {} {}", answer.0, String::from_utf8_lossy(&answer.1));
        Some(server)
    }

    /// The address that it listens on.
    pub fn address(&self) -> SocketAddr {
        self.port.address()
    }

    /// The value for `AWS_ENDPOINT_URL`.
    pub fn endpoint(&self) -> String {
        format!("http://{}", self.address())
    }

    /// The `s3://` URL of `path`, which starts with a slash, in [`BUCKET`](Self::BUCKET).
    pub fn url(&self, path: &str) -> String {
        format!("s3://{}{path}", Self::BUCKET)
    }

    /// The variables that point a client process at this server.
    pub fn environment(&self) -> Vec<(&'static str, String)> {
        vec![
            ("AWS_ENDPOINT_URL", self.endpoint()),
            ("AWS_REGION", self.region.clone()),
            ("AWS_ACCESS_KEY_ID", Self::ACCESS_KEY.to_owned()),
            ("AWS_SECRET_ACCESS_KEY", Self::SECRET_KEY.to_owned()),
        ]
    }

    /// Stores an object in the bucket.
    #[track_caller]
    pub fn write(&self, key: &str, bytes: impl AsRef<[u8]>) {
        let (status, answer) = self.request("PUT", &object_path(key), bytes.as_ref());
        assert_eq!(status, 200, "cannot store {key}: {}", String::from_utf8_lossy(&answer));
    }

    /// Reads an object in the bucket.
    #[track_caller]
    pub fn read(&self, key: &str) -> Vec<u8> {
        let (status, answer) = self.request("GET", &object_path(key), b"");
        assert_eq!(status, 200, "cannot read {key}: {}", String::from_utf8_lossy(&answer));
        answer
    }

    /// Returns whether the bucket has an object.
    pub fn exists(&self, key: &str) -> bool {
        self.request("GET", &object_path(key), b"").0 == 200
    }

    /// Sends a signed request, such as `GET /lake?uploads`. Returns the status, or 0 for none, and the body.
    pub fn request(&self, method: &str, target: &str, body: &[u8]) -> (u16, Vec<u8>) {
        let mut curl = recent_curl().expect("found at the start");
        curl.args(["-q", "--silent", "--globoff", "--write-out", "%{http_code}", "--request", method]);
        curl.arg("--aws-sigv4").arg(format!("aws:amz:{}:s3", self.region));
        curl.arg("--user").arg(format!("{}:{}", Self::ACCESS_KEY, Self::SECRET_KEY));
        if method == "PUT" {
            curl.args(["--data-binary", "@-", "--header", "Content-Type: application/octet-stream"]);
        }
        curl.arg(format!("{}{target}", self.endpoint()));
        let mut child = curl.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().expect("run curl");
        child.stdin.take().expect("piped above").write_all(body).expect("give curl the body");

        let mut answer = child.wait_with_output().expect("wait for curl").stdout;
        let status = answer.split_off(answer.len().saturating_sub(3));
        (String::from_utf8_lossy(&status).parse().unwrap_or(0), answer)
    }
}

fn object_path(key: &str) -> String {
    let mut path = format!("/{}/", Minio::BUCKET);
    for byte in key.trim_start_matches('/').bytes() {
        if byte.is_ascii_alphanumeric() || b"/-._~".contains(&byte) {
            path.push(char::from(byte));
        } else {
            path.push_str(&format!("%{byte:02X}"));
        }
    }
    path
}
