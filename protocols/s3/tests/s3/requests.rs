//! Regions, keys, downloads and moves.

use haulyard_core::auth::{self, Credentials};
use haulyard_core::{Client, ErrorKind};
use haulyard_s3::S3Options;
use haulyard_test_servers::{HttpServer, Reply, Request};

use crate::{anonymous, page, refusal, signing};

/// The key's ID and the region of a signature.
fn signed_as(request: &Request) -> Option<(&str, &str)> {
    let scope: Vec<_> = request.header("authorization")?.split_once("Credential=")?.1.split('/').collect();
    Some((scope[0], scope[2]))
}

#[tokio::test]
async fn region_is_learnt_once_and_remembered() {
    let in_document = "<Error><Code>AuthorizationHeaderMalformed</Code><Region>eu-west-1</Region></Error>";
    for wrong in [Reply::new(301).header("x-amz-bucket-region", "eu-west-1"), Reply::new(400).body(in_document)] {
        let server = HttpServer::replies([wrong, Reply::ok("a"), Reply::ok("b")]);
        let client = signing(&server);
        for text in ["a", "b"] {
            assert_eq!(client.get("s3://lake/key").send().await.unwrap().text().await.unwrap(), text);
        }
        let requests = server.requests();
        let regions: Vec<_> = requests.iter().map(|request| signed_as(request).unwrap().1).collect();
        assert_eq!(regions, ["us-east-1", "eu-west-1", "eu-west-1"]);
    }
}

#[tokio::test]
async fn region_changes_only_once_and_only_to_a_plain_name() {
    let server =
        HttpServer::start(|request| Reply::new(301).header("x-amz-bucket-region", format!("r{}", request.number())));
    assert_eq!(signing(&server).get("s3://lake/key").send().await.unwrap_err().code(), Some(301));
    assert_eq!(server.requests().len(), 2);

    let server = HttpServer::replies([Reply::new(301).header("x-amz-bucket-region", "example.com/")]);
    assert_eq!(signing(&server).get("s3://lake/key").send().await.unwrap_err().code(), Some(301));
}

#[tokio::test]
async fn own_keys_win_over_the_options_and_those_over_a_provider() {
    let server = HttpServer::start(|_| Reply::ok(""));
    let options = S3Options::new().endpoint(server.url("/"));
    let provider = auth::from_blocking_fn(["s3"], |_| Ok(Some(Credentials::new("PROVIDER", "secret")).into()));
    let client = Client::builder().auth_provider(provider).option(options.clone()).build().unwrap();
    let with_keys = options.credentials(Credentials::new("OPTIONS", "secret").with_token("session"));

    client.get("s3://OWN:secret@lake/key").option(with_keys.clone()).send().await.unwrap();
    client.get("s3://lake/key").option(with_keys).send().await.unwrap();
    client.get("s3://lake/key").send().await.unwrap();
    anonymous(&server).get("s3://lake/key").send().await.unwrap();
    let requests = server.requests();
    let ids: Vec<_> = requests.iter().map(|request| signed_as(request).map(|(id, _)| id)).collect();
    assert_eq!(ids, [Some("OWN"), Some("OPTIONS"), Some("PROVIDER"), None]);
    assert_eq!(requests[1].header("x-amz-security-token"), Some("session"));
}

#[tokio::test]
async fn keys_in_the_options_win_over_the_clients_login() {
    let server = HttpServer::start(|_| Reply::ok(""));
    let options = S3Options::new().endpoint(server.url("/"));
    let with_keys = options.clone().credentials(Credentials::new("OPTIONS", "secret"));
    let login = Credentials::new("ann", "password");
    let client = Client::builder().auth(login.clone()).option(with_keys).build().unwrap();

    client.get("s3://lake/key").send().await.unwrap();
    client.get("s3://lake/key").auth(login).send().await.unwrap();
    client.get("s3://lake/key").option(options).send().await.unwrap();
    let requests = server.requests();
    let ids: Vec<_> = requests.iter().map(|request| signed_as(request).unwrap().0).collect();
    assert_eq!(ids, ["OPTIONS", "ann", "ann"]);
}

#[tokio::test]
async fn anonymous_request_ignores_a_scheme_that_the_client_sends_ahead() {
    let server = HttpServer::replies([Reply::ok("")]);
    let builder = Client::builder().auth(auth::Auth::new().ahead("Basic"));
    let client = builder.option(S3Options::new().endpoint(server.url("/"))).build().unwrap();
    client.get("s3://lake/key").send().await.unwrap();
    assert_eq!(server.requests()[0].header("authorization"), None);
}

#[tokio::test]
async fn provider_is_asked_again_when_its_keys_expire() {
    let server = HttpServer::replies([refusal(400, "ExpiredToken"), Reply::ok("")]);
    let provider =
        auth::from_blocking_fn(["s3"], |ask| Ok(Some(Credentials::new(format!("ID{}", ask.failures()), "s")).into()));
    let client = Client::builder().auth_provider(provider).option(S3Options::new().endpoint(server.url("/")));
    client.build().unwrap().get("s3://lake/key").send().await.unwrap();
    assert_eq!(signed_as(&server.requests()[1]).unwrap().0, "ID1");
}

#[tokio::test]
async fn neither_a_challenge_nor_a_redirect_draws_the_keys_out() {
    let other = HttpServer::replies([]);
    let challenge = Reply::new(401).header("WWW-Authenticate", "Basic realm=x");
    let server = HttpServer::replies([challenge, Reply::new(307).header("Location", other.url("/"))]);
    let client = signing(&server);
    assert_eq!(client.get("s3://lake/key").send().await.unwrap_err().kind(), ErrorKind::LoginDenied);
    assert_eq!(client.get("s3://lake/key").send().await.unwrap_err().code(), Some(307));
}

#[tokio::test]
async fn stored_encoding_is_kept_and_an_added_one_is_noticed() {
    let encoded = || Reply::ok("stored bytes").header("Content-Encoding", "gzip");
    let server = HttpServer::replies([encoded(), encoded().chunked(5), encoded().header("ETag", "W/\"a\"")]);
    let client = anonymous(&server);
    assert_eq!(client.get("s3://lake/a").send().await.unwrap().bytes().await.unwrap(), "stored bytes");
    for _ in 0..2 {
        assert!(client.get("s3://lake/a").send().await.unwrap_err().to_string().contains("compressed"));
    }
    assert_eq!(server.requests()[0].header("accept-encoding"), Some("identity"));
}

#[tokio::test]
async fn copy_that_fails_after_its_200_keeps_the_source() {
    for answer in ["<Error><Code>InternalError</Code></Error>", "  ", "<CopyObjectResult>"] {
        let server = HttpServer::replies([Reply::ok("abc"), page(&[], ""), Reply::ok(answer)]);
        assert!(anonymous(&server).rename("s3://lake/a", "s3://lake/b").await.is_err());
        assert!(server.requests().iter().all(|request| request.method() != "DELETE"));
    }
}

#[tokio::test]
async fn object_above_five_gibibytes_is_copied_in_parts() {
    const SIZE: u64 = (5 << 30) + 1;
    let server = HttpServer::start(|request| match request.method() {
        "HEAD" => {
            Reply::raw(format!("HTTP/1.1 200 OK\r\nContent-Length: {SIZE}\r\nETag: \"v1\"\r\nx-amz-meta-a: b\r\n\r\n"))
        }
        "GET" => page(&[], ""),
        "PUT" => Reply::ok("<CopyPartResult><ETag>e</ETag></CopyPartResult>"),
        "POST" if request.target().contains("uploads") => Reply::ok(crate::uploads::STARTED),
        "POST" => Reply::ok(crate::uploads::COMPLETED),
        _ => Reply::new(204),
    });
    anonymous(&server).rename("s3://lake/a", "s3://lake/b").await.unwrap();

    let requests = server.requests();
    assert_eq!(requests[2].header("x-amz-meta-a"), Some("b"));
    let parts: Vec<_> = requests.iter().filter(|request| request.method() == "PUT").collect();
    assert!(parts.iter().all(|part| part.header("x-amz-copy-source-if-match") == Some("\"v1\"")));
    let ranges: Vec<_> = parts.iter().filter_map(|part| part.header("x-amz-copy-source-range")).collect();
    assert_eq!(ranges.len(), 11);
    assert!(ranges.contains(&"bytes=0-536870911") && ranges.contains(&"bytes=5368709120-5368709120"));
    assert_eq!(requests.last().map(|last| (last.method(), last.target())), Some(("DELETE", "/lake/a")));
}

#[tokio::test]
async fn object_that_is_written_during_its_move_stays() {
    let head = |etag| Reply::ok("abc").header("ETag", etag);
    let server = HttpServer::replies([head("1"), page(&[], ""), Reply::ok("<CopyObjectResult/>"), head("2")]);
    let error = anonymous(&server).rename("s3://lake/a", "s3://lake/b").await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Incomplete);
    assert!(server.requests().iter().all(|request| request.method() != "DELETE"));
}

#[tokio::test]
async fn keys_win_over_the_clients_authorization_header_but_not_over_the_requests() {
    let server = HttpServer::start(|_| Reply::ok(""));
    let options = S3Options::new().endpoint(server.url("/")).credentials(Credentials::new("ID", "secret"));
    let client = Client::builder().header("Authorization", "Bearer for an API").option(options).build().unwrap();
    client.get("s3://lake/key").send().await.unwrap();
    client.get("s3://lake/key").header("Authorization", "Own").send().await.unwrap();
    let requests = server.requests();
    assert_eq!(signed_as(&requests[0]).unwrap().0, "ID");
    assert_eq!(requests[1].header("authorization"), Some("Own"));
}
