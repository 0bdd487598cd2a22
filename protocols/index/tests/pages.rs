//! Lists index pages of scripted and real servers.

use std::time::Duration;

use haulyard_core::{Client, EntryKind, ErrorKind, Limit, Listing, Redirects, Result};
use haulyard_test_servers::{HttpServer, Reply};
use {haulyard_http as _, haulyard_index as _};

async fn list(url: &str) -> Result<Listing> {
    Client::builder().max_transfers(1).build()?.get(url).list().await
}

/// The names in order, each folder with a slash.
fn names(listing: &Listing) -> Vec<String> {
    let slash = |kind| if kind == EntryKind::Dir { "/" } else { "" };
    let mut names: Vec<_> = listing.iter().map(|entry| format!("{}{}", entry.name(), slash(entry.kind()))).collect();
    names.sort();
    names
}

fn html(page: impl AsRef<[u8]>) -> Reply {
    Reply::ok(page).header("Content-Type", "text/html; charset=utf-8")
}

async fn list_page(page: &'static str) -> Result<Listing> {
    let server = HttpServer::start(move |_| html(page));
    list(&server.url("/pub/")).await
}

#[tokio::test]
async fn only_direct_children_on_the_same_origin_are_listed_once_each() {
    let other = HttpServer::start(|_| html(""));
    let outside = other.url("/pub/outside.txt");
    let server = HttpServer::start(move |request| {
        let host = request.header("host").unwrap();
        html(format!(
            r##"<a href="?C=N;O=D">Name</a> <a href="../">up</a> <a href="/">home</a> <a href="./">here</a>
            <a href="{outside}">o</a> <a href="https://{host}/pub/tls.txt">t</a> <a href="/public/near.txt">n</a>
            <a href="sub/deep.txt">d</a> <a href="%2e%2e/up.txt">u</a> <a href="..%2Fup.txt">u</a>
            <a href="..\up.txt">u</a> <a href="a%00.txt">nul</a> <a href="get.php?file=1">q</a> <a href="#top">top</a>
            <a href="mailto:ann@example.com">m</a> <a href="x:y.txt">a scheme</a> <img src="icon.gif">
            <a href="./x:y.txt">x:y.txt</a> <a href="a%20very%20long%20name.txt">a very lo..&gt;</a>
            <a href="a.txt"><img src="i.gif"></a> <a href="/pub/a.txt#part">a</a> <A HREF=http://{host}/pub/b.txt>b</A>
            <a title="x" href='r&amp;d+%25.txt'>r</a> <a href="sub/">sub</a>
            <script>document.write("<a href='script.txt'>")</script> <!-- <a href="comment.txt"> -->"##
        ))
    });
    let listing = list(&server.url("/pub")).await.unwrap();
    assert_eq!(names(&listing), ["a very long name.txt", "a.txt", "b.txt", "r&d+%.txt", "sub/", "x:y.txt"]);
    assert_eq!(server.requests().len(), 1);
    assert!(other.requests().is_empty());
}

#[tokio::test]
async fn names_keep_their_bytes() {
    let server = HttpServer::start(|_| html(b"<a href='caf%E9.txt'>1</a><a href='th\xe9.txt'>2</a>"));
    let listing = list(&server.url("/")).await.unwrap();
    let names: Vec<_> = listing.iter().map(|entry| entry.name_bytes()).collect();
    assert_eq!(names, [b"caf\xe9.txt".as_slice(), b"th\xe9.txt"]);
}

#[tokio::test]
async fn iis_page_with_absolute_links_is_read_without_further_requests() {
    let page = "<html><head><title>example.com - /pub/</title></head><body><pre><A HREF=\"/\">[To Parent Directory]</A>\
        <br> 1/2/2026 3:04 AM &lt;dir&gt; <A HREF=\"/pub/old%20data/\">old data</A><br> 1/2/2026 3:04 AM 12 \
        <A HREF=\"/pub/README\">README</A><br></pre></body></html>";
    let server = HttpServer::replies([html(page).header("Server", "Microsoft-IIS/10.0")]);
    assert_eq!(names(&list(&server.url("/pub/")).await.unwrap()), ["README", "old data/"]);
}

#[tokio::test]
async fn links_resolve_against_the_final_url_and_the_base_element() {
    let server = HttpServer::start(|request| match request.path() {
        "/latest/" => Reply::new(302).header("Location", "/v2/index.html"),
        _ => html("<base href='/v2/docs/'><a href='../a.txt'>a</a><a href='b.txt'>b</a><a href='/latest/c.txt'>c</a>"),
    });
    let listing = list(&server.url("/latest/")).await.unwrap();
    assert_eq!(names(&listing), ["a.txt"]);
    assert_eq!(listing.entries()[0].url().unwrap().as_str(), server.url("/v2/a.txt"));

    let request = Client::builder().redirects(Redirects::none()).build().unwrap().get(server.url("/latest/"));
    assert!(request.list().await.unwrap_err().to_string().contains("/v2/index.html"));
}

#[tokio::test]
async fn folder_without_a_slash_is_learnt_from_its_redirect() {
    let server = HttpServer::start(|request| match request.path() {
        "/pub/" => html("<a href=v1.2>v</a><a href=README>r</a><a href=moved>m</a><a href=a.txt>a</a>"),
        "/pub/v1.2" => Reply::new(301).header("Location", "/pub/v1.2/"),
        "/pub/moved" => Reply::new(301).header("Location", "/elsewhere/"),
        _ => Reply::ok("text"),
    });
    assert_eq!(names(&list(&server.url("/pub/")).await.unwrap()), ["README", "a.txt", "moved", "v1.2/"]);
    let paths: Vec<_> = server.requests().iter().map(|request| request.path().to_owned()).collect();
    assert_eq!(paths, ["/pub/", "/pub/v1.2", "/pub/README", "/pub/moved"]);
}

#[tokio::test]
async fn page_with_no_usable_link_is_an_error_unless_it_is_an_empty_index() {
    let scripted = list_page("<title>Index of /pub</title><div id=app></div><script src=app.js></script>").await;
    assert!(scripted.unwrap_err().to_string().contains("script"));
    let login = list_page("<title>Sign in</title><a href='/help'>Help</a>").await;
    assert_eq!(login.unwrap_err().kind(), ErrorKind::Protocol);
    assert!(list_page("<a href='../'>up</a>").await.unwrap().entries().is_empty());
}

#[tokio::test]
async fn failing_statuses_have_the_shared_kinds() {
    for (reply, kind) in [
        (Reply::new(401), ErrorKind::LoginDenied),
        (Reply::new(403), ErrorKind::AccessDenied),
        (Reply::new(404), ErrorKind::NotFound),
        (Reply::new(204), ErrorKind::Status),
        (Reply::new(503), ErrorKind::Status),
        (Reply::ok("{}").header("Content-Type", "application/json"), ErrorKind::Protocol),
    ] {
        let server = HttpServer::replies([reply]);
        assert_eq!(list(&server.url("/")).await.unwrap_err().kind(), kind);
    }
}

#[tokio::test]
async fn page_cut_at_any_byte_is_an_error() {
    const PAGE: &str = "<html><body><a href='a.txt'>a</a><a href='b.txt'>b</a></body>";
    for head in
        ["HTTP/1.0 200 OK\r\n\r\n".to_owned(), format!("HTTP/1.1 200 OK\r\nContent-Length: {}\r\n\r\n", PAGE.len())]
    {
        let server = HttpServer::start(move |request| Reply::raw([&head, &PAGE[..request.number()]].concat()).close());
        for end in 0..PAGE.len() {
            assert!(list(&server.url("/")).await.is_err(), "{}", &PAGE[..end]);
        }
        assert_eq!(names(&list(&server.url("/")).await.unwrap()), ["a.txt", "b.txt"]);
    }
}

#[tokio::test]
async fn stalled_page_times_out() {
    let server =
        HttpServer::replies([Reply::raw("HTTP/1.1 200 OK\r\nContent-Length: 99\r\n\r\n<a href=a.txt>").stall()]);
    let client = Client::builder().stall_timeout(Duration::from_millis(200)).build().unwrap();
    assert_eq!(client.get(server.url("/")).list().await.unwrap_err().kind(), ErrorKind::Timeout);
}

#[tokio::test]
async fn endless_or_crowded_page_meets_the_limit() {
    let server = HttpServer::start(|request| match request.path() {
        "/endless/" => Reply::raw("HTTP/1.1 200 OK\r\n\r\n").then(|stream| {
            loop {
                stream.send("<div>&amp;".repeat(1000))?;
            }
        }),
        "/long-base/" => html(format!("<base href='/{}/'>{}", "x".repeat(100_000), "<a href=a>".repeat(50_000))),
        _ => html((0..10_000).map(|number| format!("<a href={number}.x>")).collect::<String>()),
    });
    let client = Client::builder().limit(Limit::ListingSize, 1 << 20).build().unwrap();
    for path in ["/endless/", "/long-base/", "/crowded/"] {
        let error = client.get(server.url(path)).list().await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Limit(Limit::ListingSize), "{path}");
    }
}

#[tokio::test]
async fn deep_nesting_takes_no_stack() {
    let server = HttpServer::start(|_| html(format!("{}<a href=a.txt>", "<table><b>&lt;".repeat(20_000))));
    assert_eq!(names(&list(&server.url("/")).await.unwrap()), ["a.txt"]);
}

#[cfg(unix)]
mod real {
    use std::path::Path;

    use haulyard_net::Tls;
    use haulyard_test_servers::{Apache, FileServer, Nginx};

    use super::*;

    const NAMES: [&str; 9] = [
        "100% [x].txt",
        "README",
        "a name that is too long for the column in which servers print it.txt",
        "a+b &c;.txt",
        "café.txt",
        "q?#.txt",
        "quote\"'<>.txt",
        "sub dir/",
        "x:y",
    ];

    async fn check(root: &Path, url: &str) {
        std::fs::create_dir_all(root.join("pub é/sub dir")).unwrap();
        for name in NAMES.iter().filter(|name| !name.ends_with('/')) {
            std::fs::write(root.join("pub é").join(name), vec![0; 5000]).unwrap();
        }
        let listing = list(&format!("{url}pub%20%C3%A9")).await.unwrap();
        assert_eq!(names(&listing), NAMES);
        assert!(listing.iter().all(|entry| entry.size().is_none() && entry.modified().is_none()));
        assert!(listing.iter().all(|entry| entry.url().is_none()));
        assert_eq!(listing.files_per_connection(), Some(1));

        assert!(list(&format!("{url}pub%20%C3%A9/sub%20dir/")).await.unwrap().entries().is_empty());
        assert_eq!(list(&format!("{url}missing/")).await.unwrap_err().kind(), ErrorKind::NotFound);
    }

    #[tokio::test]
    async fn apache() {
        for style in ["FancyIndexing", "FancyIndexing HTMLTable IconsAreLinks", "None"] {
            let config = format!("<Directory />\nOptions +Indexes\nIndexOptions {style}\n</Directory>");
            let Some(server) = Apache::builder().config(&config).start() else { return };
            check(server.root(), &server.url("/")).await;
            assert!(server.wait_for_requests(3).iter().all(|request| request.method == "GET"));
        }
    }

    #[tokio::test]
    async fn nginx() {
        let Some(server) = Nginx::builder().index_pages().start() else { return };
        check(server.root(), &server.url("/")).await;
        assert!(server.wait_for_requests(3).iter().all(|request| request.method == "GET"));

        let tls = Tls::new().ca_file(server.certs().ca_path());
        let listing = Client::builder().option(tls).build().unwrap().get(server.tls_url("/")).list().await.unwrap();
        assert_eq!(listing.files_per_connection(), Some(32));
    }

    #[tokio::test]
    async fn python() {
        let Some(server) = FileServer::python() else { return };
        check(server.root(), &server.url("/")).await;
    }

    #[tokio::test]
    async fn caddy() {
        let Some(server) = FileServer::caddy() else { return };
        check(server.root(), &server.url("/")).await;
    }

    #[tokio::test]
    async fn caddy_stopping_at_its_file_limit_is_noticed() {
        let Some(server) = FileServer::caddy() else { return };
        for number in 0..10_001 {
            std::fs::write(server.root().join(number.to_string()), "").unwrap();
        }
        let listing = list(&server.url("/")).await.unwrap();
        assert_eq!((listing.entries().len(), listing.unreadable().len()), (10_000, 1));
    }
}
