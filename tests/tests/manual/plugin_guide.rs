//! Builds the plugins of `docs/plugins.md` as crates outside the workspace, and transfers through them.

use std::fs;

use haulyard_test_servers::{Certs, HttpServer, Listen, Reply, Request, TcpServer};
use haulyard_tests::Scratch;

const PLUGINS: [(&str, &str); 6] = [
    ("secrets", "A provider"),
    ("gopher", "A protocol"),
    ("shelf", "A protocol on top of HTTP"),
    ("manifest", "A lister"),
    ("token", "An auth scheme"),
    ("pinned", "An HSTS store"),
];

#[test]
fn every_plugin_of_the_guide_builds_without_warnings_and_works() {
    let mut dependencies = r#"
haulyard = { path = "{workspace}/plugins/haulyard" }
tokio = { version = "1", features = ["macros", "rt"] }
"#
    .to_owned();
    for (name, _) in PLUGINS {
        dependencies += &format!("{name} = {{ path = \"{name}\" }}\n");
    }
    let application = Scratch::new("plugin-guide", &dependencies);
    for (name, heading) in PLUGINS {
        let dependencies = (block(heading, "toml").trim_start_matches("[dependencies]"))
            .replace(r#"haulyard-core = "0.1""#, r#"haulyard-core = { path = "{workspace}/core" }"#)
            .replace(r#"haulyard-net = "0.1""#, r#"haulyard-net = { path = "{workspace}/protocols/net" }"#);
        application.library(name, &dependencies, &format!("#![deny(warnings)]\n{}", block(heading, "rust")));
    }
    application.write("src/main.rs", include_str!("plugin_application.rs"));

    let certs = Certs::new();
    let https = HttpServer::start_on(Listen::ipv4().tls(certs.server_for(&["shelf.example"]).config()), answer);
    let gopher = TcpServer::start(|stream| stream.line().and_then(|selector| stream.send(selector.trim_ascii_end())));
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("https_shelf.example_443"), "ann:secret\n").unwrap();

    let paths = [folder.path(), certs.ca_path()].map(|path| path.to_str().unwrap());
    let ports = [https.port(), gopher.address().port()].map(|port| port.to_string());
    let output = application.run(&["--", paths[0], paths[1], &ports[0], &ports[1]]);
    let expected = [
        r#"["ftp", "ftps", "gopher", "http", "https", "shelf"] ["netrc", "secrets"]"#,
        "gopher: /a b, InvalidUrl",
        "shelf: 2 files, then NotFound",
        "learned: https://shelf.example/pub/a.csv",
        "pinned: https://www.pinned.example/",
        "manifest: a.csv",
        "token: Token t",
    ];
    assert_eq!(output.lines().collect::<Vec<_>>(), expected);
    for (path, text) in [("a.csv", "/pub/a.csv"), ("sub/b.csv", "/new/b.csv")] {
        assert_eq!(fs::read_to_string(folder.path().join("inbox").join(path)).unwrap(), text);
    }
}

/// Every page needs a login. The redirects lead to plain HTTP, where nothing answers, so they work only by HSTS.
fn answer(request: &Request) -> Reply {
    let reply = match (request.target(), request.header("Authorization")) {
        ("/token", None) => Reply::new(401).header("WWW-Authenticate", "Token"),
        ("/token", Some(login)) => Reply::ok(login),
        (_, login) if login != Some("Basic YW5uOnNlY3JldA==") => {
            Reply::new(401).header("WWW-Authenticate", "Basic realm=\"shelf\"")
        }
        ("/pub/?list", _) => Reply::ok("10 a.csv\n1 a.txt\n0 sub/\n"),
        ("/pub/sub/?list", _) => Reply::new(301).header("Location", "http://shelf.example/new/?list"),
        ("/pub/sub/b.csv", _) => Reply::new(301).header("Location", "http://shelf.example/new/b.csv"),
        ("/new/?list", _) => Reply::ok("10 b.csv\n"),
        ("/pub/FILES", _) => Reply::ok("a.csv\n"),
        (path @ ("/pub/a.csv" | "/new/b.csv"), _) => Reply::ok(path),
        _ => Reply::new(404),
    };
    reply.header("Strict-Transport-Security", "max-age=86400")
}

/// The first block of code in `language` under `heading`.
fn block(heading: &str, language: &str) -> &'static str {
    let section = include_str!("../../../docs/plugins.md").split_once(&format!("\n## {heading}\n")).unwrap().1;
    let opened = section.split_once(&format!("```{language}")).unwrap().1;
    opened.split_once('\n').unwrap().1.split_once("```").unwrap().0
}
