//! The questions that a server asks in a keyboard-interactive login (RFC 4256).

/// One round of a server's questions, such as a request for a one-time code.
///
/// All of its text comes from the server. Pass it through [`printable`](crate::printable) before
/// you show it on a terminal.
///
/// ```
/// use haulyard_core::auth::{self, Answer, Credentials};
///
/// # fn one_time_code() -> String { "123456".to_owned() }
/// let provider = auth::from_fn(["sftp"], |ask| async move {
///     Ok(match ask.interaction().map(|interaction| interaction.prompts()) {
///         Some([prompt]) if prompt.text().starts_with("Verification code") => {
///             Answer::Use(Credentials::from_responses([one_time_code()]))
///         }
///         _ => Answer::Pass,
///     })
/// });
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Interaction {
    name: String,
    instructions: String,
    prompts: Vec<Prompt>,
}

/// One question of an [`Interaction`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Prompt {
    text: String,
    echoes: bool,
}

impl Interaction {
    /// Creates a round with no prompts yet, for a protocol.
    pub fn new(name: impl Into<String>, instructions: impl Into<String>) -> Self {
        Self { name: name.into(), instructions: instructions.into(), prompts: Vec::new() }
    }

    /// Adds a prompt.
    #[must_use]
    pub fn with_prompt(mut self, text: impl Into<String>, echoes: bool) -> Self {
        self.prompts.push(Prompt { text: text.into(), echoes });
        self
    }

    /// The title, which may be empty.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The text to show before the prompts, which may be empty.
    pub fn instructions(&self) -> &str {
        &self.instructions
    }

    /// The prompts, each of which needs one response.
    pub fn prompts(&self) -> &[Prompt] {
        &self.prompts
    }
}

impl Prompt {
    /// The question, such as `Verification code: `.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Whether the response may be shown while it is typed.
    pub fn echoes(&self) -> bool {
        self.echoes
    }
}
