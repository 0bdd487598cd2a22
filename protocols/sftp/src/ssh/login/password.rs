//! The methods `password` and `keyboard-interactive` (RFC 4256).

use haulyard_core::auth::{Credentials, Interaction, Need};
use haulyard_core::{Error, ErrorKind, Result};
use russh::MethodKind;
use russh::client::{AuthResult, KeyboardInteractiveAuthResponse as Response, Prompt};

use super::{Login, Source, Verdict};

/// What one keyboard-interactive exchange has sent.
#[derive(Default)]
struct Sent {
    password: Option<Credentials>,
    /// Whether the password went to a prompt that may have asked for something else.
    is_guess: bool,
    has_responses: bool,
}

impl Login<'_, '_> {
    pub(super) async fn try_password(&mut self, is_ahead: bool) -> Result<Option<Verdict>> {
        let Some(credentials) = self.credentials(Need::Password, is_ahead).await? else { return Ok(None) };
        let password = credentials.password().unwrap_or_default();
        // `user:` is how curl's users name a user for a key. A refusal would count against them, so keys go first.
        if is_ahead && password.is_empty() {
            return Ok(None);
        }
        let verdict = if self.doubted_password.take().as_ref() == Some(&credentials) {
            Verdict::Refused
        } else {
            let answer = self.connection.handle.authenticate_password(self.user, password).await;
            self.hear(answer).await?
        };
        self.record("the password", verdict);
        // Some servers list both methods, and take passwords only by the second.
        if verdict == Verdict::Refused
            && self.methods.contains(&MethodKind::KeyboardInteractive)
            && !self.has_tried_password_interactively
        {
            if !self.has_run_out_of_keys() {
                self.doubted_password = Some(credentials);
                return Ok(None);
            }
            self.has_tried_password_interactively = true;
            if let Some(verdict) = self.try_interactive().await? {
                return Ok(Some(verdict));
            }
        }
        self.report(Need::Password, credentials, verdict).await?;
        Ok(Some(verdict))
    }

    /// An exchange that has begun cannot be left for another method, so keys must have had their turn.
    fn has_run_out_of_keys(&self) -> bool {
        self.other_keys.is_empty() || !self.methods.contains(&MethodKind::PublicKey)
    }

    /// Runs one exchange. `None` means that another would go no better.
    pub(super) async fn try_interactive(&mut self) -> Result<Option<Verdict>> {
        let mut sent = Sent::default();
        let mut response = self.connection.handle.authenticate_keyboard_interactive_start(self.user, None).await;
        let answer = loop {
            self.count_round()?;
            match response {
                Ok(Response::InfoRequest { name, instructions, prompts }) => {
                    let responses = self.respond(Interaction::new(name, instructions), prompts, &mut sent).await?;
                    response = self.connection.handle.authenticate_keyboard_interactive_respond(responses).await;
                }
                Ok(Response::Success) => break Ok(AuthResult::Success),
                Ok(Response::Failure { remaining_methods, partial_success }) => {
                    break Ok(AuthResult::Failure { remaining_methods, partial_success });
                }
                Err(error) => break Err(error),
            }
        };
        let verdict = self.hear(answer).await?;
        self.conclude(sent, verdict).await
    }

    async fn respond(
        &mut self,
        interaction: Interaction,
        prompts: Vec<Prompt>,
        sent: &mut Sent,
    ) -> Result<Vec<String>> {
        let Some(first) = prompts.first() else { return Ok(Vec::new()) };
        let may_take_password = prompts.len() == 1 && !first.echo && sent.password.is_none();
        let wants_password = may_take_password && asks_for_password(&first.prompt);
        if wants_password && let Some(responses) = self.respond_with_password(sent).await? {
            return Ok(responses);
        }

        let interaction = prompts.iter().fold(interaction, |all, prompt| all.with_prompt(&prompt.prompt, prompt.echo));
        if let Some(answer) = self.attempt.prompt(self.auth.respond(interaction)).await? {
            sent.has_responses = true;
            return Ok(answer.responses().unwrap_or_default().to_vec());
        }

        // The prompt may ask for the password in another language.
        sent.is_guess = may_take_password && !wants_password;
        if sent.is_guess
            && let Some(responses) = self.respond_with_password(sent).await?
        {
            return Ok(responses);
        }
        if wants_password {
            return Err(self.denied());
        }
        let question: String = first.prompt.trim().chars().take(200).collect();
        let message = format!("cannot log in as {}: nobody answered the server's prompt \"{question}\"", self.user);
        Err(Error::new(ErrorKind::LoginDenied, message))
    }

    async fn respond_with_password(&mut self, sent: &mut Sent) -> Result<Option<Vec<String>>> {
        sent.password = self.credentials(Need::Password, false).await?;
        Ok(sent.password.as_ref().and_then(Credentials::password).map(|password| vec![password.to_owned()]))
    }

    /// A refusal is blamed on the password only if nothing else can be the cause, since a provider may erase it.
    async fn conclude(&mut self, sent: Sent, verdict: Verdict) -> Result<Option<Verdict>> {
        let is_refused = verdict == Verdict::Refused;
        if sent.has_responses {
            if is_refused && sent.password.is_some() {
                // The server wants more than the password, which by itself would be refused and then blamed.
                self.spent.extend([Source::KnownPassword, Source::AskedPassword]);
            }
            self.record("the answer to the server's prompt", verdict);
            let auth = &mut *self.auth;
            let need = Need::Interactive;
            let telling = async { if is_refused { auth.refused(need).await } else { auth.accepted(need).await } };
            self.attempt.prompt(telling).await?;
        } else if sent.password.is_some() {
            self.record("the password", verdict);
        }
        let is_in_doubt = is_refused && (sent.has_responses || sent.is_guess);
        let is_judged = sent.password.is_some() && !is_in_doubt;
        if let Some(password) = sent.password.filter(|_| is_judged) {
            self.report(Need::Password, password, verdict).await?;
        }
        Ok((!is_refused || is_judged || sent.has_responses).then_some(verdict))
    }
}

fn asks_for_password(prompt: &str) -> bool {
    let prompt = prompt.to_lowercase();
    let is_other_secret = ["one-time", "one time", "new password"].iter().any(|words| prompt.contains(words));
    prompt.contains("password") && !is_other_secret
}
