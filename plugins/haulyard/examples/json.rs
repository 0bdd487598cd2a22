//! Posts JSON, and reads the JSON of the answer.
//!
//! ```text
//! cargo run -p haulyard --features json --example json -- https://example.com/notes
//! ```

use haulyard::Client;
use serde::{Deserialize, Serialize};

#[derive(Serialize)]
struct NewNote<'a> {
    text: &'a str,
}

#[derive(Deserialize)]
struct Note {
    id: u64,
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let url = std::env::args().nth(1).ok_or("usage: json URL")?;

    let request = Client::new()?.post(url).json(&NewNote { text: "High tide at 06:42" });
    let note: Note = request.send().await?.error_for_status()?.json().await?;
    println!("created note {}", note.id);
    Ok(())
}
