//! Listings and file operations on the real servers.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::symlink;
use std::time::{Duration, SystemTime};

use haulyard_core::{EntryKind, ErrorKind};
use haulyard_sftp::SftpOptions;
use haulyard_test_servers::ssh::{RealSftp, SftpKind};

use crate::stage::{assert_fails, body, client, servers};

#[tokio::test]
async fn listing_describes_files_folders_and_links() {
    for server in servers() {
        let client = client(&server);
        server.write("in/file", "12345");
        server.create_folder("in/folder");
        symlink("file", server.root().join("in/link")).unwrap();
        let listing = client.get(server.url("/in")).list().await.unwrap();
        let find = |name: &str| listing.entries().iter().find(|entry| entry.name() == name).unwrap();

        assert_eq!(listing.entries().len(), 3);
        assert_eq!(listing.identity(), Some(server.url_path("/in").as_bytes()));
        let file = find("file");
        assert_eq!((file.kind(), file.size(), file.mode()), (EntryKind::File, Some(5), Some(0o644)));
        assert_eq!((file.user(), file.group(), file.links()), (Some("ann"), Some("staff"), Some(1)));
        assert!(file.has_exact_time());
        assert_eq!(find("folder").kind(), EntryKind::Dir);
        assert_eq!(find("link").kind(), EntryKind::Symlink);
        // ProFTPD makes the target absolute.
        assert!(find("link").target().unwrap().ends_with(b"file"));
        assert_eq!(client.stat(server.url("/in/link")).await.unwrap().size(), Some(5));
        assert_fails(client.get(server.url("/missing/")).list().await, ErrorKind::NotFound, &[]);
        assert_fails(client.get(server.url("/in/file")).list().await, ErrorKind::NotFound, &[]);

        let text = client.get(server.url("/in/")).send().await.unwrap().text().await.unwrap();
        assert!(text.lines().any(|line| line.starts_with("-rw-r--r--") && line.ends_with(" file")), "{text}");
        let names = client.get(server.url("/in/")).option(SftpOptions::new().names_only(true));
        let names = names.send().await.unwrap().text().await.unwrap();
        let mut names: Vec<_> = names.lines().collect();
        names.sort_unstable();
        assert_eq!(names, [".", "..", "file", "folder", "link"]);
    }
}

#[tokio::test]
async fn large_folder_is_read_to_its_end() {
    for server in servers() {
        server.create_folder("many");
        (0..1500).for_each(|number| fs::write(server.root().join(format!("many/{number}")), "").unwrap());
        assert_eq!(client(&server).get(server.url("/many/")).list().await.unwrap().entries().len(), 1500);
    }
}

#[tokio::test]
async fn names_and_handles_are_bytes() {
    for server in servers() {
        let client = client(&server);
        server.write(OsStr::from_bytes(b"odd/caf\xe9 ?#%\n.txt"), "latin");
        let listing = client.get(server.url("/odd")).list().await.unwrap();
        assert_eq!(listing.entries()[0].name_bytes(), b"caf\xe9 ?#%\n.txt");
        let url = server.url("/odd/caf%E9%20%3F%23%25%0A.txt");

        // OpenSSH's handles count up, so from 128 on they are not UTF-8.
        let options = SftpOptions::new().max_open_files(200);
        let opening = (0..200).map(|_| client.get(&url).option(options.clone()).send());
        for response in futures_util::future::try_join_all(opening).await.unwrap() {
            assert_eq!(response.bytes().await.unwrap(), "latin");
        }
    }
}

#[tokio::test]
async fn broken_link_fails_only_itself() {
    for server in servers() {
        server.write("in/file", "content");
        server.write("elsewhere/inner", "x");
        for (target, name) in [("file", "good"), ("nowhere", "broken"), ("../elsewhere", "folder")] {
            symlink(target, server.root().join("in").join(name)).unwrap();
        }
        let local = tempfile::tempdir().unwrap();
        let outcome = client(&server).wildcard(server.url("/in/*")).follow_links(true).save_to(local.path()).await;
        let report = outcome.unwrap_err().into_report();
        assert_eq!(report.failures().iter().map(|failure| failure.path()).collect::<Vec<_>>(), ["broken"]);
        assert_eq!(report.skipped().len(), 1);
        assert_eq!(fs::read(local.path().join("good")).unwrap(), b"content");
    }
}

#[tokio::test]
async fn folders_are_created_and_removed_only_when_that_is_safe() {
    for server in servers() {
        let client = client(&server);
        let url = |path| server.url(path);
        client.create_dir_all(url("/a/b/c")).await.unwrap();
        client.create_dir(url("/a/b/")).await.unwrap();
        server.write("a/file", "x");
        assert_fails(client.create_dir(url("/x/y")).await, ErrorKind::NotFound, &[]);
        assert!(client.create_dir(url("/a/file")).await.unwrap_err().to_string().contains("a file has that name"));

        client.remove(url("/a/b/c")).await.unwrap_err();
        client.remove_dir(url("/a/b")).await.unwrap_err();
        client.remove_dir(url("/a/file")).await.unwrap_err();
        assert!(server.root().join("a/b/c").is_dir());
        client.delete(url("/a/b/c/")).send().await.unwrap();
        client.remove_dir(url("/a/b")).await.unwrap();
        client.remove(url("/a/file")).await.unwrap();
        assert_fails(client.delete(url("/a/file")).send().await, ErrorKind::NotFound, &[]);
        assert_eq!(fs::read_dir(server.root().join("a")).unwrap().count(), 0);
    }
}

#[tokio::test]
async fn rename_replaces_a_file_with_or_without_the_extension() {
    let plain = RealSftp::builder(SftpKind::OpenSsh).sftp_arguments("-P posix-rename").start();
    for server in servers().chain(plain) {
        let client = client(&server);
        let rename = |from, to| client.rename(server.url(from), server.url(to));
        server.write("new", "new");
        server.write("old", "old");
        server.create_folder("folder");

        assert_fails(rename("/missing", "/old").await, ErrorKind::NotFound, &[]);
        rename("/new", "/folder").await.unwrap_err();
        let _ = rename("/old", "/old").await;
        assert_eq!(server.read("old"), b"old");
        rename("/new", "/old").await.unwrap();
        assert_eq!(body(client.get(server.url("/old"))).await.unwrap(), "new");
        assert_eq!(fs::read_dir(server.root()).unwrap().count(), 2);
    }
}

#[tokio::test]
async fn time_is_set_if_it_fits_in_32_bits() {
    for server in servers() {
        let client = client(&server);
        server.write("file", "x");
        let time = |seconds| SystemTime::UNIX_EPOCH + Duration::from_secs(seconds);
        client.set_modified(server.url("/file"), time(1_234_567_890)).await.unwrap();
        assert_fails(client.set_modified(server.url("/file"), time(1 << 32)).await, ErrorKind::InvalidInput, &["2106"]);
        assert_fails(client.set_modified(server.url("/missing"), time(0)).await, ErrorKind::NotFound, &[]);
        assert_eq!(fs::metadata(server.root().join("file")).unwrap().modified().unwrap(), time(1_234_567_890));
    }
}
