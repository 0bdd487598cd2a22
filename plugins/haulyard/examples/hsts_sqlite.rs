//! Keeps HSTS entries in SQLite.
//!
//! ```text
//! cargo run -p haulyard --example hsts_sqlite -- hsts.db https://example.com/
//! cargo run -p haulyard --example hsts_sqlite -- hsts.db http://example.com/
//! ```
//!
//! If the first response has a `Strict-Transport-Security` header, the second request goes over TLS.

use std::path::Path;

use haulyard::hsts::{CallbackStore, Change, HstsEntry, format_expiry, parse_expiry};
use haulyard::{Client, ClientBuilder, Url};
use rusqlite::Connection;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [database, url] = &arguments[..] else { return Err("usage: hsts_sqlite DATABASE URL".into()) };
    println!("answered by {}", fetch(Client::builder(), Path::new(database), url).await?);
    Ok(())
}

async fn fetch(builder: ClientBuilder, database: &Path, url: &str) -> Result<Url> {
    let client = builder.hsts(open_store(database)?).build()?;
    let answered_by = client.head(url).send().await?.url().clone();
    // This reports any change that the database has refused.
    client.close().await?;
    Ok(answered_by)
}

fn open_store(path: &Path) -> Result<CallbackStore> {
    let database = Connection::open(path)?;
    database.execute(
        "CREATE TABLE IF NOT EXISTS hsts (host TEXT PRIMARY KEY, subdomains INTEGER NOT NULL, expires TEXT NOT NULL)",
        (),
    )?;
    // Dates in this form sort as text, with "unlimited" after all of them.
    database.execute("DELETE FROM hsts WHERE expires <= strftime('%Y%m%d %H:%M:%S', 'now')", ())?;

    let store = CallbackStore::builder().on_read(|| read_entries(&database)).on_change(move |change| {
        match change {
            Change::Put(entry) => database.execute(
                "REPLACE INTO hsts VALUES (?1, ?2, ?3)",
                (entry.host(), entry.includes_subdomains(), format_expiry(entry.expires())),
            )?,
            Change::Removed(host) => database.execute("DELETE FROM hsts WHERE host = ?1", [host])?,
            _ => 0,
        };
        Ok(())
    });
    Ok(store.build()?)
}

fn read_entries(database: &Connection) -> Result<Vec<HstsEntry>> {
    let mut query = database.prepare("SELECT host, subdomains, expires FROM hsts")?;
    let rows = query.query_and_then((), |row| {
        let (host, subdomains, expires): (String, bool, String) = row.try_into()?;
        Ok(HstsEntry::new(&host, subdomains, parse_expiry(&expires)?)?)
    })?;
    rows.collect()
}

#[cfg(test)]
mod tests {
    use haulyard::net::{Proxy, Tls};
    use haulyard_test_servers::{Certs, HttpServer, Listen, Reply};

    use super::*;

    #[tokio::test]
    async fn database_carries_a_policy_and_its_deletion_from_run_to_run() {
        let (certs, folder) = (Certs::new(), tempfile::tempdir().unwrap());
        let secure = HttpServer::start_on(Listen::ipv4().tls(certs.server().config()), |request| {
            let policy = if request.path() == "/forget" { "max-age=0" } else { "max-age=86400; includeSubDomains" };
            Reply::ok("").header("Strict-Transport-Security", policy)
        });
        let plain = HttpServer::start(|_| Reply::ok(""));
        let database = folder.path().join("hsts.db");
        let run = async |url: &str| {
            let builder = Client::builder().option(Tls::new().ca_file(certs.ca_path())).option(Proxy::none());
            fetch(builder, &database, url).await.unwrap().to_string()
        };

        run(&secure.url_for("localhost", "/")).await;
        let entries = read_entries(&Connection::open(&database).unwrap()).unwrap();
        assert!(matches!(&entries[..], [entry] if entry.host() == "localhost" && entry.includes_subdomains()));
        let forget = secure.url_for("localhost", "/forget");
        assert_eq!(run(&forget.replace("https:", "http:")).await, forget);
        assert_eq!(run(&plain.url_for("localhost", "/")).await, plain.url_for("localhost", "/"));
    }
}
