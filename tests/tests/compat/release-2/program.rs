//! A program written against the second release. It is never edited: if it stops building or running, that is a break.
//!
//! It uses what that release added. Its arguments are an empty folder, and the URLs of an HTTP server and of an FTP
//! server. Numbers carry their types, and values pass through generic functions, so that a changed signature shows.

mod files;
mod options;
mod plugins;
mod signatures;
mod web;

use std::path::Path;

fn main() -> haulyard::Result<()> {
    let arguments: Vec<String> = std::env::args().collect();
    let (folder, http, ftp) = (Path::new(&arguments[1]), &arguments[2], &arguments[3]);
    let runtime = tokio::runtime::Runtime::new().unwrap();
    runtime.block_on(async {
        // Spawning shows that the futures are `Send`.
        tokio::spawn(web::run(http.clone(), folder.to_owned())).await.unwrap()?;
        tokio::spawn(files::run(ftp.clone(), folder.to_owned())).await.unwrap()?;
        tokio::spawn(plugins::run(http.clone(), folder.to_owned())).await.unwrap()
    })?;
    web::without_async(http)?;
    files::without_async(ftp, folder)?;
    println!("the second release's program works");
    Ok(())
}
