//! Refuses the options that a URL's protocol would ignore.

use haulyard::Method;

use super::address::has_scheme_among;
use crate::failure::{Failure, Result, UNSUPPORTED};
use crate::options::Options;
use crate::terminal::Console;

/// For a transfer, or for one side of a job.
pub(super) fn check(options: &Options, url: &str, is_upload: bool, console: &Console) -> Result<()> {
    let appends = is_upload && options.ftp.append;
    let sets_mode = is_upload && options.ssh.file_mode.is_some();
    let given = [("--append", appends), ("--quote", options.ftp.has_commands()), ("--create-file-mode", sets_mode)];
    let Some((name, _)) = given.into_iter().find(|(_, is_given)| *is_given) else { return Ok(()) };

    if has_scheme_among(url, &["s3", "dav", "davs"]) {
        return Err(Failure::new(UNSUPPORTED, format_args!("S3 and WebDAV have no {name}")));
    }
    if sets_mode && has_scheme_among(url, &["file"]) {
        return Err(Failure::new(UNSUPPORTED, "only SFTP takes --create-file-mode").with_fix("set the umask instead"));
    }
    if appends && has_scheme_among(url, &["file"]) {
        console.mistake(Failure::new(UNSUPPORTED, "only FTP and SFTP take --append"))?;
    }
    Ok(())
}

/// `method` is the one that the transfer uses, whatever `--request` says.
pub(super) fn check_method(options: &Options, url: &str, method: &Method, console: &Console) -> Result<()> {
    let Some(asked) = options.request.method.as_ref().filter(|asked| *asked != method.as_str()) else { return Ok(()) };
    if !has_scheme_among(url, &["sftp", "file"]) {
        return Ok(());
    }
    let message = "sftp and file URLs take no --request";
    // Success would say that the file is gone. Any other method may be meant for other URLs of the command.
    if asked == "DELETE" {
        return console.mistake(Failure::new(UNSUPPORTED, message));
    }
    console.warn(message);
    Ok(())
}
