//! Writes the embedded FTP server's listings, sorted by name, with times in UTC.

use std::fs::{self, Metadata};
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use time::OffsetDateTime;

use super::{FtpCommand, FtpSession};

/// `ls` prints the time of day for files younger than this, and the year for the rest.
const HALF_A_YEAR: Duration = Duration::from_secs(180 * 24 * 3600);

pub(super) fn send(session: &mut FtpSession<'_>, command: &FtpCommand) -> io::Result<()> {
    let is_option = command.verb() != "MLSD" && command.argument().starts_with('-');
    let path = session.local_path(if is_option { b"" } else { command.argument_bytes() });
    let mut paths: Vec<PathBuf> = match fs::read_dir(&path) {
        Ok(entries) => entries.flatten().map(|entry| entry.path()).collect(),
        Err(_) if path.is_file() && command.verb() != "MLSD" => vec![path],
        Err(_) => return session.reply("550 No such folder"),
    };
    paths.sort();
    let mut listing = Vec::new();
    for path in paths {
        let Ok(metadata) = path.symlink_metadata() else { continue };
        let name = path.file_name().unwrap_or_default().as_encoded_bytes();
        listing.extend(match command.verb() {
            "MLSD" => [&facts(&path, &metadata), name].concat(),
            "LIST" if metadata.is_symlink() => [columns(&metadata).as_bytes(), name, b" -> ", &target(&path)].concat(),
            "LIST" => [columns(&metadata).as_bytes(), name].concat(),
            _ => name.to_vec(),
        });
        listing.extend(b"\r\n");
    }
    session.send_data(listing)
}

pub(super) fn describe(session: &mut FtpSession<'_>, command: &FtpCommand) -> io::Result<()> {
    let path = session.local_path(command.argument_bytes());
    let Ok(metadata) = path.symlink_metadata() else { return session.reply("550 No such file or folder") };
    let facts = facts(&path, &metadata);
    session.reply([b"250-Facts:\r\n ", &facts[..], command.argument_bytes(), b"\r\n250 End"].concat())
}

pub(super) fn timestamp(metadata: &Metadata) -> String {
    let time = modified(metadata);
    let year = time.year();
    let month = u8::from(time.month());
    let day = time.day();
    format!("{year:04}{month:02}{day:02}{:02}{:02}{:02}", time.hour(), time.minute(), time.second())
}

fn facts(path: &Path, metadata: &Metadata) -> Vec<u8> {
    let kind = match kind(metadata) {
        'l' => [b"OS.unix=slink:", &target(path)[..]].concat(),
        'd' => b"dir".to_vec(),
        _ => b"file".to_vec(),
    };
    let rest = format!(";size={};modify={};UNIX.mode={:04o}; ", metadata.len(), timestamp(metadata), mode(metadata));
    [b"type=", &kind[..], rest.as_bytes()].concat()
}

fn columns(metadata: &Metadata) -> String {
    let bits = "rwxrwxrwx".chars().zip((0..9).rev());
    let rights: String = bits.map(|(letter, bit)| if mode(metadata) >> bit & 1 == 1 { letter } else { '-' }).collect();
    let time = modified(metadata);
    let age = metadata.modified().ok().and_then(|time| time.elapsed().ok());
    let clock_or_year = match age.is_some_and(|age| age < HALF_A_YEAR) {
        true => format!("{:02}:{:02}", time.hour(), time.minute()),
        false => time.year().to_string(),
    };
    let size = metadata.len();
    let month = time.month().to_string();
    let day = time.day();
    format!("{}{rights}   1 ann      staff    {size:>8} {month:.3} {day:>2} {clock_or_year:>5} ", kind(metadata))
}

fn kind(metadata: &Metadata) -> char {
    match metadata.file_type() {
        kind if kind.is_symlink() => 'l',
        kind if kind.is_dir() => 'd',
        _ => '-',
    }
}

fn target(link: &Path) -> Vec<u8> {
    fs::read_link(link).unwrap_or_default().into_os_string().into_encoded_bytes()
}

fn modified(metadata: &Metadata) -> OffsetDateTime {
    let since_epoch = metadata.modified().ok().and_then(|time| time.duration_since(SystemTime::UNIX_EPOCH).ok());
    OffsetDateTime::UNIX_EPOCH + since_epoch.unwrap_or_default()
}

#[cfg(unix)]
fn mode(metadata: &Metadata) -> u32 {
    std::os::unix::fs::MetadataExt::mode(metadata) & 0o777
}

#[cfg(not(unix))]
fn mode(metadata: &Metadata) -> u32 {
    if metadata.is_dir() { 0o755 } else { 0o644 }
}
