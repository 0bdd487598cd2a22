//! Posts a form with a text field and a file, as a browser does.
//!
//! ```text
//! cargo run -p haulyard --example multipart -- https://example.com/upload tides.csv
//! ```

use haulyard::Client;
use haulyard::http::{Form, Part};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [url, path] = arguments.as_slice() else { return Err("usage: multipart URL PATH".into()) };

    let form = Form::new().text("title", "Tides").part("table", Part::file(path)?);
    let response = Client::new()?.post(url).body(form).send().await?;
    println!("{}", response.error_for_status()?.status());
    Ok(())
}
