//! Prints a URL from a program that is not async.
//!
//! ```text
//! cargo run -p haulyard --features blocking --example blocking -- https://example.com/tides.csv
//! ```

use haulyard::blocking::Client;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let url = std::env::args().nth(1).ok_or("usage: blocking URL")?;

    let mut response = Client::new()?.get(url).send()?.error_for_status()?;
    response.copy_to(&mut std::io::stdout().lock())?;
    Ok(())
}
