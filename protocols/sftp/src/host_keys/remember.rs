//! Adds a key to a known_hosts file, and changes nothing else in it.

use std::fs::{DirBuilder, File};
use std::io::{self, Read, Write};
use std::path::Path;

use haulyard_core::{Error, ErrorKind, Result};

use super::{HostKey, known_hosts};

/// It blocks.
pub(super) fn remember(path: &Path, key: &HostKey) -> Result<()> {
    append(path, key).map_err(|cause| {
        Error::new(ErrorKind::Storage, format!("cannot add the host key to {}", path.display())).with_source(cause)
    })
}

/// Appending, unlike replacing the file, loses no line that `ssh` adds at the same time.
fn append(path: &Path, key: &HostKey) -> io::Result<()> {
    // In the file, other characters would make the name a pattern or a list.
    if !key.host.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._:".contains(&byte)) {
        return Err(io::Error::other("the host's name has a character that the file cannot hold"));
    }
    create_folder(path)?;
    let mut file = File::options().read(true).append(true).create(true).open(path)?;
    // Where there are no locks, the worst outcome is the same line twice.
    let _ = file.lock();
    let mut contents = Vec::new();
    (&file).take(super::verifier::MAX_FILE_SIZE).read_to_end(&mut contents)?;
    if contents.contains(&0) {
        return Err(io::Error::other("it is not in UTF-8; save it so"));
    }
    let text = String::from_utf8_lossy(&contents);
    let name = known_hosts::name(&key.host, key.port);
    if known_hosts::lines_for(&text, &name).iter().any(|line| line.blob == key.blob) {
        return Ok(());
    }
    let hosts = if known_hosts::has_hashed_names(&text) { known_hosts::hash_name(&name, &salt()?) } else { name };
    let addition = known_hosts::addition(&text, &hosts, &key.key_type, &key.blob);
    let length = file.metadata()?.len();
    // A full disk may take half of the line.
    file.write_all(addition.as_bytes()).and_then(|()| file.sync_data()).inspect_err(|_| _ = file.set_len(length))
}

fn create_folder(file: &Path) -> io::Result<()> {
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(file.parent().unwrap_or(Path::new("")))
}

fn salt() -> io::Result<[u8; 20]> {
    let mut salt = [0; 20];
    aws_lc_rs::rand::fill(&mut salt).map_err(io::Error::other)?;
    Ok(salt)
}
