//! The signatures that AWS publishes in its S3 reference and its SigV4 test suite, and the rules around them.

use std::time::{Duration, SystemTime};

use haulyard_core::auth::Message;
use haulyard_core::{Body, HeaderMap, HeaderName, Method, Url};

use super::*;

struct Account {
    host: &'static str,
    options: &'static str,
    keys: [&'static str; 2],
    time: &'static str,
}

const SUITE: Account = Account {
    host: "example.amazonaws.com",
    options: "aws:amz:us-east-1:service",
    keys: ["AKIDEXAMPLE", "wJalrXUtnFEMI/K7MDENG+bPxRfiCYEXAMPLEKEY"],
    time: "20150830T123600Z",
};

const S3: Account = Account {
    host: "examplebucket.s3.amazonaws.com",
    options: "",
    keys: ["AKIAIOSFODNN7EXAMPLE", "wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY"],
    time: "20130524T000000Z",
};

impl Account {
    async fn sign(&self, line: &str, own: &[(&'static str, &str)], body: Body) -> Result<HeaderMap> {
        let (method, target) = line.split_once(' ').unwrap();
        let (method, url) = (method.parse::<Method>().unwrap(), Url::parse(&format!("https://{}", self.host)).unwrap());
        let own = own.iter().copied().chain([("x-amz-date", self.time)]);
        let mut headers = own.map(|(name, value)| (HeaderName::from_static(name), value.parse().unwrap())).collect();
        let scope = Scope::new(&self.options.parse()?, self.host)?;
        let mut signer = Signer::new(scope, Credentials::new(self.keys[0], self.keys[1]));
        signer.sign(&mut Message::new(&method, &url, target, &mut headers, &body)).await?;
        Ok(headers)
    }

    async fn check(&self, line: &str, own: &[(&'static str, &str)], body: &'static str, signature: &str) {
        let headers = self.sign(line, own, body.into()).await.unwrap();
        assert_eq!(headers["authorization"].to_str().unwrap().rsplit_once('=').unwrap().1, signature, "{line}");
    }
}

#[tokio::test]
async fn published_paths_and_queries() {
    let root = "5fa00fa31553b73ebf1942676e86291e8372ff2a2260956d9b8aae1d763fbf31";
    for (line, signature) in [
        ("GET /", root),
        ("GET //", root),
        ("GET /./", root),
        ("GET /example1/example2/../..", root),
        ("GET https://example.amazonaws.com/", root),
        ("POST /", "5da7c1a2acd57cee7505fc6676e4e544621c30862966e37dddb68e92efbe5d6b"),
        ("GET //example//", "9a624bd73a37c9a373b5312afbebe7a714a789de108f0bdfe846570885f57e84"),
        ("GET /example space/", "652487583200325589f1fba4c7e578f72c47cb61beeca81406b39ddec1366741"),
        ("GET /\u{1234}", "8318018e0b0f223aa2bbf98705b62bb787dc9c0e678f255a891fd03141be5d85"),
        ("GET /?\u{1234}=bar", "2cdec8eed098649ff3a119c94853b13c643bcf08f8b0a1d91e12c9027818dd04"),
        ("GET /?Param2=value2&Param1=value1", "b97d918cfa904a5beff61c982a1b6f458b799221646efd99d3219ec94cdf2500"),
        ("GET /?Param1=value2&Param1=Value1", "eedbc4e291e521cf13422ffca22be7d2eb8146eecf653089df300a15b2382bd1"),
    ] {
        SUITE.check(line, &[], "", signature).await;
    }
}

#[tokio::test]
async fn published_headers_and_bodies() {
    let repeated = [("my-header1", "value2"), ("my-header1", "value2"), ("my-header1", "value1")];
    SUITE.check("GET /", &repeated, "", "c9d5ea9f3f72853aea855b47ea873832890dbdd183b4468f858259531a5138ea").await;
    let spaced = [("my-header1", " value1"), ("my-header2", " \"a   b   c\"")];
    SUITE.check("GET /", &spaced, "", "acc3ed3afb60bb290fc8d2dd0098b9911fcaa05412b367055dee359757a9c736").await;
    let form = [("content-type", "application/x-www-form-urlencoded")];
    let signature = "ff11897932ad3f4e8b18135d722051e5ac45fc38421b1da7b9d196a0fe09473a";
    SUITE.check("POST /", &form, "Param1=value1", signature).await;
}

#[tokio::test]
async fn published_s3_examples() {
    let range = [("range", "bytes=0-9")];
    S3.check("GET /test.txt", &range, "", "f0e8bdb87c964420e857bd35b5d6ed310bd44f0170aba48dd91039c6036bdb41").await;
    S3.check("GET /?lifecycle", &[], "", "fea454ca298b7da1c68078a5d1bdbfbbe0d65c699e0f91ac7a200a0136783543").await;
    let signature = "34b48302e7b5fa45bde8084f4b7868a86f0a534bc59db6670ed5711ef69dc6f7";
    S3.check("GET /?max-keys=2&prefix=J", &[], "", signature).await;
    let put = [("date", "Fri, 24 May 2013 00:00:00 GMT"), ("x-amz-storage-class", "REDUCED_REDUNDANCY")];
    let signature = "98ad721746da40c64f1a55b78f14c238d841ea1380cd77a1b5971af0ece108bd";
    for line in ["PUT /test$file.text", "PUT /test%24file.text"] {
        S3.check(line, &put, "Welcome to Amazon S3.", signature).await;
    }
}

#[test]
fn only_s3_keeps_slashes_and_encodes_once() {
    let lines = |is_s3| canonical::request("GET", "/a//b%20c?q=x+y%2B&a-b&a=%7e", &HeaderMap::new(), b"", is_s3).0;
    assert_eq!(lines(true), b"GET\n/a//b%20c\na=~&a-b=&q=x%20y%2B\n\n\n");
    assert_eq!(lines(false), b"GET\n/a/b%2520c\na=~&a-b=&q=x%20y%2B\n\n\n");
}

#[tokio::test]
async fn stream_is_unsigned_for_s3_and_needs_its_hash_elsewhere() {
    let stream = Body::reader(&b"abc"[..], Some(3));
    assert_eq!(S3.sign("PUT /a", &[], stream.clone()).await.unwrap()["x-amz-content-sha256"], "UNSIGNED-PAYLOAD");
    assert_eq!(SUITE.sign("PUT /a", &[], stream.clone()).await.unwrap_err().kind(), ErrorKind::Replay);
    let hash = [("x-amz-content-sha256", "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad")];
    let streamed = SUITE.sign("PUT /a", &hash, stream.clone()).await.unwrap();
    assert_eq!(streamed, SUITE.sign("PUT /a", &hash, "abc".into()).await.unwrap());
    assert!(stream.is_intact());
}

#[tokio::test]
async fn malformed_date_is_refused() {
    let error = Account { time: "today", ..SUITE }.sign("GET /", &[], Body::empty()).await.unwrap_err();
    assert_eq!(error.to_string(), "x-amz-date must have the form 20301231T235959Z");
    assert_eq!(signer::timestamp(SystemTime::UNIX_EPOCH + Duration::from_secs(1_440_938_160)).unwrap(), SUITE.time);
}

#[test]
fn region_and_service_come_from_the_option_or_else_the_host() {
    let scope = |options: &str, host| Scope::new(&options.parse()?, host).map(|it| it.region + "/" + &it.service);
    for (options, host, expected) in [
        ("osc", "api.eu-west-2.example.com", "eu-west-2/api"),
        ("aws:amz:here", "api.example", "here/api"),
        ("aws:amz::s3", "api.there.example", "there/s3"),
        ("aws:amz:here:s3", "127.0.0.1", "here/s3"),
        ("", "ec2.eu-west-1.amazonaws.com", "eu-west-1/ec2"),
        ("", "iam.amazonaws.com", "us-east-1/iam"),
        ("", "logs-1.s3.amazonaws.com", "us-east-1/s3"),
        ("", "a.b.s3.dualstack.eu-west-1.amazonaws.com", "eu-west-1/s3"),
        ("", "a.s3-eu-west-1.amazonaws.com", "eu-west-1/s3"),
        ("", "search-a.eu-west-1.es.amazonaws.com", "eu-west-1/es"),
        ("aws:amz", "n-1.s3-accesspoint.us-west-2.amazonaws.com", "us-west-2/s3"),
        ("", "n-1.s3-accesspoint-fips.dualstack.us-gov-west-1.amazonaws.com", "us-gov-west-1/s3"),
        ("", "123456789012.s3-control.eu-west-1.amazonaws.com", "eu-west-1/s3"),
        ("", "n-1.s3-object-lambda.eu-west-1.amazonaws.com", "eu-west-1/s3-object-lambda"),
        ("", "a--use1-az4--x-s3.s3express-use1-az4.us-east-1.amazonaws.com", "us-east-1/s3express"),
        ("", "a.s3-external-1.amazonaws.com", "us-east-1/s3"),
        ("", "a.s3-fips-us-gov-west-1.amazonaws.com", "us-gov-west-1/s3"),
        ("", "my-logs-1.s3.amazonaws.com", "us-east-1/s3"),
        ("", "bucket.vpce-1a2b-3c.s3.eu-west-1.vpce.amazonaws.com", "eu-west-1/s3"),
        ("", "email.eu-west-1.amazonaws.com", "eu-west-1/ses"),
        ("", "bedrock-runtime.eu-west-1.amazonaws.com", "eu-west-1/bedrock"),
        ("", "abc.lambda-url.eu-west-1.on.aws", "eu-west-1/lambda"),
        ("", "ec2.eu-west-1.api.aws", "eu-west-1/ec2"),
        ("", "bucket.s3.us-west-004.example.com", "us-west-004/s3"),
        ("aws:amz:eu-west-1", "a.s3-accelerate.amazonaws.com", "eu-west-1/s3"),
    ] {
        assert_eq!(scope(options, host).unwrap(), expected, "{host}");
    }
    for (options, host, cause) in [
        ("", "localhost", "does not tell the SigV4 service"),
        ("", "127.0.0.1", "does not tell the SigV4 service"),
        ("", "api.example", "does not tell the SigV4 region"),
        ("", "a.s3-accelerate.amazonaws.com", "does not tell the SigV4 region"),
        ("", "a.mrap.accesspoint.s3-global.amazonaws.com", "does not tell the SigV4 service"),
        ("", "a.s3-something-new.eu-west-1.amazonaws.com", "does not tell the SigV4 service"),
        ("", "iam.us-gov.amazonaws.com", "does not tell the SigV4 region"),
        ("", "route53.amazonaws.com.cn", "does not tell the SigV4 region"),
        (":amz", "a.b.c", "is not a SigV4 provider"),
        ("aws:amz:a/b", "a.b.c", "is not a SigV4 region"),
        ("aws:amz:a:b:c", "a.b.c", "is not a SigV4 service"),
    ] {
        let error = scope(options, host).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}
