//! Finds the region and service of a signature.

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
        let found = from_aws_host(host).unwrap_or_else(|| from_other_host(host));
        let choose = |given: &Option<String>, found: Option<&str>, what| {
            let message = || format!("the host {host} does not tell the SigV4 {what}; name the region and service");
            let name = given.as_deref().or(found).ok_or_else(|| Error::new(ErrorKind::InvalidInput, message()));
            name.map(str::to_owned)
        };
        Ok(Self {
            provider: options.provider.clone(),
            header_prefix: options.header_prefix.clone(),
            service: choose(&options.service, found.service, "service")?,
            region: choose(&options.region, found.region, "region")?,
        })
    }

    /// S3 signs an object's key as it is, and wants the body's hash in a header.
    pub(crate) fn is_s3(&self) -> bool {
        matches!(&*self.service, "s3" | "s3express" | "s3-object-lambda" | "s3-outposts")
    }
}

/// What a host's name says. A part that is in doubt is `None`, so that the user is asked for it.
#[derive(Default)]
struct Found<'a> {
    service: Option<&'a str>,
    region: Option<&'a str>,
}

/// AWS puts a bucket or an API's ID first, so its names are read from the right.
fn from_aws_host(host: &str) -> Option<Found<'_>> {
    let suffixes = [".amazonaws.com", ".amazonaws.com.cn", ".api.aws", ".on.aws"];
    let name = suffixes.iter().find_map(|suffix| host.strip_suffix(suffix))?;
    let mut labels = name.rsplit('.').filter(|label| !matches!(*label, "dualstack" | "vpce"));
    let last = labels.next()?;
    let before = labels.next();

    // The oldest S3 names join the service and the region with a hyphen.
    let old_s3_region = last.strip_prefix("s3-fips-").or_else(|| last.strip_prefix("s3-"));
    let (endpoint, region) = match (old_s3_region, before) {
        (Some("external-1"), _) => ("s3", Some("us-east-1")),
        (Some("accelerate"), _) => ("s3", None),
        (Some(region), _) if is_region(region) => ("s3", Some(region)),
        (Some(_), _) => return Some(Found::default()),
        (None, Some(endpoint)) if is_region(last) => (endpoint, Some(last)),
        // OpenSearch has the region first. What comes before `s3` is a bucket, whatever it looks like.
        (None, Some(region)) if last != "s3" && is_region(region) => (last, Some(region)),
        (None, Some(endpoint)) if last == "us-gov" => (endpoint, None),
        // A global service signs for us-east-1, except in China.
        (None, _) => (last, (!host.ends_with(".cn")).then_some("us-east-1")),
    };
    Some(Found { service: signing_name(endpoint), region })
}

/// Most services sign with the name of their endpoint.
fn signing_name(endpoint: &str) -> Option<&str> {
    match endpoint.trim_end_matches("-fips") {
        "s3-accesspoint" | "s3-control" => Some("s3"),
        name @ ("s3-object-lambda" | "s3-outposts") => Some(name),
        name if name.starts_with("s3-") => None,
        name if name.starts_with("s3express-") => Some("s3express"),
        "appsync-api" => Some("appsync"),
        "aps-workspaces" => Some("aps"),
        "bedrock-runtime" | "bedrock-agent" | "bedrock-agent-runtime" => Some("bedrock"),
        "email" => Some("ses"),
        "lambda-url" => Some("lambda"),
        "queue" => Some("sqs"),
        name => Some(name),
    }
}

/// Other hosts are `service.region.example.com`, as in curl, or `bucket.s3.region.example.com`.
fn from_other_host(host: &str) -> Found<'_> {
    let Some((name, _)) = host.rsplit_once('.').filter(|_| host.parse::<Ipv4Addr>().is_err()) else {
        return Found::default();
    };
    let labels: Vec<&str> = name.split('.').collect();
    let start = labels.windows(2).position(|pair| pair[0] == "s3" && is_region(pair[1])).unwrap_or(0);
    Found { service: labels.get(start).copied(), region: labels.get(start + 1).copied() }
}

/// Whether `label` has the form of `eu-west-1` or `us-gov-east-1`.
fn is_region(label: &str) -> bool {
    let Some((area, number)) = label.rsplit_once('-') else { return false };
    let Some((country, _)) = area.split_once('-') else { return false };
    country.len() <= 4 && country.bytes().all(|byte| byte.is_ascii_lowercase()) && number.parse::<u8>().is_ok()
}
