//! Logs in with the password from `.netrc` when the server asks for one.
//!
//! ```text
//! cargo run -p haulyard --example login -- https://example.com/private/
//! ```

use haulyard::Client;
use haulyard::auth::Netrc;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let url = std::env::args().nth(1).ok_or("usage: login URL")?;

    let client = Client::builder().auth_provider(Netrc::required(None)?).build()?;
    // A refused HTTP login is a 401 response, which `error_for_status` turns into an error.
    let response = client.get(url).send().await?.error_for_status()?;
    println!("{}", response.text().await?);
    Ok(())
}
