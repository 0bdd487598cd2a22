//! Fetches many URLs at once, with at most four transfers to each host.
//!
//! ```text
//! cargo run -p haulyard --example parallel -- https://example.com/tides.csv https://example.com/missing
//! ```

use haulyard::Client;
use tokio::task::JoinSet;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let urls: Vec<String> = std::env::args().skip(1).collect();

    let client = Client::builder().max_transfers_per_host(4).build()?;
    let mut tasks = JoinSet::new();
    for url in urls {
        tasks.spawn(fetch(client.clone(), url));
    }
    for result in tasks.join_all().await {
        match result {
            Ok(line) => println!("{line}"),
            Err(error) => println!("{error:#}"),
        }
    }
    Ok(())
}

async fn fetch(client: Client, url: String) -> haulyard::Result<String> {
    let body = client.get(&url).send().await?.error_for_status()?.bytes().await?;
    Ok(format!("{url}: {} bytes", body.len()))
}
