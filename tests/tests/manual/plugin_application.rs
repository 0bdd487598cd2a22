// The application that uses the guide's plugins: `FOLDER CA_FILE HTTPS_PORT GOPHER_PORT`.

use haulyard::auth::Credentials;
use haulyard::net::{Proxy, Routing, Tls};
use haulyard::{Client, registry};
use {gopher as _, manifest as _, pinned as _, secrets as _, shelf as _, token as _};

#[tokio::main(flavor = "current_thread")]
async fn main() -> haulyard::Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [folder, ca_file, https_port, gopher_port] = &arguments[..] else { panic!("four arguments") };
    println!("{:?} {:?}", registry::protocols(), registry::auth_providers());

    let routing = Routing::new().connect_to(None, Some(70), Some("127.0.0.1"), gopher_port.parse().ok()).connect_to(
        None,
        None,
        Some("127.0.0.1"),
        https_port.parse().ok(),
    );
    let client = Client::builder()
        .option(Proxy::none())
        .option(routing)
        .option(Tls::new().ca_file(ca_file))
        .auth_provider_named("secrets", folder)
        .hsts_named("pinned", "pinned.example")
        .max_transfers(1)
        .build()?;

    let page = client.get("gopher://gopher.example/0/a%20b").send().await?.text().await?;
    let two_lines = client.get("gopher://gopher.example/0a%0D%0Ab").send().await.unwrap_err();
    println!("gopher: {page}, {:?}", two_lines.kind());

    let report = client.wildcard("shelf://shelf.example/pub/**/*.csv").save_to(format!("{folder}/inbox")).await?;
    let missing = client.get("shelf://shelf.example/missing/").list().await.unwrap_err();
    println!("shelf: {} files, then {:?}", report.saved().len(), missing.kind());

    println!("learned: {}", client.get("http://shelf.example/pub/a.csv").send().await?.url());
    let pinned = client.get("http://www.pinned.example/").allow_protocols(["http"]).send().await.unwrap_err();
    println!("pinned: {}", pinned.url().unwrap());

    let listing = client.get("https://shelf.example/pub/").list().await?;
    println!("manifest: {}", listing.entries()[0].name());

    let request = client.get("https://shelf.example/token").auth(Credentials::from_token("t"));
    println!("token: {}", request.send().await?.text().await?);
    Ok(())
}
