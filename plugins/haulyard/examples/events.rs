//! Prints server-sent events as they arrive.
//!
//! ```text
//! cargo run -p haulyard --features sse --example events -- https://example.com/events
//! ```

use haulyard::Client;
use haulyard::http::EventStream;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let url = std::env::args().nth(1).ok_or("usage: events URL")?;

    let response = Client::new()?.get(url).header("Accept", "text/event-stream").send().await?;
    let mut events = EventStream::new(response);
    while let Some(event) = events.next_event().await? {
        println!("{}: {}", event.name(), event.data());
    }
    Ok(())
}
