//! Paging, encodings and odd keys.

use haulyard_core::{ErrorKind, Limit, Listing, Result};
use haulyard_test_servers::{HttpServer, Reply};

use crate::{anonymous, names, page};

const TRUNCATED: &str = "<IsTruncated>true</IsTruncated>";

fn token(token: &str) -> String {
    format!("{TRUNCATED}<NextContinuationToken>{token}</NextContinuationToken>")
}

async fn list(server: &HttpServer) -> Result<Listing> {
    anonymous(server).get("s3://lake/in").list().await
}

#[tokio::test]
async fn paging_goes_by_is_truncated() {
    let last = "<IsTruncated>false</IsTruncated><NextContinuationToken>more</NextContinuationToken>";
    let server = HttpServer::replies([page(&["in/a"], &token("x+/=")), page(&[], &token("2")), page(&["in/b"], last)]);
    assert_eq!(names(&list(&server).await.unwrap()), ["a", "b"]);
    assert!(server.requests()[1].target().contains("continuation-token=x%2B%2F%3D"));
}

#[tokio::test]
async fn truncated_page_without_a_token_goes_on_by_marker() {
    let sub = "<CommonPrefixes><Prefix>in/sub/</Prefix></CommonPrefixes>";
    let server = HttpServer::replies([page(&["in/a"], &format!("{sub}{TRUNCATED}")), page(&["in/z"], sub)]);
    assert_eq!(names(&list(&server).await.unwrap()), ["a", "sub/", "z"]);
    let target = server.requests()[1].target().to_owned();
    assert!(target.contains("marker=in%2Fsub%2F") && !target.contains("list-type"), "{target}");
}

#[tokio::test]
async fn paging_that_gets_nowhere_is_an_error() {
    for (keys, rest) in [(&["in/a"][..], token("same")), (&["in/a"], TRUNCATED.into()), (&[], TRUNCATED.into())] {
        let server = HttpServer::start(move |_| page(keys, &rest));
        assert_eq!(list(&server).await.unwrap_err().kind(), ErrorKind::Protocol);
        assert!(server.requests().len() <= 2);
    }
}

#[tokio::test]
async fn keys_are_decoded_only_if_the_reply_says_that_they_are_encoded() {
    let keys = ["in/a+b%2Bc", "in/ x&amp;y "];
    let server = HttpServer::replies([page(&keys, "<EncodingType>url</EncodingType>"), page(&keys, "")]);
    assert_eq!(names(&list(&server).await.unwrap()), [" x&y ", "a b+c"]);
    assert_eq!(names(&list(&server).await.unwrap()), [" x&y ", "a+b%2Bc"]);
    assert!(server.requests()[0].target().contains("encoding-type=url"));
}

#[tokio::test]
async fn keys_that_no_path_can_name_are_reported_one_by_one() {
    let prefixes =
        ["in//", "in/../", "in/x/"].map(|key| format!("<CommonPrefixes><Prefix>{key}</Prefix></CommonPrefixes>"));
    let rest = prefixes.concat() + "<Contents><Key>in/full/</Key><Size>3</Size></Contents>";
    let server = HttpServer::replies([page(&["in/", "in/x", "in/empty/", "in/.", "out/a"], &rest)]);
    let listing = list(&server).await.unwrap();
    assert_eq!(names(&listing), ["empty/", "x", "x/"]);
    assert_eq!(listing.unreadable(), ["in/.", "out/a", "in//", "in/../", "in/full/"].map(str::as_bytes));
}

#[tokio::test]
async fn folded_key_is_never_requested() {
    let server = HttpServer::replies([]);
    for url in ["s3://lake/in/../secret", "s3://lake/in/%2e%2e/secret", "s3://lake/in%2F..%2Fsecret", "s3://lake/./a"] {
        assert_eq!(anonymous(&server).get(url).send().await.unwrap_err().kind(), ErrorKind::InvalidUrl, "{url}");
    }
}

#[tokio::test]
async fn cut_or_hostile_page_is_an_error() {
    for (body, reason) in [
        ("<ListBucketResult><Contents><Key>in/a</Key></Contents>".to_owned(), "ends early"),
        ("<html></html>".to_owned(), "ListBucketResult"),
        ("<!DOCTYPE a [<!ENTITY x 'xx'>]><ListBucketResult>&x;</ListBucketResult>".to_owned(), "DOCTYPE"),
        ("<ListBucketResult>".repeat(100_000), "32"),
        (format!("<ListBucketResult>{}", "<Contents/>".repeat(100_001)), "100000 keys"),
    ] {
        let error = list(&HttpServer::replies([Reply::ok(body)])).await.unwrap_err();
        assert!(error.to_string().contains(reason), "{error}");
    }
}

#[tokio::test]
async fn endless_page_or_endless_pages_meet_the_limit() {
    let endless = Reply::raw("HTTP/1.1 200 OK\r\n\r\n").then(|stream| {
        loop {
            stream.send(" ".repeat(10_000))?;
        }
    });
    for server in
        [HttpServer::replies([endless]), HttpServer::start(|request| page(&[], &token(&request.number().to_string())))]
    {
        let error = anonymous(&server).get("s3://lake/").limit(Limit::ListingSize, 1 << 20).list().await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Limit(Limit::ListingSize));
    }
}
