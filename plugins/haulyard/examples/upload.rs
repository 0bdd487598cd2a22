//! Uploads a file over any protocol, without reading it into memory.
//!
//! ```text
//! cargo run -p haulyard --example upload -- tides.csv ftp://example.com/out/tides.csv
//! ```

use haulyard::{Body, Client};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [path, url] = arguments.as_slice() else { return Err("usage: upload PATH URL".into()) };

    let client = Client::new()?;
    let response = client.put(url).body(Body::file(path)?).send().await?.error_for_status()?;
    println!("sent {} bytes", response.stats().progress().uploaded());
    client.close().await?;
    Ok(())
}
