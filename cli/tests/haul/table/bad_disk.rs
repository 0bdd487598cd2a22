//! A library for `LD_PRELOAD` that makes a disk fail late, as NFS and quotas do.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use haulyard_test_servers::skip;

/// Skips the case if there is no C compiler.
pub(super) fn library() -> Option<&'static Path> {
    static LIBRARY: LazyLock<Option<PathBuf>> = LazyLock::new(|| {
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR"));
        let built = tempfile::NamedTempFile::new_in(folder).unwrap().into_temp_path();
        let source = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/haul/table/bad_disk.c");
        let status = Command::new("cc").args(["-shared", "-fPIC", source, "-o"]).arg(&built).status().ok()?;
        assert!(status.success());
        let library = folder.join("haul-bad-disk.so");
        built.persist(&library).unwrap();
        Some(library)
    });
    LIBRARY.as_deref().or_else(|| skip("cc is not installed"))
}
