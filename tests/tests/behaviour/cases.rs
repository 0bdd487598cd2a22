//! The cases. Each works in a folder of its own.

use std::panic::AssertUnwindSafe;
use std::time::{Duration, SystemTime};

use futures_util::FutureExt;
use haulyard::protocol::Capability::{self, *};
use haulyard::{Body, ChecksumKind, EntryKind, ErrorKind, Result};
use sha2::Digest;

use crate::site::Site;

const ODD_NAMES: [&str; 5] = ["a b+c.txt", "50%41#1?.txt", "é日本.txt", "[x]*&;=.txt", "-l"];

pub(crate) async fn run_all(site: Site) {
    let mut failed = Vec::new();
    macro_rules! cases {
        ($($case:ident: [$($needs:ident),*],)*) => {$(
            let needs: &[Capability] = &[$($needs),*];
            if needs.iter().all(|capability| site.allows(*capability))
                && AssertUnwindSafe($case(&site)).catch_unwind().await.is_err()
            {
                failed.push(stringify!($case));
            }
        )*};
    }
    cases! {
        what_is_not_a_capability_is_unsupported: [],
        a_read_only_server_refuses_changes: [],
        downloads_whole_and_resumed: [],
        uploads_replace_and_may_be_empty_or_streamed: [Upload],
        an_upload_resumes: [ResumeUpload],
        a_listing_has_names_and_kinds: [List],
        a_wildcard_downloads_from_nested_folders: [List],
        stat_describes_a_file: [Stat],
        stat_knows_folders: [Stat, CreateDir],
        folders_are_created_once_and_with_parents: [CreateDir],
        remove_takes_one_file_and_no_folder: [Remove],
        remove_dir_takes_only_an_empty_folder: [RemoveDir, CreateDir],
        rename_moves_and_replaces_a_file: [Rename],
        a_failed_rename_loses_nothing: [Rename],
        the_time_that_is_set_is_the_time_that_is_read: [SetModified, Stat],
        a_checksum_is_that_of_the_bytes: [Checksum],
        odd_names_work_in_every_operation: [Upload, Stat, Rename, Remove, List],
    }
    site.client.close().await.unwrap();
    assert!(failed.is_empty(), "these cases failed: {failed:#?}");
}

#[track_caller]
fn assert_fails<T: std::fmt::Debug>(result: Result<T>, kind: ErrorKind) {
    let error = result.unwrap_err();
    assert_eq!(error.kind(), kind, "{error:#}");
}

fn some_time() -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_secs(1_700_000_001)
}

async fn put(site: &Site, path: &str, body: impl Into<Body>) {
    site.client.put(site.url(path)).body(body).send().await.unwrap().error_for_status().unwrap();
}

async fn names(site: &Site, folder: &str) -> Vec<String> {
    let listing = site.client.get(site.url(folder)).list().await.unwrap();
    assert!(listing.unreadable().is_empty());
    let slash = |kind| if kind == EntryKind::Dir { "/" } else { "" };
    let mut names: Vec<_> = listing.iter().map(|entry| format!("{}{}", entry.name(), slash(entry.kind()))).collect();
    names.sort();
    names
}

async fn what_is_not_a_capability_is_unsupported(site: &Site) {
    site.write("lacking/f", "kept");
    let (client, file) = (&site.client, site.url("lacking/f"));
    for capability in [List, Stat, CreateDir, Remove, RemoveDir, Rename, SetModified, Checksum] {
        let result = match capability {
            _ if site.has(capability) => continue,
            List => client.get(site.url("lacking/")).list().await.map(drop),
            Stat => client.stat(&file).await.map(drop),
            CreateDir => client.create_dir(site.url("lacking/new")).await,
            Remove => client.remove(&file).await,
            RemoveDir => client.remove_dir(site.url("lacking")).await,
            Rename => client.rename(&file, site.url("lacking/g")).await,
            SetModified => client.set_modified(&file, some_time()).await,
            _ => client.checksum(&file).await.map(drop),
        };
        assert_fails(result, ErrorKind::Unsupported);
    }
    assert_eq!(site.read("lacking/f").unwrap(), "kept");
}

async fn downloads_whole_and_resumed(site: &Site) {
    site.write("get/f", "0123456789");
    let get = || site.client.get(site.url("get/f"));
    assert_eq!(get().send().await.unwrap().text().await.unwrap(), "0123456789");
    match get().resume_from(4).send().await {
        Ok(response) => assert_eq!(response.text().await.unwrap(), "456789"),
        // A server may lack ranges, but must not pass the whole file off as its rest.
        refused => assert_fails(refused, ErrorKind::Range),
    }
}

async fn uploads_replace_and_may_be_empty_or_streamed(site: &Site) {
    site.write("put/f", "an older and longer text");
    put(site, "put/f", "new").await;
    put(site, "put/empty", "").await;
    put(site, "put/stream", Body::reader(&b"of unknown length"[..], None)).await;
    let stored = ["put/f", "put/empty", "put/stream"].map(|path| site.read(path).unwrap());
    assert_eq!(stored, ["new", "", "of unknown length"]);
}

async fn an_upload_resumes(site: &Site) {
    site.write("resume/f", "0123");
    site.client.put(site.url("resume/f")).body("xxxx456789").resume_from(4).send().await.unwrap();
    assert_eq!(site.read("resume/f").unwrap(), "0123456789");
}

async fn a_listing_has_names_and_kinds(site: &Site) {
    site.write("list/a.txt", "12345");
    site.write("list/sub/b.txt", "");
    for folder in ["list", "list/"] {
        assert_eq!(names(site, folder).await, ["a.txt", "sub/"]);
    }
    let listing = site.client.get(site.url("list/")).list().await.unwrap();
    let file = listing.iter().find(|entry| entry.kind() == EntryKind::File).unwrap();
    assert!(matches!(file.size(), None | Some(5)), "{file:?}");
    assert_fails(site.client.get(site.url("list/missing/")).list().await, ErrorKind::NotFound);
}

async fn a_wildcard_downloads_from_nested_folders(site: &Site) {
    for path in ["a.csv", "a.txt", "1/2/b c.csv"] {
        site.write(&format!("wild/{path}"), path);
    }
    let folder = tempfile::tempdir().unwrap();
    let report = site.client.wildcard(site.url("wild/") + "**/*.csv").save_to(&folder).await.unwrap();
    assert_eq!(report.saved().len(), 2);
    for path in ["a.csv", "1/2/b c.csv"] {
        assert_eq!(std::fs::read_to_string(folder.path().join(path)).unwrap(), path);
    }
}

async fn stat_describes_a_file(site: &Site) {
    site.write("stat/f", "12345");
    if let Some(root) = site.root() {
        std::fs::File::open(root.join("stat/f")).unwrap().set_modified(some_time()).unwrap();
    }
    let entry = site.client.stat(site.url("stat/f")).await.unwrap();
    assert_eq!((&*entry.name(), entry.kind(), entry.size()), ("f", EntryKind::File, Some(5)));
    assert!(entry.has_exact_time());
    assert!(site.root().is_none() || entry.modified() == Some(some_time()), "{entry:?}");
    for missing in ["stat/missing", "stat/missing/f"] {
        assert_fails(site.client.stat(site.url(missing)).await, ErrorKind::NotFound);
    }
}

async fn stat_knows_folders(site: &Site) {
    site.write("kinds/sub/f", "");
    for path in ["kinds/sub", "kinds/sub/"] {
        let entry = site.client.stat(site.url(path)).await.unwrap();
        assert_eq!((&*entry.name(), entry.kind()), ("sub", EntryKind::Dir));
    }
}

async fn folders_are_created_once_and_with_parents(site: &Site) {
    site.write("mkdir/file", "kept");
    for path in ["mkdir/a", "mkdir/a", "mkdir/a/"] {
        site.client.create_dir(site.url(path)).await.unwrap();
    }
    site.client.create_dir_all(site.url("mkdir/b/c/d")).await.unwrap();
    assert_eq!(names(site, "mkdir").await, ["a/", "b/", "file"]);
    assert_eq!(names(site, "mkdir/b/c").await, ["d/"]);
    if !site.has(ImplicitFolders) {
        site.client.create_dir(site.url("mkdir/file")).await.unwrap_err();
        site.client.create_dir_all(site.url("mkdir/file/below")).await.unwrap_err();
    }
    assert_eq!(site.read("mkdir/file").unwrap(), "kept");
}

async fn a_read_only_server_refuses_changes(site: &Site) {
    if !site.is_read_only {
        return;
    }
    site.write("fixed/f", "kept");
    assert_fails(site.client.remove(site.url("fixed/f")).await, ErrorKind::Unsupported);
    assert_eq!(site.read("fixed/f").unwrap(), "kept");
}

async fn remove_takes_one_file_and_no_folder(site: &Site) {
    site.write("remove/f", "");
    site.write("remove/sub/g", "kept");
    site.client.remove(site.url("remove/f")).await.unwrap();
    assert_eq!(site.read("remove/f"), None);
    assert_fails(site.client.remove(site.url("remove/f")).await, ErrorKind::NotFound);
    for folder in ["remove/sub", "remove/sub/"] {
        site.client.remove(site.url(folder)).await.unwrap_err();
    }
    assert_eq!(site.read("remove/sub/g").unwrap(), "kept");
}

async fn remove_dir_takes_only_an_empty_folder(site: &Site) {
    site.write("rmdir/full/f", "kept");
    site.client.create_dir(site.url("rmdir/empty")).await.unwrap();
    site.client.remove_dir(site.url("rmdir/empty")).await.unwrap();
    assert_fails(site.client.remove_dir(site.url("rmdir/empty")).await, ErrorKind::NotFound);
    assert_ne!(site.client.remove_dir(site.url("rmdir/full")).await.unwrap_err().kind(), ErrorKind::NotFound);
    site.client.remove_dir(site.url("rmdir/full/f")).await.unwrap_err();
    assert_eq!(site.read("rmdir/full/f").unwrap(), "kept");
    assert_eq!(names(site, "rmdir").await, ["full/"]);
}

async fn rename_moves_and_replaces_a_file(site: &Site) {
    site.write("rename/a", "new");
    site.write("rename/sub/c", "old");
    site.client.rename(site.url("rename/a"), site.url("rename/b")).await.unwrap();
    site.client.rename(site.url("rename/b"), site.url("rename/sub/c")).await.unwrap();
    let stored = ["rename/a", "rename/b", "rename/sub/c"].map(|path| site.read(path));
    assert_eq!(stored, [None, None, Some("new".to_owned())]);
}

async fn a_failed_rename_loses_nothing(site: &Site) {
    site.write("keep/a", "a");
    site.write("keep/sub/b", "b");
    assert_fails(site.client.rename(site.url("keep/missing"), site.url("keep/a")).await, ErrorKind::NotFound);
    // A server may refuse this or do nothing.
    let _ = site.client.rename(site.url("keep/a"), site.url("keep/a")).await;
    if !site.has(ImplicitFolders) {
        site.client.rename(site.url("keep/a"), site.url("keep/sub")).await.unwrap_err();
    }
    assert_eq!(["keep/a", "keep/sub/b"].map(|path| site.read(path).unwrap()), ["a", "b"]);
}

async fn the_time_that_is_set_is_the_time_that_is_read(site: &Site) {
    site.write("time/f", "kept");
    site.client.set_modified(site.url("time/f"), some_time()).await.unwrap();
    assert_eq!(site.client.stat(site.url("time/f")).await.unwrap().modified(), Some(some_time()));
    assert_eq!(site.read("time/f").unwrap(), "kept");
    assert_fails(site.client.set_modified(site.url("time/missing"), some_time()).await, ErrorKind::NotFound);
    assert_eq!(site.read("time/missing"), None);
}

async fn a_checksum_is_that_of_the_bytes(site: &Site) {
    site.write("sum/f", "12345");
    let Some(checksum) = site.client.checksum(site.url("sum/f")).await.unwrap() else { return };
    let expected = match checksum.kind() {
        ChecksumKind::Md5 => md5::Md5::digest("12345").to_vec(),
        ChecksumKind::Sha256 => sha2::Sha256::digest("12345").to_vec(),
        ChecksumKind::Sha512 => sha2::Sha512::digest("12345").to_vec(),
        other => panic!("no real server here gives {other:?}"),
    };
    assert_eq!(checksum.digest(), expected);
    assert_fails(site.client.checksum(site.url("sum/missing")).await, ErrorKind::NotFound);
}

async fn odd_names_work_in_every_operation(site: &Site) {
    site.write("odd/other", "kept");
    for name in ODD_NAMES {
        let (first, second) = (format!("odd/{name}"), format!("odd/{name}.2"));
        put(site, &first, name).await;
        let entry = site.client.stat(site.url(&first)).await.unwrap();
        assert_eq!((&*entry.name(), entry.size()), (name, Some(name.len() as u64)));
        site.client.rename(site.url(&first), site.url(&second)).await.unwrap();
        assert_eq!(site.read(&second).as_deref(), Some(name));
        assert!(names(site, "odd").await.contains(&format!("{name}.2")), "{name}");
        site.client.remove(site.url(&second)).await.unwrap();
    }
    assert_eq!(names(site, "odd").await, ["other"]);
}
