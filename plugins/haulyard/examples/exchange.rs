//! A nightly exchange with a partner: fetches their finished files and archives them, then sends ours.
//!
//! ```text
//! cargo run -p haulyard --example exchange -- ftp://ann:secret@example.com/ depot
//! ```
//!
//! The server's `out` goes to `depot/inbox` and then to its `done`. `depot/outbox` goes to the server's `in`.

use std::path::Path;
use std::process::ExitCode;
use std::time::{Duration, SystemTime};

use haulyard::wildcard::{Match, Outcome, Report, RunError};
use haulyard::{Client, Retry};

#[tokio::main(flavor = "current_thread")]
async fn main() -> haulyard::Result<ExitCode> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [server, folder] = arguments.as_slice() else {
        eprintln!("usage: exchange URL FOLDER");
        return Ok(ExitCode::from(2));
    };
    let client = Client::builder().retry(Retry::times(3)).build()?;
    let is_done = exchange(&client, server.trim_end_matches('/'), Path::new(folder)).await;
    client.close().await?;
    Ok(if is_done { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// Returns whether both halves worked. A failure of the first does not hold up the second.
async fn exchange(client: &Client, server: &str, folder: &Path) -> bool {
    let fetched = client
        .wildcard(format!("{server}/out/*"))
        // A newer file may still be being written.
        .older_than(SystemTime::now() - Duration::from_secs(300))
        .move_source_to("../done")
        .on_end(show)
        .save_to(folder.join("inbox"))
        .await;
    let has_fetched = sum_up("fetched", fetched);

    let sent = client
        .wildcard_local(folder.join("outbox/*"))
        .verify(true)
        .remove_source(true)
        .on_end(show)
        .copy_to(format!("{server}/in/"))
        .await;
    sum_up("sent", sent) && has_fetched
}

fn show(file: &Match, outcome: &Outcome) {
    println!("{}: {outcome}", file.path());
}

fn sum_up(verb: &str, result: Result<Report, RunError>) -> bool {
    match result {
        Ok(report) => println!("{verb} {} files, {} bytes", report.saved().len(), report.bytes()),
        Err(error) if error.is_no_match() => println!("{verb} nothing"),
        Err(error) => {
            eprintln!("{verb} {} files, but: {error:#}", error.report().saved().len());
            return false;
        }
    }
    true
}

#[tokio::test]
async fn one_night_moves_files_both_ways_and_the_next_finds_nothing_to_do() {
    use std::fs;

    let server = haulyard_test_servers::FtpServer::builder().file("out/order", "tea").file("out/growing", "r").start();
    let order = fs::File::options().write(true).open(server.root().join("out/order")).unwrap();
    order.set_modified(SystemTime::now() - Duration::from_secs(3600)).unwrap();
    let depot = tempfile::tempdir().unwrap();
    fs::create_dir(depot.path().join("outbox")).unwrap();
    fs::write(depot.path().join("outbox/invoice"), "40 crates").unwrap();

    for _night in 0..2 {
        assert!(exchange(&Client::new().unwrap(), &server.login_url(""), depot.path()).await);
        assert_eq!(fs::read(depot.path().join("inbox/order")).unwrap(), b"tea");
        assert_eq!(server.read("done/order"), b"tea");
        assert_eq!(server.read("out/growing"), b"r");
        assert_eq!(server.read("in/invoice"), b"40 crates");
        assert!(!depot.path().join("outbox/invoice").exists());
    }
}
