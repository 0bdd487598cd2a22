//! A scripted S3 server that keeps its objects as files, so that a try is quick to set up and to check.

use std::fs;
use std::path::Path;

use haulyard::Url;
use haulyard_test_servers::{HttpServer, Reply};

/// Serves the bucket `lake` from `root/lake`. It checks no signature, and has no uploads in parts.
pub(crate) fn start(root: &Path) -> HttpServer {
    let root = root.to_owned();
    fs::create_dir(root.join("lake")).unwrap();
    HttpServer::start(move |request| {
        let path = root.join(&request.path()[1..]);
        let url = Url::parse(&format!("s3:{}", request.target())).unwrap();
        if let Some((_, prefix)) = url.query_pairs().find(|(name, _)| name == "prefix") {
            return list(&path, &prefix);
        }
        match request.method() {
            "PUT" => {
                // An object appears only when it is whole.
                let file = tempfile::NamedTempFile::new_in(&root).unwrap();
                fs::write(&file, request.body()).unwrap();
                file.persist(path).unwrap();
                Reply::ok("")
            }
            "DELETE" => {
                let _ = fs::remove_file(path);
                Reply::new(204)
            }
            _ => match fs::read(&path) {
                Ok(bytes) => Reply::ok(bytes).header("Last-Modified", MODIFIED),
                Err(_) => Reply::new(404),
            },
        }
    })
}

fn list(bucket: &Path, folder: &str) -> Reply {
    let mut objects = Vec::new();
    for entry in fs::read_dir(bucket.join(folder)).into_iter().flatten().flatten() {
        let key = format!("<Key>{folder}{}</Key>", entry.file_name().display());
        let size = format!("<Size>{}</Size>", entry.metadata().unwrap().len());
        objects.push(format!("<Contents>{key}{size}<LastModified>{MODIFIED}</LastModified></Contents>"));
    }
    objects.sort();
    Reply::ok(format!("<ListBucketResult><IsTruncated>false</IsTruncated>{}</ListBucketResult>", objects.concat()))
}

const MODIFIED: &str = "Wed, 01 Jan 2020 00:00:00 GMT";
