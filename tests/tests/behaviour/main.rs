//! One suite of file operations for every protocol and real server. A case runs where the protocol has the
//! capabilities that it needs; elsewhere the operation must fail as unsupported.

#![cfg(unix)]

mod cases;
mod site;

use haulyard_test_servers::ssh::SftpKind;
use haulyard_test_servers::{Apache, FileServer, FtpKind, Nginx};

use self::site::Site;

macro_rules! suites {
    ($($name:ident: $site:expr,)*) => {$(
        #[tokio::test]
        async fn $name() {
            let Some(site) = $site else { return };
            cases::run_all(site).await;
        }
    )*};
}

suites! {
    local_files: Site::local(),
    ftp_on_vsftpd: Site::ftp(FtpKind::Vsftpd, false),
    ftp_on_proftpd: Site::ftp(FtpKind::Proftpd, false),
    ftp_on_pure_ftpd: Site::ftp(FtpKind::PureFtpd, false),
    ftps_on_vsftpd: Site::ftp(FtpKind::Vsftpd, true),
    ftps_on_proftpd: Site::ftp(FtpKind::Proftpd, true),
    ftps_on_pure_ftpd: Site::ftp(FtpKind::PureFtpd, true),
    sftp_on_openssh: Site::sftp(SftpKind::OpenSsh),
    sftp_on_proftpd: Site::sftp(SftpKind::Proftpd),
    index_pages_on_apache: Site::index_pages(Apache::builder().index_pages().start(), Apache::url).map(Site::read_only),
    index_pages_on_nginx: Site::index_pages(Nginx::builder().index_pages().start(), Nginx::url),
    index_pages_on_caddy: Site::index_pages(FileServer::caddy(), FileServer::url).map(Site::read_only),
    index_pages_on_python: Site::index_pages(FileServer::python(), FileServer::url).map(Site::read_only),
    webdav_on_apache: Site::webdav(Apache::builder().webdav().start(), Apache::url),
    webdav_on_nginx: Site::webdav(Nginx::builder().webdav().start(), Nginx::url),
    webdav_on_rclone: Site::webdav(FileServer::rclone_webdav(), FileServer::url),
    s3_on_minio: Site::s3(),
}

#[test]
fn the_blocking_client_has_the_same_operations() {
    let folder = tempfile::tempdir().unwrap();
    let client = haulyard::blocking::Client::builder().base_url(site::folder_url(folder.path())).build().unwrap();
    let time = std::time::UNIX_EPOCH + std::time::Duration::from_secs(1_700_000_000);
    client.create_dir_all("a/b").unwrap();
    client.create_dir("a/c").unwrap();
    client.put("a/b/f").body("12345").send().unwrap();
    client.set_modified("a/b/f", time).unwrap();
    client.rename("a/b/f", "a/c/g").unwrap();
    let entry = client.stat("a/c/g").unwrap();
    assert_eq!((entry.size(), entry.modified()), (Some(5), Some(time)));
    assert_eq!(client.checksum("a/c/g").unwrap_err().kind(), haulyard::ErrorKind::Unsupported);
    client.remove("a/c/g").unwrap();
    client.remove_dir("a/c").unwrap();
    assert_eq!(client.get("a").list().unwrap().iter().map(|entry| entry.name()).collect::<Vec<_>>(), ["b"]);
}
