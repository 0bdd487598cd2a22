//! The users of the real FTP servers, in files of their own instead of the system's.

use std::path::{Path, PathBuf};

use crate::USER;
use crate::real::site::{PASSWORD_HASH, Site};

/// The id of the anonymous user `ftp` and its group. It owns nothing, so it can only read.
const ANONYMOUS_ID: u32 = 65533;

/// Files in the forms of `/etc/passwd` and `/etc/group`.
pub(super) struct Accounts {
    pub(super) passwd: PathBuf,
    pub(super) group: PathBuf,
}

impl Accounts {
    pub(super) fn write(site: &Site) -> Self {
        let (uid, gid) = site.owner();
        let home = site.root().display();
        let passwd = format!(
            "{USER}:{PASSWORD_HASH}:{uid}:{gid}::{home}:/bin/sh\n\
             ftp:*:{ANONYMOUS_ID}:{ANONYMOUS_ID}::{home}:/bin/sh\n\
             nobody:*:{uid}:{gid}::/nonexistent:/bin/false\n"
        );
        let group = format!("staff:x:{gid}:\nftp:x:{ANONYMOUS_ID}:\n");
        Self { passwd: site.configure("passwd", passwd), group: site.configure("group", group) }
    }

    /// The variables that make a preloaded `nss_wrapper` answer from these files.
    pub(super) fn environment(&self) -> [(&str, &Path); 2] {
        [("NSS_WRAPPER_PASSWD", &self.passwd), ("NSS_WRAPPER_GROUP", &self.group)]
    }
}
