//! The options of the signature.

use std::str::FromStr;

use haulyard_core::{Error, ErrorKind, Result, TransferOption};

/// Where a signature is valid, and which provider names it uses. Set it with `option` on a client or request.
///
/// It parses from curl's `provider1[:provider2[:region[:service]]]`, such as `aws:amz:eu-west-1:s3`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct SigV4 {
    pub(crate) provider: String,
    pub(crate) header_prefix: String,
    pub(crate) region: Option<String>,
    pub(crate) service: Option<String>,
}

impl SigV4 {
    /// Signs as AWS does, for the region and service in the host's name.
    pub fn new() -> Self {
        Self { provider: "aws".to_owned(), header_prefix: "amz".to_owned(), region: None, service: None }
    }

    /// Sets the region. Default: from a host of the form `service.region.example.com`, or one of AWS's own.
    pub fn region(mut self, region: impl Into<String>) -> Self {
        self.region = Some(region.into());
        self
    }

    /// Sets the service. Default: from the host, like the region.
    pub fn service(mut self, service: impl Into<String>) -> Self {
        self.service = Some(service.into());
        self
    }

    /// Sets the names in `AWS4-HMAC-SHA256` and in `x-amz-date`. Default: `aws` and `amz`.
    pub fn provider(mut self, in_algorithm: &str, in_headers: &str) -> Self {
        self.provider = in_algorithm.to_ascii_lowercase();
        self.header_prefix = in_headers.to_ascii_lowercase();
        self
    }

    pub(crate) fn check(&self) -> Result<()> {
        let names = [
            ("provider", Some(&self.provider)),
            ("provider", Some(&self.header_prefix)),
            ("region", self.region.as_ref()),
            ("service", self.service.as_ref()),
        ];
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-._".contains(&byte);
        for (what, name) in names {
            if let Some(name) = name.filter(|name| name.is_empty() || !name.bytes().all(is_plain)) {
                let message = format!("{name:?} is not a SigV4 {what}; use letters, digits and hyphens");
                return Err(Error::new(ErrorKind::InvalidInput, message));
            }
        }
        Ok(())
    }
}

impl Default for SigV4 {
    fn default() -> Self {
        Self::new()
    }
}

impl FromStr for SigV4 {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        if text.is_empty() {
            return Ok(Self::new());
        }
        let mut parts = text.splitn(4, ':');
        let provider = parts.next().unwrap_or_default();
        let mut next = || parts.next().filter(|part| !part.is_empty());
        let mut options = Self::new().provider(provider, next().unwrap_or(provider));
        options.region = next().map(str::to_owned);
        options.service = next().map(str::to_owned);
        options.check().map(|()| options)
    }
}

impl TransferOption for SigV4 {}
