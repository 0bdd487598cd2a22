//! Turns a helper string into a command, and runs it (`man gitcredentials`).

use std::io;
use std::process::Stdio;

use haulyard_core::{Error, ErrorKind, Result};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::process::{ChildStdout, Command};
use zeroize::Zeroizing;

use crate::running::Running;

#[derive(Clone)]
pub(crate) struct Helper {
    /// The program and its arguments, before the action.
    words: Vec<String>,
    /// For messages. Arguments and shell commands may hold a password.
    name: String,
    pub(crate) kind: Kind,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// Git's `store`, with its arguments.
    StoreFile(String),
    /// Another helper that never prompts, so it already holds whatever it returns.
    Storage,
    /// It may prompt, and save the answer only when it is told `store`.
    Other,
}

impl Kind {
    fn of(helper: &str) -> Self {
        let command = match helper.strip_prefix('!') {
            Some(script) => script.trim_start().strip_prefix("git ").unwrap_or(script).trim_start(),
            None => helper,
        };
        let (program, arguments) = command.split_once(char::is_whitespace).unwrap_or((command, ""));
        let file_name = program.rsplit(std::path::is_separator).next().unwrap_or(program).trim_end_matches(".exe");
        let name = match file_name.split_once("credential-") {
            Some(("" | "git-", name)) => name,
            _ if program == file_name && !helper.starts_with('!') => program,
            _ => return Self::Other,
        };
        match name {
            "store" => Self::StoreFile(arguments.trim().to_owned()),
            "cache" | "libsecret" | "gnome-keyring" | "osxkeychain" | "wincred" | "netrc" => Self::Storage,
            _ => Self::Other,
        }
    }
}

impl Helper {
    pub(crate) fn new(helper: &str) -> Result<Self> {
        let helper = helper.trim();
        let Some(first) = helper.trim_start_matches('!').split_whitespace().next() else {
            return Err(Error::new(ErrorKind::InvalidInput, "the credential helper is empty; try \"store\" or a path"));
        };
        let (line, name) = match helper.strip_prefix('!') {
            Some(script) => (script.to_owned(), "!..."),
            None if first.contains(std::path::is_separator) => (helper.to_owned(), first),
            None => (format!("git credential-{helper}"), first),
        };
        let is_special = |character| "|&;<>()$`\"'\n*?[#~".contains(character) || (cfg!(unix) && character == '\\');
        let words = match helper.starts_with('!') || line.contains(is_special) {
            true => vec!["sh".to_owned(), "-c".to_owned(), format!("{line} \"$@\""), "credential-helper".to_owned()],
            false => line.split_ascii_whitespace().map(str::to_owned).collect(),
        };
        Ok(Self { words, name: name.to_owned(), kind: Kind::of(helper) })
    }

    /// Returns the helper's output. Some helpers fail when they have no entry, so that is not an error.
    pub(crate) async fn get(&self, input: &[u8]) -> Result<Zeroizing<Vec<u8>>> {
        let (output, failure) = self.run("get", input, Stdio::piped()).await?;
        if let Some(failure) = failure {
            log::warn!(target: "haulyard", "{failure}");
        }
        Ok(output)
    }

    pub(crate) async fn tell(&self, action: &str, input: &[u8]) -> Result<()> {
        self.run(action, input, Stdio::null()).await?.1.map_or(Ok(()), Err)
    }

    async fn run(&self, action: &str, input: &[u8], stdout: Stdio) -> Result<(Zeroizing<Vec<u8>>, Option<Error>)> {
        let error = |what: &str| Error::new(ErrorKind::Auth, format!("the credential helper \"{}\" {what}", self.name));
        let (program, arguments) = self.words.split_first().ok_or_else(|| error("is empty"))?;
        let mut command = Command::new(program);
        command.args(arguments).arg(action).stdin(Stdio::piped()).stdout(stdout);
        let mut running =
            Running::start(&mut command).map_err(|cause| error(&format!("cannot run {program}")).with_source(cause))?;
        let stdin = running.child.stdin.take();
        let stdout = running.child.stdout.take();
        let write = async {
            // A helper need not read its input.
            if let Some(mut stdin) = stdin {
                _ = stdin.write_all(input).await;
            }
            Ok(())
        };
        let finished = async {
            let (output, ()) = tokio::try_join!(read(stdout), write)?;
            io::Result::Ok((output, running.child.wait().await?))
        };
        let (output, status) = finished.await.map_err(|cause| error("failed").with_source(cause))?;
        if matches!(status.code(), Some(126 | 127)) {
            return Err(error("names a program that is missing or cannot be run"));
        }
        Ok((output, (!status.success()).then(|| error(&format!("ended with {status}")))))
    }
}

/// Reads to the end or to an empty line, after which a daemon that the helper started may keep the pipe open.
async fn read(stdout: Option<ChildStdout>) -> io::Result<Zeroizing<Vec<u8>>> {
    let Some(mut stdout) = stdout else { return Ok(Zeroizing::default()) };
    let mut output = Zeroizing::new(Vec::with_capacity(MAX_OUTPUT_SIZE + 1));
    while stdout.read_buf(&mut *output).await? > 0 {
        if output.len() > MAX_OUTPUT_SIZE {
            return Err(io::Error::other("its answer is longer than 128 KiB"));
        }
        if output.ends_with(b"\n\n") || output.ends_with(b"\n\r\n") {
            break;
        }
    }
    Ok(output)
}

const MAX_OUTPUT_SIZE: usize = 128 << 10;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn helper_strings_mean_what_they_do_to_git() {
        let words = |helper| Helper::new(helper).unwrap().words.join("|");
        assert_eq!(words("store --file=a"), "git|credential-store|--file=a");
        assert_eq!(words("/bin/helper -x"), "/bin/helper|-x");
        assert_eq!(words("./helper"), "./helper");
        assert_eq!(words("store --file ~/a"), "sh|-c|git credential-store --file ~/a \"$@\"|credential-helper");
        assert_eq!(words("!ask"), "sh|-c|ask \"$@\"|credential-helper");
        assert!(["", " ", "!"].iter().all(|helper| Helper::new(helper).is_err()));
    }

    #[test]
    fn helpers_that_only_store_are_known_by_any_spelling() {
        for helper in ["store --file=a", "!git credential-store --file=a", "/lib/git-credential-store --file=a"] {
            assert_eq!(Kind::of(helper), Kind::StoreFile("--file=a".to_owned()), "{helper}");
        }
        assert_eq!(
            ["cache --timeout=9", "/bin/git-credential-libsecret"].map(Kind::of),
            [Kind::Storage, Kind::Storage]
        );
        assert!(
            ["manager", "./store", "!store", "!f() { :; }; f"].iter().all(|helper| Kind::of(helper) == Kind::Other)
        );
    }
}
