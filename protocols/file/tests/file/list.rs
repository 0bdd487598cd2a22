//! Listings.

use std::fs;

use haulyard_core::{EntryKind, ErrorKind, Limit};

use crate::{Folder, client};

#[tokio::test]
async fn entries_come_in_name_order() {
    let folder = Folder::new();
    fs::create_dir(folder.path("Sub")).unwrap();
    fs::write(folder.path(".hidden"), "").unwrap();
    let listing = client().get(folder.url("")).list().await.unwrap();
    let found: Vec<_> = listing.entries().iter().map(|entry| (entry.name_bytes(), entry.kind())).collect();
    assert_eq!(found, [(&b".hidden"[..], EntryKind::File), (b"Sub", EntryKind::Dir), (b"digits.txt", EntryKind::File)]);
}

#[tokio::test]
async fn what_cannot_be_listed_says_why() {
    let folder = Folder::new();
    for name in ["missing/", "digits.txt"] {
        assert_eq!(client().get(folder.url(name)).list().await.unwrap_err().kind(), ErrorKind::NotFound);
    }
    let error = client().get(folder.url("")).limit(Limit::ListingSize, 5).list().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Limit(Limit::ListingSize));
}

#[cfg(unix)]
#[tokio::test]
async fn entries_are_full_and_a_folder_has_one_identity() {
    use std::os::unix::fs::{MetadataExt, PermissionsExt, symlink};

    let folder = Folder::new();
    fs::set_permissions(folder.path("digits.txt"), fs::Permissions::from_mode(0o640)).unwrap();
    symlink(".", folder.path("here")).unwrap();
    let listing = client().get(folder.url("")).list().await.unwrap();
    let [file, link] = listing.entries() else { panic!("{listing:?}") };
    let real = fs::metadata(folder.path("digits.txt")).unwrap();
    assert_eq!((file.size(), file.mode(), file.links()), (Some(10), Some(0o640), Some(1)));
    assert_eq!((file.uid(), file.gid(), file.modified()), (Some(real.uid()), Some(real.gid()), real.modified().ok()));
    assert_eq!((link.kind(), link.target()), (EntryKind::Symlink, Some(&b"."[..])));
    let through_link = client().get(folder.url("here/here")).list().await.unwrap();
    assert_eq!(through_link.identity().unwrap(), listing.identity().unwrap());
}
