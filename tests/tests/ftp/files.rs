//! The file operations, on the three real servers and on ones that lack commands.

use std::fs::Permissions;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::time::{Duration, SystemTime};

use haulyard::ftp::{Command, CwdMethod, FtpOptions};
use haulyard::{ChecksumKind, EntryKind, ErrorKind};
use haulyard_test_servers::{FtpBuilder, FtpKind, RealFtp};

use crate::real_features::on_each;
use crate::setup::{TEXT, client, failure, serving, with};

const SHA256: &str = "84d89877f0d4041efb6bf91a16f0248f2fd573e6af05c19f96bedb9f882f7882";
const MD5: &str = "781e5e245d69b566979b86e28d23f2c7";

fn long_ago() -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_secs(1_600_000_000)
}

fn set_mode(server: &RealFtp, path: &str, mode: u32) {
    std::fs::set_permissions(server.root().join(path), Permissions::from_mode(mode)).unwrap();
}

#[test]
fn stat_follows_links_and_tells_files_from_folders() {
    on_each(|server, client| {
        server.write("d/.hidden", TEXT);
        server.create_folder("closed [1]");
        set_mode(server, "closed [1]", 0);
        for (target, link) in [("a", "to-file"), ("d", "to-folder"), ("none", "broken")] {
            symlink(target, server.root().join(link)).unwrap();
        }
        client.set_modified(server.login_url("/a"), long_ago()).unwrap();
        for path in ["/a", "/to-file"] {
            let entry = client.stat(server.login_url(path)).unwrap();
            assert_eq!((entry.kind(), entry.size(), entry.modified()), (EntryKind::File, Some(10), Some(long_ago())));
            assert!(entry.has_exact_time() && entry.name() == path[1..]);
        }
        for path in ["/", "/d", "/d/", "/to-folder", "/closed [1]"] {
            assert_eq!(client.stat(server.login_url(path)).unwrap().kind(), EntryKind::Dir, "{path}");
            assert_eq!(client.stat(server.login_url("/d/.hidden")).unwrap().size(), Some(10));
        }
        for path in ["/none", "/none/", "/none/a", "/broken", "/a/b", "/*"] {
            failure(client.stat(server.login_url(path)), ErrorKind::NotFound, "550");
        }
        failure(client.stat(server.login_url("/closed [1]/a")), ErrorKind::AccessDenied, "550");
    });
}

#[test]
fn folders_are_created_once_and_removed_only_if_empty() {
    on_each(|server, client| {
        let url = |path| server.login_url(path);
        for path in ["/new", "/new", "/new/~deep er/", "/"] {
            client.create_dir(url(path)).unwrap();
        }
        assert!(server.root().join("new/~deep er").is_dir());
        failure(client.create_dir(url("/none/below")), ErrorKind::NotFound, "550");
        failure(client.create_dir(url("/a")), ErrorKind::Command, "550");
        failure(client.remove_dir(url("/new")), ErrorKind::Command, "550");
        failure(client.remove_dir(url("/a")), ErrorKind::Command, "550");
        failure(client.remove(url("/new/~deep er")), ErrorKind::Command, "550");
        client.remove_dir(url("/new/~deep er/")).unwrap();
        client.remove_dir(url("/new")).unwrap();
        failure(client.remove_dir(url("/new")), ErrorKind::NotFound, "550");
        client.remove(url("/a")).unwrap();
        assert!(server.root().read_dir().unwrap().next().is_none());
    });
}

#[test]
fn rename_replaces_a_file_and_never_a_folder() {
    on_each(|server, client| {
        let rename = |from, to| client.rename(server.login_url(from), server.url(to));
        server.write("in/old", "old");
        server.create_folder("out/sub");
        rename("/a", "/in/old").unwrap();
        rename("/in/old", "/in/~new").unwrap();
        rename("/in/~new", "/out/b").unwrap();
        failure(rename("/in/none", "/out/b"), ErrorKind::NotFound, "550");
        failure(rename("/out/b", "/none/b"), ErrorKind::NotFound, "");
        assert!(!rename("/out/b", "/out/sub").unwrap_err().is_retryable());
        assert_eq!(server.read("out/b"), TEXT);
        assert!(
            server.root().join("out/sub").is_dir() && server.root().join("in").read_dir().unwrap().next().is_none()
        );
    });
}

#[test]
fn forbidden_change_is_not_taken_for_a_missing_file() {
    on_each(|server, client| {
        let url = |path| server.login_url(path);
        server.write("fixed/f", TEXT);
        server.write("fixed/page not found", TEXT);
        set_mode(server, "fixed", 0o555);
        failure(client.remove(url("/fixed/f")), ErrorKind::AccessDenied, "550");
        failure(client.remove(url("/fixed/page not found")), ErrorKind::AccessDenied, "550");
        failure(client.create_dir(url("/fixed/new")), ErrorKind::AccessDenied, "550");
        failure(client.rename(url("/a"), server.url("/fixed/a")), ErrorKind::AccessDenied, "");
        failure(client.remove(url("/fixed/none")), ErrorKind::NotFound, "550");
        failure(client.set_modified(url("/none"), long_ago()), ErrorKind::NotFound, "550");
        failure(client.checksum(url("/none")), ErrorKind::NotFound, "550");
        assert_eq!(client.checksum(url("/a")).unwrap(), None);
        set_mode(server, "fixed", 0o755);
    });
}

#[test]
fn server_that_cannot_set_a_time_says_so() {
    let mock = serving().start();
    failure(client().set_modified(mock.url("/a"), long_ago()), ErrorKind::Unsupported, "MFMT");
    assert!(mock.arguments("MDTM").is_empty());
    let Some(server) = RealFtp::builder(FtpKind::Vsftpd).config("mdtm_write=NO").start() else { return };
    server.write("a", TEXT);
    failure(client().set_modified(server.login_url("/a"), long_ago()), ErrorKind::Unsupported, "550");
}

#[test]
fn proftpd_gives_a_checksum_by_hash() {
    let Some(server) = RealFtp::builder(FtpKind::Proftpd).config("LoadModule mod_digest.c").start() else { return };
    server.write("d/a b", TEXT);
    let checksum = client().checksum(server.login_url("/d/a b")).unwrap().unwrap();
    assert_eq!((checksum.kind(), checksum.to_string()), (ChecksumKind::Sha256, SHA256.into()));
    failure(client().checksum(server.login_url("/d/none")), ErrorKind::NotFound, "550");
}

#[test]
fn older_commands_give_a_checksum_in_any_wording() {
    for (verb, reply, expected) in [
        ("XSHA256", format!("250 {}", SHA256.to_uppercase()), Some(SHA256)),
        ("XMD5", format!("251 a {MD5}"), Some(MD5)),
        ("XMD5", format!("213 {MD5} a"), Some(MD5)),
        ("XMD5", format!("550 {MD5}"), None),
        ("XSHA256", format!("250 {MD5}"), None),
    ] {
        let server = serving().answer(verb, &reply).start();
        let checksum = client().checksum(server.url("/a")).unwrap();
        assert_eq!(checksum.map(|checksum| checksum.to_string()).as_deref(), expected, "{reply}");
    }
}

#[test]
fn server_that_will_not_rename_over_a_file_loses_neither() {
    for accepts_source in [true, false] {
        let server = serving().file("b", "old").on("RNTO", move |session, command| {
            let is_set_aside = session.local_path("b.haul-old").exists();
            if session.local_path(command.argument()).exists() {
                return session.reply("550 Cannot create a file when that file already exists.");
            }
            if is_set_aside && !accepts_source && !session.local_path("tried").exists() {
                std::fs::write(session.local_path("tried"), "")?;
                return session.reply("550 No");
            }
            session.run_default(command)
        });
        let server = server.start();
        assert_eq!(client().rename(server.url("/a"), server.url("/b")).is_ok(), accepts_source);
        assert_eq!(server.read("b"), if accepts_source { TEXT } else { b"old" });
        assert_eq!(server.root().join("a").exists(), !accepts_source);
        assert!(!server.root().join("b.haul-old").exists());
    }
}

/// Like IIS, it renames to no name that exists. It also refuses the names in `closed`.
fn never_replacing(closed: &'static [&str]) -> FtpBuilder {
    serving().file("b", "old").on("RNTO", move |session, command| {
        if session.local_path(command.argument()).exists() {
            session.reply("550 Cannot create a file when that file already exists.")
        } else if closed.iter().any(|name| command.argument() == *name) {
            session.reply("550 No")
        } else {
            session.run_default(command)
        }
    })
}

#[test]
fn file_that_has_the_name_for_setting_aside_is_not_deleted() {
    let server = never_replacing(&[]).file("b.haul-old", "older").start();
    client().rename(server.url("/a"), server.url("/b")).unwrap();
    assert_eq!([server.read("b"), server.read("b.haul-old")], [TEXT, b"older"]);

    client().rename(server.url("/b.haul-old"), server.url("/b")).unwrap();
    assert_eq!(server.read("b"), b"older");
    assert_eq!(std::fs::read_dir(server.root()).unwrap().count(), 1);
}

#[test]
fn file_that_cannot_be_put_back_is_named() {
    let server = never_replacing(&["b"]).start();
    failure(client().rename(server.url("/a"), server.url("/b")), ErrorKind::Command, "is now b.haul-old");
    assert_eq!([server.read("a"), server.read("b.haul-old")], [TEXT, b"old"]);
}

#[test]
fn stat_reads_the_listing_where_there_is_no_size() {
    for method in [CwdMethod::Auto, CwdMethod::None] {
        let server = serving().file("d/f", TEXT).without("SIZE").without("MLSD").start();
        let client = with(FtpOptions::new().cwd_method(method));
        let entry = client.stat(server.url("/d/f")).unwrap();
        assert!(entry.size() == Some(10) && entry.has_exact_time());
        failure(client.stat(server.url("/d/none")), ErrorKind::NotFound, "");
    }
}

#[test]
fn file_operation_neither_runs_a_transfers_commands_nor_creates_folders() {
    let server = serving().start();
    let options = FtpOptions::new().create_dirs(true).command(Command::at_start("NOOP"));
    let client = with(options.command(Command::before_transfer("DELE a")).command(Command::after_transfer("DELE a")));
    assert_eq!(client.stat(server.url("/a")).unwrap().size(), Some(10));
    failure(client.remove(server.url("/none/a")), ErrorKind::NotFound, "550");
    assert_eq!(
        [server.arguments("NOOP").len(), server.arguments("DELE").len(), server.arguments("MKD").len()],
        [2, 0, 0]
    );
}
