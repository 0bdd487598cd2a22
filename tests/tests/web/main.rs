//! Jobs on web folders: index pages, WebDAV and S3.

#![cfg(unix)]

mod index;
mod stores;
mod wrong_bodies;

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::Path;
use std::time::{Duration, SystemTime};

use haulyard::wildcard::Report;

/// The text of each file under a folder, by its path.
type Tree = BTreeMap<String, String>;

fn tree(files: &[(&str, &str)]) -> Tree {
    files.iter().map(|(path, text)| (path.to_string(), text.to_string())).collect()
}

fn read_tree(folder: &Path) -> Tree {
    let mut files = Tree::new();
    for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
        let name = entry.file_name().into_string().unwrap();
        if entry.path().is_dir() {
            files.extend(read_tree(&entry.path()).into_iter().map(|(path, text)| (format!("{name}/{path}"), text)));
        } else {
            files.insert(name, fs::read_to_string(entry.path()).unwrap());
        }
    }
    files
}

/// Writes files that were last changed `seconds` after the start of 2020.
fn write_tree(folder: &Path, files: &Tree, seconds: u64) {
    for (path, text) in files {
        let path = folder.join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, text).unwrap();
        File::open(path).unwrap().set_modified(time(seconds)).unwrap();
    }
}

fn time(seconds: u64) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_secs(1_577_836_800 + seconds)
}

/// How many files were saved, skipped and deleted.
fn counts(report: Report) -> [usize; 3] {
    [report.saved().len(), report.skipped().len(), report.deleted().len()]
}
