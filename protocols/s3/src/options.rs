//! What the application says about S3.

use haulyard_core::auth::Credentials;
use haulyard_core::{Error, ErrorKind, IntoUrl, Request, Result, TransferOption, Url};

use crate::environment;

const MIN_PART_SIZE: u64 = 5 << 20;
pub(crate) const MAX_PART_SIZE: u64 = 5 << 30;

/// S3's own options, for `option` on a client, a request or a job. A request's replace its client's.
///
/// A mistake in them fails each S3 request that uses them, and no other request.
///
/// ```
/// use haulyard_core::Client;
/// use haulyard_core::auth::Credentials;
/// use haulyard_s3::S3Options;
///
/// let options = S3Options::new()
///     .endpoint("https://storage.example.com")
///     .credentials(Credentials::new("key id", "secret key"));
/// let client = Client::builder().option(options).build()?;
/// # Ok::<(), haulyard_core::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct S3Options {
    pub(crate) endpoint: Result<Option<Url>>,
    pub(crate) region: Option<String>,
    pub(crate) credentials: Result<Option<Credentials>>,
    part_size: u64,
}

impl S3Options {
    /// The defaults: AWS's own servers, and no keys. Nothing is read from the environment.
    pub const fn new() -> Self {
        Self { endpoint: Ok(None), region: None, credentials: Ok(None), part_size: 8 << 20 }
    }

    /// Reads the keys, region and endpoint from AWS's environment variables and profile files, now.
    ///
    /// The variables win over the profile, which is `AWS_PROFILE` or else `default`. A profile that
    /// gets its keys from a role, single sign-on or a program is an error. No metadata address is asked.
    pub fn from_env() -> Self {
        environment::read(&|name| std::env::var_os(name))
    }

    /// Sends requests to this `http` or `https` URL, with the bucket in the path. Default: AWS's server
    /// for the region, with the bucket in the host name.
    pub fn endpoint(mut self, url: impl IntoUrl) -> Self {
        let message = "the S3 endpoint must be an http or https URL with no login or query";
        let invalid = Error::new(ErrorKind::InvalidInput, message);
        self.endpoint = match url.into_url() {
            Ok(url) if is_endpoint(&url) => Ok(Some(url)),
            Ok(_) => Err(invalid),
            Err(cause) => Err(invalid.with_source(cause)),
        };
        self
    }

    /// Sets the region to try first. A server that names another is believed. Default: `us-east-1`.
    pub fn region(mut self, region: impl Into<String>) -> Self {
        self.region = Some(region.into());
        self
    }

    /// Signs with these keys, unless a request has credentials of its own. Default: the client's credentials,
    /// or what a provider for `s3` gives, or else no signature.
    ///
    /// The user is the access key's ID, the password is the secret key, and a token is the session token.
    pub fn credentials(mut self, keys: Credentials) -> Self {
        self.credentials = Ok(Some(keys));
        self
    }

    /// Uploads anything larger than this in parts of this size, from 5 MiB to 5 GiB. Default: 8 MiB.
    ///
    /// S3 allows 10,000 parts. The size grows by itself when a body's length is known, but a stream of
    /// unknown length can be only 10,000 times this size: 78 GiB by default. Parts are held in memory.
    pub fn part_size(mut self, bytes: u64) -> Self {
        self.part_size = bytes;
        self
    }

    pub(crate) fn of(request: &Request) -> &Self {
        static DEFAULT: S3Options = S3Options::new();
        request.option().unwrap_or(&DEFAULT)
    }

    pub(crate) fn checked_part_size(&self) -> Result<u64> {
        if !(MIN_PART_SIZE..=MAX_PART_SIZE).contains(&self.part_size) {
            let message = format!("S3 allows parts of 5 MiB to 5 GiB, not of {} bytes", self.part_size);
            return Err(Error::new(ErrorKind::InvalidInput, message));
        }
        Ok(self.part_size)
    }
}

impl Default for S3Options {
    fn default() -> Self {
        Self::new()
    }
}

impl TransferOption for S3Options {}

fn is_endpoint(url: &Url) -> bool {
    let has_login = !url.username().is_empty() || url.password().is_some();
    matches!(url.scheme(), "http" | "https") && !has_login && url.query().is_none() && url.fragment().is_none()
}
