//! Builds the plugins of `docs/plugins.md` as crates outside the workspace, and transfers through them.

use std::fs;

use haulyard_test_servers::{HttpServer, TcpServer};
use haulyard_tests::Scratch;

use crate::echo_basic;

/// The first block of code in `language` under `heading`.
fn block(heading: &str, language: &str) -> &'static str {
    let section = include_str!("../../../docs/plugins.md").split_once(&format!("\n## {heading}\n")).unwrap().1;
    let opened = section.split_once(&format!("```{language}")).unwrap().1;
    opened.split_once('\n').unwrap().1.split_once("```").unwrap().0
}

const DEPENDENCIES: &str = r#"
haulyard = { path = "{workspace}/plugins/haulyard" }
haulyard-gopher = { path = "haulyard-gopher" }
haulyard-secrets = { path = "haulyard-secrets" }
tokio = { version = "1", features = ["macros", "rt"] }"#;

const APPLICATION: &str = r#"
use haulyard_gopher as _;
use haulyard_secrets as _;

#[tokio::main(flavor = "current_thread")]
async fn main() -> haulyard::Result<()> {
    println!("{:?} {:?}", haulyard::registry::protocols(), haulyard::registry::auth_providers());
    let arguments: Vec<String> = std::env::args().collect();
    let client = haulyard::Client::builder().option(haulyard::net::Proxy::none());
    let client = client.auth_provider_named("secrets", &arguments[1]).build()?;
    for url in &arguments[2..] {
        match client.get(url).send().await {
            Ok(response) => println!("{} {}", response.status().as_u16(), response.text().await?),
            Err(error) => println!("{:?}", error.kind()),
        }
    }
    Ok(())
}
"#;

#[test]
fn provider_and_protocol_of_the_guide_are_found_and_work() {
    let app = Scratch::new("plugin-guide", DEPENDENCIES);
    for (name, heading) in [("haulyard-secrets", "A provider"), ("haulyard-gopher", "A protocol")] {
        let dependencies = (block(heading, "toml").trim_start_matches("[dependencies]"))
            .replace(r#"haulyard-core = "0.1""#, r#"haulyard-core = { path = "{workspace}/core" }"#)
            .replace(r#"haulyard-net = "0.1""#, r#"haulyard-net = { path = "{workspace}/protocols/net" }"#);
        app.library(name, &dependencies, block(heading, "rust"));
    }
    app.write("src/main.rs", APPLICATION);

    let (known, unknown) = (HttpServer::start(echo_basic), HttpServer::start(echo_basic));
    let gopher = TcpServer::start(|stream| stream.line().and_then(|selector| stream.send(selector.trim_ascii_end())));
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join(format!("http_127.0.0.1_{}", known.port())), "ann:secret\n").unwrap();
    let [page, two_lines] = ["0/a%20b", "0a%0D%0Ab"].map(|path| format!("gopher://{}/{path}", gopher.address()));

    let output =
        app.run(&["--", folder.path().to_str().unwrap(), &known.url("/"), &unknown.url("/"), &page, &two_lines]);
    let linked = r#"["ftp", "ftps", "gopher", "http", "https"] ["netrc", "secrets"]"#;
    assert_eq!(output.lines().collect::<Vec<_>>(), [linked, "200 ann:secret", "401 ", "200 /a b", "InvalidUrl"]);
}
