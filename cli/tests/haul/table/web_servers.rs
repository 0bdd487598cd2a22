//! Starts the WebDAV, S3 and index page servers that a case names.

use haulyard_test_servers::{Apache, Minio, Nginx};

use super::case::Case;
use super::stage::Stage;

const FILES: [(&str, &str); 4] = [
    ("pub/2026/a.nc", "one\n"),
    ("pub/2026/01/b c.nc", "two\n"),
    ("pub/2026/notes.txt", "notes\n"),
    ("pub/other.nc", "other\n"),
];

/// `None` if a server cannot be had.
pub(super) fn start(stage: &mut Stage, case: &Case) -> Option<()> {
    if case.uses("INDEX") {
        let nginx = Nginx::builder().index_pages().start()?;
        FILES.iter().for_each(|(path, text)| nginx.write(path, text));
        stage.set_url("INDEX", nginx.tls_url(""));
        stage.set("CURL_CA_BUNDLE", nginx.certs().ca_path().display());
        stage.others.push(Box::new(nginx));
    }
    if case.uses("DAV") {
        let apache = Apache::builder().webdav().start()?;
        FILES.iter().for_each(|(path, text)| apache.write(path, text));
        stage.set_url("DAV", apache.url("").replacen("http", "dav", 1));
        stage.set("DAV_ROOT", apache.root().display());
        stage.others.push(Box::new(apache));
    }
    // This also sets AWS's variables.
    if case.uses("LAKE") {
        let minio = Minio::start()?;
        for (name, value) in minio.environment() {
            stage.set(name, value);
        }
        stage.set("LAKE", minio.url(""));
        stage.others.push(Box::new(minio));
    }
    Some(())
}
