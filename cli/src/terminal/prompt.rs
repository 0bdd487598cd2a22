//! Asks the person at the terminal for a login.

use std::fs::{File, OpenOptions};
use std::io::{self, BufRead, BufReader, Write};
use std::sync::Arc;

use haulyard::auth::{Answer, AuthProvider, AuthRequest, Credentials, Need};
use haulyard::{BoxFuture, Error, ErrorKind, printable};

use super::{Console, ssh_prompt, system};
use crate::failure::{Failure, Result};
use crate::program;

/// The provider behind `--ask`.
#[derive(Clone)]
pub(crate) struct Prompt {
    console: &'static Console,
    /// Held while a prompt is open, and until its thread ends even if the transfer has been dropped.
    turn: Arc<tokio::sync::Mutex<()>>,
}

impl Prompt {
    pub(crate) fn new(console: &'static Console) -> Self {
        Self { console, turn: Arc::default() }
    }

    /// Gives `dialogue` the terminal to itself.
    pub(super) async fn converse<T: Send + 'static>(
        &self,
        mut terminal: Terminal,
        dialogue: impl FnOnce(&mut Terminal) -> io::Result<T> + Send + 'static,
    ) -> io::Result<T> {
        let turn = self.turn.clone().lock_owned().await;
        let console = self.console;
        let (sender, receiver) = tokio::sync::oneshot::channel();
        console.lend();
        // Not the runtime's pool, whose shutdown would wait for the person.
        std::thread::spawn(move || {
            system::remember_terminal(&terminal.input);
            let answer = dialogue(&mut terminal);
            console.reclaim();
            drop(turn);
            let _ = sender.send(answer);
        });
        match receiver.await.unwrap_or_else(|cause| Err(io::Error::other(cause))) {
            // Ctrl-C has been raised as a signal, which ends the run.
            Err(cause) if cause.kind() == io::ErrorKind::Interrupted => std::future::pending().await,
            answer => answer,
        }
    }
}

impl AuthProvider for Prompt {
    fn serves(&self, _: &str) -> bool {
        true
    }

    fn credentials<'a>(&'a self, ask: &'a AuthRequest) -> BoxFuture<'a, haulyard::Result<Answer>> {
        Box::pin(async {
            let has_question =
                matches!(ask.need(), Need::Password | Need::Token | Need::Passphrase | Need::Interactive);
            if ask.is_ahead() || !has_question {
                return Ok(Answer::Pass);
            }
            let failed = |why: &str| Error::new(ErrorKind::Auth, format!("{} wants a login, but {why}", ask.space()));
            let terminal = match Terminal::open() {
                Ok(terminal) => terminal,
                // Another key may need none.
                Err(_) if ask.need() == Need::Passphrase => return Ok(Answer::Pass),
                Err(_) => return Err(failed("--ask has no terminal; use --user or --netrc")),
            };
            let question = ask.clone();
            let dialogue = move |terminal: &mut Terminal| match question.interaction() {
                Some(interaction) => ssh_prompt::interaction(terminal, &question, interaction),
                None if question.need() == Need::Passphrase => ssh_prompt::passphrase(terminal, &question),
                None => terminal.login(&question),
            };
            match self.converse(terminal, dialogue).await {
                Err(cause) if cause.kind() == io::ErrorKind::UnexpectedEof => Ok(Answer::Cancel),
                answer => answer.map_err(|cause| failed("the prompt failed").with_source(cause)),
            }
        })
    }
}

/// Asks for the password that `-u name` left out. Without a terminal it is a line of standard input.
pub(crate) fn password(whose: &str, user: &str) -> Result<String> {
    let user = printable(user.as_bytes());
    let password = match Terminal::open() {
        Ok(_) => rpassword::prompt_password(format!("Password for {whose} {user}: ")),
        Err(_) => read_line(io::stdin().lock()),
    };
    // curl goes on with an empty password at the end of the input.
    if program::is_curl() && password.as_ref().is_err_and(|cause| cause.kind() == io::ErrorKind::UnexpectedEof) {
        return Ok(String::new());
    }
    password.map_err(|cause| {
        Failure::usage(format_args!("no password for {whose} {user}: {cause}")).with_fix("give it as USER:PASSWORD")
    })
}

pub(super) struct Terminal {
    input: File,
    pub(super) output: File,
}

impl Terminal {
    pub(super) fn open() -> io::Result<Self> {
        let (input, output) = if cfg!(windows) { ("CONIN$", "CONOUT$") } else { ("/dev/tty", "/dev/tty") };
        Ok(Self { input: File::open(input)?, output: OpenOptions::new().write(true).open(output)? })
    }

    /// The answer is shown as it is typed.
    pub(super) fn ask(&mut self, question: &str) -> io::Result<String> {
        write!(self.output, "{question}")?;
        read_line(BufReader::new(&self.input))
    }

    /// An empty name or token gives up.
    fn login(&mut self, ask: &AuthRequest) -> io::Result<Answer> {
        let scheme = ask.challenge().map(|challenge| format!(" ({})", challenge.scheme())).unwrap_or_default();
        let refusal = if ask.failures() > 0 { "That login was refused.\n" } else { "" };
        writeln!(self.output, "{refusal}Log in to {}{}", ask.space(), printable(scheme.as_bytes()))?;
        if ask.need() == Need::Token {
            let token = rpassword::prompt_password("Token: ")?;
            return Ok(if token.is_empty() { Answer::Cancel } else { Answer::Use(Credentials::from_token(token)) });
        }
        write!(self.output, "User: ")?;
        let user = match ask.user() {
            Some(user) => writeln!(self.output, "{}", printable(user.as_bytes())).map(|()| user.to_owned())?,
            None => read_line(BufReader::new(&self.input))?,
        };
        if user.is_empty() {
            return Ok(Answer::Cancel);
        }
        Ok(Answer::Use(Credentials::new(user, rpassword::prompt_password("Password: ")?)))
    }
}

fn read_line(reader: impl BufRead) -> io::Result<String> {
    reader.lines().next().unwrap_or_else(|| Err(io::ErrorKind::UnexpectedEof.into()))
}
