//! Lists a folder on a server.
//!
//! ```text
//! cargo run -p haulyard --example list -- ftp://example.com/pub/2026/
//! ```

use haulyard::{Client, EntryKind};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let url = std::env::args().nth(1).ok_or("usage: list URL")?;

    let client = Client::new()?;
    for entry in client.get(url).list().await? {
        match (entry.kind(), entry.size()) {
            (EntryKind::Dir, _) => println!("{}/", entry.name()),
            (_, Some(size)) => println!("{} ({size} bytes)", entry.name()),
            (_, None) => println!("{}", entry.name()),
        }
    }
    client.close().await?;
    Ok(())
}
