//! Replaces and locks real files.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use super::{Lock, Replacement, to_utf8};

fn replace(path: &Path, text: &str) -> io::Result<()> {
    finish(Replacement::begin(path)?, text)
}

fn finish(mut replacement: Replacement, text: &str) -> io::Result<()> {
    replacement.write_all(text.as_bytes())?;
    replacement.commit()
}

fn count(folder: &Path) -> usize {
    fs::read_dir(folder).unwrap().count()
}

#[test]
fn every_encoding_of_a_text_reads_the_same() {
    for text in ["", "a", "#€ é\r\nb 𝄞\n"] {
        for marked in [text.to_owned(), format!("\u{feff}{text}")] {
            let utf16 = |bytes: fn(u16) -> [u8; 2]| marked.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
            for contents in [marked.clone().into_bytes(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
                assert_eq!(to_utf8(&contents), text.as_bytes(), "{contents:?}");
            }
        }
    }
    assert_eq!(*to_utf8(b"caf\xe9"), *b"caf\xe9");
}

#[test]
fn old_contents_stay_until_the_commit_and_a_drop_leaves_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("n".repeat(255));
    replace(&path, "old").unwrap();
    let mut replacement = Replacement::begin(&path).unwrap();
    replacement.write_all(b"half").unwrap();
    assert_eq!(fs::read(&path).unwrap(), b"old");
    drop(replacement);
    assert_eq!((fs::read(&path).unwrap(), count(folder.path())), (b"old".to_vec(), 1));
    replace(&path, "new").unwrap();
    assert_eq!((fs::read(&path).unwrap(), count(folder.path())), (b"new".to_vec(), 1));
}

#[test]
fn folder_or_missing_folder_is_an_error() {
    let folder = tempfile::tempdir().unwrap();
    assert!(Replacement::begin(folder.path()).is_err());
    let path = folder.path().join("missing/a");
    assert_eq!(Replacement::begin(&path).unwrap_err().kind(), io::ErrorKind::NotFound);
    assert_eq!(Lock::acquire(&path).unwrap_err().kind(), io::ErrorKind::NotFound);
}

#[test]
fn lock_lets_one_thread_in_at_a_time() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("count");
    fs::write(&path, "0").unwrap();
    let add_one = || {
        let lock = Lock::acquire(&path).unwrap();
        let number: u32 = fs::read_to_string(&path).unwrap().parse().unwrap();
        let mut replacement = lock.begin_private().unwrap();
        write!(replacement, "{}", number + 1).unwrap();
        replacement.commit_unsynced().unwrap();
    };
    std::thread::scope(|scope| (0..8).for_each(|_| drop(scope.spawn(|| (0..25).for_each(|_| add_one())))));
    assert_eq!(fs::read_to_string(&path).unwrap(), "200");
}

#[cfg(unix)]
mod unix {
    use std::os::fd::AsRawFd;
    use std::os::unix::fs::{FileTypeExt, MetadataExt, PermissionsExt, chown, symlink};

    use super::*;

    #[test]
    fn permissions_and_owner_are_kept() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a");
        let rights = || fs::metadata(&path).map(|file| (file.mode() & 0o7777, file.uid(), file.gid())).unwrap();
        finish(Replacement::begin_private(&path).unwrap(), "new").unwrap();
        assert_eq!(rights().0, 0o600);
        // Only root can give a file away.
        let _ = chown(&path, Some(4321), Some(4321));
        for mode in [0o600, 0o640, 0o666, 0o755] {
            fs::set_permissions(&path, fs::Permissions::from_mode(mode)).unwrap();
            let before = rights();
            replace(&path, "newer").unwrap();
            assert_eq!(rights(), before);
        }
    }

    #[test]
    fn read_only_file_is_replaced_only_by_whoever_could_write_to_it() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a");
        fs::write(&path, "old").unwrap();
        fs::set_permissions(&path, fs::Permissions::from_mode(0o444)).unwrap();
        assert_eq!(replace(&path, "new").is_ok(), fs::File::options().write(true).open(&path).is_ok());
    }

    #[test]
    fn links_are_followed_even_to_a_file_that_is_not_there_yet() {
        let folder = tempfile::tempdir().unwrap();
        let at = |name| folder.path().join(name);
        fs::create_dir(at("sub")).unwrap();
        symlink("sub/second", at("first")).unwrap();
        symlink("../real", at("sub/second")).unwrap();
        for text in ["one", "two"] {
            replace(&at("first"), text).unwrap();
            assert_eq!(fs::read_to_string(at("real")).unwrap(), text);
        }
        assert!(at("first").is_symlink() && at("sub/second").is_symlink());
        symlink("circle", at("circle")).unwrap();
        assert!(replace(&at("circle"), "").is_err());
    }

    #[test]
    fn device_is_written_directly() {
        let path = Path::new("/dev/null");
        assert!(Replacement::begin(path).is_ok_and(|replacement| format!("{replacement:?}").contains("names: None")));
        replace(path, "gone").unwrap();
        assert!(fs::metadata(path).unwrap().file_type().is_char_device());
    }

    #[test]
    fn file_behind_a_descriptor_is_added_to_and_not_swapped() {
        let folder = tempfile::tempdir().unwrap();
        let (path, link) = (folder.path().join("log"), folder.path().join("stdout"));
        let mut log = fs::File::options().create(true).append(true).open(&path).unwrap();
        symlink(format!("/dev/fd/{}", log.as_raw_fd()), &link).unwrap();
        log.write_all(b"a").unwrap();
        replace(&link, "b").unwrap();
        log.write_all(b"c").unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"abc");
    }

    #[test]
    fn link_left_under_the_temporary_name_is_cleared_and_not_followed() {
        let folder = tempfile::tempdir().unwrap();
        let at = |name| folder.path().join(name);
        fs::write(at("other"), "untouched").unwrap();
        symlink("other", at(".haul-af63dc4c8601ec8c.tmp")).unwrap();
        let lock = Lock::acquire(&at("a")).unwrap();
        finish(lock.begin_private().unwrap(), "new").unwrap();
        drop(lock);
        assert_eq!((fs::read(at("other")).unwrap(), count(folder.path())), (b"untouched".to_vec(), 2));
    }

    #[test]
    fn link_under_the_name_of_the_lock_is_an_error_at_once() {
        let folder = tempfile::tempdir().unwrap();
        symlink("nowhere", folder.path().join(".haul-af63dc4c8601ec8c.lock")).unwrap();
        let error = Lock::acquire(&folder.path().join("a")).unwrap_err();
        assert!(error.to_string().contains("is in the way"), "{error}");
        assert_eq!(count(folder.path()), 1);
    }
}
