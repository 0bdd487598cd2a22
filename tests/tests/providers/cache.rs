use std::sync::atomic::{AtomicBool, Ordering};

use haulyard::auth::{AuthCache, Cache, Credentials, ProtectionSpace, Site};
use haulyard::{Client, Url};
use haulyard_test_servers::{HttpServer, Reply};

use crate::setup::{Spy, ann, challenge, logins, realms, status};

fn space(server: &HttpServer, realm: &str) -> ProtectionSpace {
    let port = Url::parse(&server.url("/")).unwrap().port().unwrap();
    ProtectionSpace::new(Site::origin("http", "127.0.0.1", port), Some("basic"), Some(realm))
}

/// The logins that each of these paths costs.
async fn visit(client: &Client, server: &HttpServer, paths: &[&str]) -> Vec<String> {
    let mut costs = Vec::new();
    for path in paths {
        let before = server.requests().len();
        status(client, server.url(path)).await;
        costs.push(logins(server)[before..].join(" "));
    }
    costs
}

#[tokio::test]
async fn known_credentials_go_ahead_only_within_the_paths_where_they_worked() {
    let server = HttpServer::start(|request| realms(request).close());
    let spy = Spy::knowing();
    let paths = ["/a/1", "/a/2", "/a/open/3", "/open/4", "/a", "/A/open/5", "/other/a/6", "/other/a/7"];
    let costs = visit(&spy.client(), &server, &paths).await;
    assert_eq!(costs, ["- ann:a", "ann:a", "ann:a", "-", "-", "-", "- ann:a", "ann:a"]);
    assert_eq!((spy.asks().len(), spy.reports()), (1, vec!["Accepted a".to_owned()]));
}

#[tokio::test]
async fn a_guess_that_meets_another_realm_keeps_its_entry_and_the_longest_path_wins() {
    let server = HttpServer::start(realms);
    let spy = Spy::knowing();
    let costs = visit(&spy.client(), &server, &["/a/1", "/a/b/2", "/a/b/3", "/a/4"]).await;
    assert_eq!(costs, ["- ann:a", "ann:a ann:b", "ann:b", "ann:a"]);
    assert_eq!(spy.reports(), ["Accepted a", "Accepted b"]);
}

#[tokio::test]
async fn a_rejection_evicts_only_the_rejected_secret() {
    static CHANGED: AtomicBool = AtomicBool::new(false);
    let server = HttpServer::start(|request| match (CHANGED.load(Ordering::SeqCst), request.path()) {
        (true, "/a/x") if request.basic_login().as_deref() == Some("ann:new") => Reply::ok(""),
        (true, "/a/x") => challenge("Basic realm=a"),
        _ => realms(request),
    });
    let spy = Spy::new(|ask| ann(if ask.failures() > 0 { "new" } else { ask.space().realm().unwrap() }));
    let client = spy.client();
    visit(&client, &server, &["/a/x", "/b/x"]).await;
    CHANGED.store(true, Ordering::SeqCst);
    assert_eq!(visit(&client, &server, &["/a/x", "/b/x", "/a/x"]).await, ["ann:a ann:new", "ann:b", "ann:new"]);
    assert_eq!(spy.reports(), ["Accepted a", "Accepted b", "Rejected a", "Accepted new"]);
}

#[tokio::test]
async fn a_redirect_reuses_the_login_on_its_origin_and_takes_none_to_another() {
    let (home, other) = (HttpServer::start(realms), HttpServer::start(realms));
    let spy = Spy::new({
        let home = space(&home, "a");
        move |ask| if *ask.space() == home { ann("a") } else { Ok(None.into()) }
    });
    let url = home.url(&format!("/a/1?/x/a/2?{}", other.url("/a/3")));
    assert_eq!(status(&spy.client(), url).await, 401);
    assert_eq!((logins(&home).join(" "), logins(&other).join(" ")), ("- ann:a - ann:a".into(), "-".into()));
    assert_eq!(
        spy.asks().iter().map(|ask| ask.space().clone()).collect::<Vec<_>>(),
        [space(&home, "a"), space(&other, "a")]
    );
}

#[tokio::test]
async fn one_requests_own_credentials_never_serve_another() {
    let server = HttpServer::start(realms);
    let client = Client::new().unwrap();
    for login in ["ann:a@", "ann:a@", "", "ann@", "pat:a@", "ann:a@"] {
        status(&client, server.url("/a/x").replace("//", &format!("//{login}"))).await;
    }
    assert_eq!(logins(&server).join(" "), "- ann:a ann:a - - ann: - pat:a ann:a");
}

#[tokio::test]
async fn the_application_sets_lists_clears_and_shares_entries() {
    let (server, cache, spy) = (HttpServer::start(realms), Cache::new(), Spy::knowing());
    cache.set(&space(&server, "a"), Credentials::new("pat", "a"));
    let asking = Client::builder().auth_cache(cache.clone()).auth_provider(spy.clone()).build().unwrap();
    let silent = Client::builder().auth_cache(cache.clone()).build().unwrap();
    assert_eq!(visit(&asking, &server, &["/a/x", "/b/x"]).await, ["- pat:a", "- ann:b"]);
    assert_eq!(visit(&silent, &server, &["/a/x", "/b/x"]).await, ["pat:a", "ann:b"]);
    let expected =
        [(space(&server, "a"), Credentials::new("pat", "a")), (space(&server, "b"), Credentials::new("ann", "b"))];
    assert_eq!(cache.entries(), expected);
    cache.remove(&space(&server, "a"));
    assert_eq!(visit(&silent, &server, &["/a/x", "/b/x"]).await, ["-", "ann:b"]);
    cache.clear();
    assert_eq!((visit(&silent, &server, &["/b/x"]).await, cache.entries().len()), (vec!["-".to_owned()], 0));
}

#[test]
fn every_part_of_the_key_keeps_secrets_apart() {
    let cache = Cache::new();
    let key = |site, scheme, realm| ProtectionSpace::new(site, Some(scheme), realm);
    cache.set(&key(Site::origin("https", "a", 1), "Basic", Some("r")), Credentials::new("ann", "x"));
    let has = |space| cache.slot(&space, None).credentials().is_some();
    assert!(has(key(Site::origin("HTTPS", "A", 1), "BASIC", Some("r"))));
    let sites = [Site::origin("http", "a", 1), Site::origin("https", "b", 1), Site::origin("https", "a", 2)];
    for site in sites.into_iter().chain([Site::proxy("https", "a", 1)]) {
        assert!(!has(key(site, "Basic", Some("r"))));
    }
    for (scheme, realm) in [("Digest", Some("r")), ("Basic", Some("R")), ("Basic", None)] {
        assert!(!has(key(Site::origin("https", "a", 1), scheme, realm)));
    }
}

#[tokio::test]
async fn the_least_recently_used_space_goes_when_the_cache_is_full() {
    let (server, cache) = (HttpServer::start(realms), Cache::with_cap(2));
    let client = Client::builder().auth_cache(cache.clone()).auth_provider(Spy::knowing()).build().unwrap();
    let costs = visit(&client, &server, &["/a/x", "/b/x", "/a/x", "/c/x", "/a/x", "/b/x"]).await;
    assert_eq!(costs[4..], ["ann:a", "- ann:b"]);
    assert_eq!(cache.entries().len(), 2);
}

#[test]
fn a_space_remembers_its_latest_paths() {
    let (cache, site) = (Cache::new(), Site::origin("https", "a", 443));
    let slot = cache.slot(&ProtectionSpace::new(site.clone(), Some("Basic"), None), None);
    slot.set(Some(Credentials::new("ann", "x")));
    (0..100).for_each(|folder| cache.cover(&slot, &format!("/{folder}/")));
    let covered = (0..100).filter(|folder| cache.covering(&site, None, &format!("/{folder}/x")).is_some());
    assert_eq!(covered.collect::<Vec<_>>(), (36..100).collect::<Vec<_>>());
}
