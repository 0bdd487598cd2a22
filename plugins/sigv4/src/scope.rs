//! Settles the region and service of a signature.

use std::net::Ipv4Addr;

use haulyard_core::{Error, ErrorKind, Result};

use crate::SigV4;

pub(crate) struct Scope {
    pub(crate) provider: String,
    pub(crate) header_prefix: String,
    pub(crate) region: String,
    pub(crate) service: String,
}

impl Scope {
    pub(crate) fn new(options: &SigV4, host: &str) -> Result<Self> {
        options.check()?;
        let (service, region) = from_aws_host(host).unwrap_or_else(|| from_first_labels(host));
        let settle = |given: &Option<String>, found: Option<&str>, what| {
            let message = || format!("the host {host} does not tell the SigV4 {what}; name the region and service");
            let name = given.as_deref().or(found).ok_or_else(|| Error::new(ErrorKind::InvalidInput, message()));
            name.map(str::to_owned)
        };
        Ok(Self {
            provider: options.provider.clone(),
            header_prefix: options.header_prefix.clone(),
            service: settle(&options.service, service, "service")?,
            region: settle(&options.region, region, "region")?,
        })
    }

    /// S3 signs an object's key as it is, and wants the body's hash in a header.
    pub(crate) fn is_s3(&self) -> bool {
        matches!(&*self.service, "s3" | "s3express" | "s3-object-lambda" | "s3-outposts")
    }
}

type ServiceAndRegion<'a> = (Option<&'a str>, Option<&'a str>);

fn from_first_labels(host: &str) -> ServiceAndRegion<'_> {
    let domainless = host.rsplit_once('.').filter(|_| host.parse::<Ipv4Addr>().is_err());
    let mut labels = domainless.into_iter().flat_map(|(labels, _)| labels.split('.'));
    (labels.next(), labels.next())
}

/// AWS puts a bucket or an API's ID first, and leaves the region out of a global service's name.
fn from_aws_host(host: &str) -> Option<ServiceAndRegion<'_>> {
    let labels = host.strip_suffix(".amazonaws.com").or_else(|| host.strip_suffix(".amazonaws.com.cn"))?;
    let mut labels = labels.rsplit('.').filter(|label| *label != "dualstack");
    let is_region = |label: &str| label.rsplit_once('-').is_some_and(|(_, number)| number.parse::<u8>().is_ok());
    let (service, region) = match (labels.next()?, labels.next()) {
        (last, _) if last.starts_with("s3-") && is_region(last) => ("s3", last.strip_prefix("s3-")?),
        (region, Some(service)) if is_region(region) => (service, region),
        (service, Some(region)) if service != "s3" && is_region(region) => (service, region),
        (service, _) => (service, "us-east-1"),
    };
    Some((Some(service.trim_end_matches("-fips")), Some(region)))
}
