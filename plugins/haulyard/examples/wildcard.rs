//! A nightly pull: fetches what is new or changed, and names each failure.
//!
//! ```text
//! cargo run -p haulyard --example wildcard -- 'ftp://example.com/pub/**/*.csv' inbox
//! ```

use std::process::ExitCode;

use haulyard::wildcard::{Outcome, Step};
use haulyard::{Client, Retry};

#[tokio::main(flavor = "current_thread")]
async fn main() -> haulyard::Result<ExitCode> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [pattern, folder] = arguments.as_slice() else {
        eprintln!("usage: wildcard URL-WITH-PATTERN FOLDER");
        return Ok(ExitCode::from(2));
    };

    let client = Client::new()?;
    let job = client
        .wildcard(pattern)
        .update(true)
        .retry(Retry::times(3))
        .on_begin(|entry, _remaining| if entry.size() > Some(50_000_000) { Step::Skip } else { Step::Fetch })
        .on_end(|entry, outcome| {
            if !matches!(outcome, Outcome::Failed(_)) {
                println!("{}: {outcome}", entry.path());
            }
        });
    let result = job.save_to(folder).await;
    client.close().await?;

    match result {
        Ok(report) => println!("saved {}, skipped {}", report.saved().len(), report.skipped().len()),
        Err(error) if error.is_no_match() => println!("nothing to fetch"),
        Err(error) if error.report().failures().is_empty() => return Err(error.into()),
        Err(error) => {
            for failure in error.report().failures() {
                eprintln!("{}", failure.error());
            }
            return Ok(ExitCode::FAILURE);
        }
    }
    Ok(ExitCode::SUCCESS)
}
