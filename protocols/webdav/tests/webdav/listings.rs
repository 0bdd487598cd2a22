//! The answers that servers give to `PROPFIND`.

use haulyard_core::{ErrorKind, Limit, Listing, Result};
use haulyard_test_servers::{HttpServer, Reply};

use crate::{client, dav, file, folder, multistatus, names, propstat, response};

async fn list(reply: Reply) -> Result<Listing> {
    let server = HttpServer::replies([reply]);
    client().get(dav(server.url("/my%20caf%C3%A9/"))).list().await
}

#[tokio::test]
async fn href_may_be_a_path_or_a_url_with_another_host_and_prefix() {
    for base in ["/my%20caf%C3%A9/", "http://inner:8080/my%20caf%c3%a9/", "/remote.php/ann/my café/", "/mounted/", "./"]
    {
        let responses = [folder(base), file(&format!("{base}a.txt"), 1), folder(&format!("{base}sub"))];
        let listing = list(multistatus(&responses)).await.unwrap();
        assert_eq!(names(&listing), ["a.txt", "sub/"], "{base}");
        assert!(listing.unreadable().is_empty() && listing.iter().all(|entry| entry.url().is_none()));
    }
    assert!(list(multistatus(&[folder("/prefix/my café/")])).await.unwrap().entries().is_empty());
    assert_eq!(names(&list(multistatus(&[folder("/my café/sub/")])).await.unwrap()), ["sub/"]);
}

#[tokio::test]
async fn hrefs_that_fit_nothing_are_never_an_empty_folder() {
    for responses in [vec![], vec![folder("/other/")], vec![file("/x/a.txt", 1), file("/x/b.txt", 1)]] {
        assert_eq!(list(multistatus(&responses)).await.unwrap_err().kind(), ErrorKind::Protocol);
    }
    let hrefs = ["/etc/passwd", "/my café/..", "/my café/a%2Fb", "/my café/sub/deep", ""];
    let responses: Vec<_> = [folder("/my café/")].into_iter().chain(hrefs.map(|href| file(href, 1))).collect();
    let listing = list(multistatus(&responses)).await.unwrap();
    assert!(listing.entries().is_empty());
    assert_eq!(listing.unreadable(), hrefs.map(str::as_bytes));
}

#[tokio::test]
async fn escapes_are_decoded_once_and_the_own_entry_is_dropped_by_path() {
    let hrefs = ["a+b", "%5bx]", "raw #1?.txt", "r&amp;d", "%2541", "&#x25;42", "my café", "x & y"];
    let mut responses = hrefs.map(|href| file(&format!("/my%20caf%c3%a9/{href}"), 1)).to_vec();
    responses.push(folder("\n    /my café\n  "));
    let listing = list(multistatus(&responses)).await.unwrap();
    assert_eq!(names(&listing), ["%41", "B", "[x]", "a+b", "my café", "r&d", "raw #1?.txt", "x & y"]);
}

#[tokio::test]
async fn only_good_propstats_are_merged() {
    let groups = [
        propstat("404 Not Found", "<d:getcontentlength>0</d:getcontentlength><d:getlastmodified/>"),
        propstat("200 OK", "<d:resourcetype/>"),
        propstat("200 OK", "<d:getetag>&quot;v1&quot;</d:getetag>"),
    ];
    let split = format!("<d:response><d:href>a.txt</d:href>{}</d:response>", groups.concat());
    let listing = list(multistatus(&[folder("./"), split])).await.unwrap();
    let [entry] = listing.entries() else { panic!("{listing:?}") };
    assert_eq!((entry.size(), entry.modified(), entry.etag()), (None, None, Some("\"v1\"")));
}

#[tokio::test]
async fn lone_404_inside_a_207_means_not_found() {
    for status in ["<d:status>HTTP/1.1 404 Not Found</d:status>".to_owned(), propstat("404 Not Found", "")] {
        let responses = [format!("<d:response><d:href>/gone</d:href>{status}</d:response>")];
        let server = HttpServer::start(move |_| multistatus(&responses));
        let url = dav(server.url("/gone"));
        assert_eq!(client().get(&url).list().await.unwrap_err().kind(), ErrorKind::NotFound);
        assert_eq!(client().stat(&url).await.unwrap_err().kind(), ErrorKind::NotFound);
    }
}

#[tokio::test]
async fn elements_are_matched_by_namespace() {
    let properties = "<lp1:getcontentlength xmlns:lp1='DAV:'>7</lp1:getcontentlength>\
        <getlastmodified xmlns='DAV:'>Thu, 01 Jan 1970 00:00:09 GMT</getlastmodified>\
        <x:getcontentlength xmlns:x='urn:other'>8</x:getcontentlength><undeclared:href>9</undeclared:href>\
        <d:lockdiscovery><d:href>/lock</d:href></d:lockdiscovery>";
    let listing = list(multistatus(&[folder("./"), response("a.txt", properties)])).await.unwrap();
    let [entry] = listing.entries() else { panic!("{listing:?}") };
    assert_eq!((&*entry.name(), entry.size()), ("a.txt", Some(7)));
    assert_eq!(entry.modified(), Some(std::time::UNIX_EPOCH + std::time::Duration::from_secs(9)));
    assert!(entry.has_exact_time());
}

#[tokio::test]
async fn propfind_has_depth_one_and_a_slash_and_survives_a_redirect() {
    let moved = Reply::new(301).header("Location", "/new/");
    let server = HttpServer::replies([moved, multistatus(&[folder("/new/"), file("/new/a", 1)])]);
    assert_eq!(names(&client().get(dav(server.url("/old"))).list().await.unwrap()), ["a"]);
    let requests = server.requests();
    assert_eq!(requests[0].path(), "/old/");
    for request in &requests {
        assert_eq!((request.method(), request.header("depth")), ("PROPFIND", Some("1")));
        assert!(request.body().starts_with(b"<?xml"));
    }
}

#[tokio::test]
async fn answer_that_is_no_multistatus_is_an_error() {
    assert_eq!(list(Reply::ok("<html>")).await.unwrap_err().kind(), ErrorKind::Unsupported);
    assert_eq!(list(Reply::new(207).body("<html></html>")).await.unwrap_err().kind(), ErrorKind::Protocol);
    let cut = format!("<d:multistatus xmlns:d='DAV:'>{}{}", folder("./"), file("a", 1));
    assert_eq!(list(Reply::new(207).body(cut)).await.unwrap_err().kind(), ErrorKind::Incomplete);
}

#[tokio::test]
async fn hostile_xml_meets_a_limit() {
    let entities =
        "<!DOCTYPE a [<!ENTITY x 'xx'><!ENTITY y '&x;&x;'>]><d:multistatus xmlns:d='DAV:'>&y;</d:multistatus>";
    for (body, reason) in [(entities.to_owned(), "DOCTYPE"), ("<a>".repeat(100_000), "32"), ("<a>&y;".into(), "entity")]
    {
        let error = list(Reply::new(207).body(body)).await.unwrap_err();
        assert!(error.to_string().contains(reason), "{error}");
    }

    let endless = Reply::raw("HTTP/1.1 207 Multi-Status\r\n\r\n").then(|stream| {
        loop {
            stream.send(file("a", 1).repeat(100))?;
        }
    });
    let server = HttpServer::replies([endless]);
    let error = client().get(dav(server.url("/"))).limit(Limit::ListingSize, 1 << 20).list().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Limit(Limit::ListingSize));
}
