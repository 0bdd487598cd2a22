//! Saves a URL to a file, with retries and progress. The file gets its name only when it is whole.
//!
//! ```text
//! cargo run -p haulyard --example download -- https://example.com/tides.csv copy.csv
//! ```

use std::ops::ControlFlow;

use haulyard::{Client, Retry};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [url, path] = arguments.as_slice() else { return Err("usage: download URL PATH".into()) };

    let client = Client::builder().retry(Retry::times(3)).build()?;
    let request = client.get(url).on_progress(|progress| {
        eprint!("\r{} bytes", progress.downloaded());
        ControlFlow::Continue(())
    });
    let size = request.send().await?.error_for_status()?.save_to(path).await?;
    eprintln!();
    println!("saved {size} bytes");
    Ok(())
}
