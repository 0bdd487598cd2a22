//! The questions that only SSH has: an unknown host key, a key's passphrase, and a server's own prompts.

use std::io::{self, Write};

use haulyard::auth::{Answer, AuthRequest, Credentials, Interaction};
use haulyard::printable;
use haulyard::sftp::{Decision, HostKey};

use super::prompt::{Prompt, Terminal};

impl Prompt {
    /// Without a terminal or an answer, the key is rejected.
    pub(crate) async fn judge_host_key(self, key: HostKey) -> Decision {
        let Ok(terminal) = Terminal::open() else { return Decision::Reject };
        self.converse(terminal, move |terminal| host_key(terminal, &key)).await.unwrap_or(Decision::Reject)
    }
}

fn host_key(terminal: &mut Terminal, key: &HostKey) -> io::Result<Decision> {
    let host = printable(key.host().as_bytes());
    writeln!(terminal.output, "The host key of {host}, port {}, is not known:", key.port())?;
    writeln!(terminal.output, "{} {}", key.key_type(), key.fingerprint())?;
    if !key.known_types().is_empty() {
        let types = key.known_types().join(", ");
        writeln!(terminal.output, "Take care: it no longer offers its known key ({}).", printable(types.as_bytes()))?;
    }
    loop {
        match terminal.ask("Trust it and remember it? [yes/once/no] ")?.trim().to_ascii_lowercase().as_str() {
            "yes" | "y" => return Ok(Decision::Remember),
            "once" => return Ok(Decision::Accept),
            "no" | "n" | "" => return Ok(Decision::Reject),
            _ => {}
        }
    }
}

/// An empty passphrase goes on to the next key.
pub(super) fn passphrase(terminal: &mut Terminal, ask: &AuthRequest) -> io::Result<Answer> {
    if ask.failures() > 0 {
        writeln!(terminal.output, "That passphrase is wrong.")?;
    }
    let key = printable(ask.key_name().unwrap_or_default().as_bytes());
    let passphrase = rpassword::prompt_password(format!("Passphrase for {key}: "))?;
    Ok(if passphrase.is_empty() { Answer::Pass } else { Answer::Use(Credentials::from_passphrase(passphrase)) })
}

/// The words are the server's, so they come under its name and cannot pass for a question of ours.
pub(super) fn interaction(terminal: &mut Terminal, ask: &AuthRequest, asked: &Interaction) -> io::Result<Answer> {
    writeln!(terminal.output, "{} asks:", ask.space())?;
    for line in asked.name().lines().chain(asked.instructions().lines()) {
        writeln!(terminal.output, "> {}", printable(line.as_bytes()))?;
    }
    let mut responses = Vec::new();
    for prompt in asked.prompts() {
        let text = format!("> {}", printable(prompt.text().as_bytes()));
        responses.push(if prompt.echoes() { terminal.ask(&text)? } else { rpassword::prompt_password(text)? });
    }
    Ok(Answer::Use(Credentials::from_responses(responses)))
}
