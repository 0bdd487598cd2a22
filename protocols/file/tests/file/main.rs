//! The `file` protocol, through a client.

mod list;
mod read;
mod write;

use std::path::PathBuf;

use haulyard_core::{Client, Url};
use haulyard_file as _;
use tempfile::TempDir;

/// A folder that holds `digits.txt`.
struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        std::fs::write(folder.path("digits.txt"), "0123456789").unwrap();
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn url(&self, encoded_name: &str) -> String {
        format!("{}{encoded_name}", Url::from_directory_path(self.0.path()).unwrap())
    }

    fn text(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }
}

fn client() -> Client {
    Client::new().unwrap()
}
