//! Reports what a transfer does, to the application's callback and to the log.

use std::fmt;

use super::Context;
use crate::{Event, callback};

impl Context {
    /// Whether anyone listens to [`Context::emit`], so that preparing an event is worth it.
    pub fn is_traced(&self) -> bool {
        self.settings().on_event.is_some() || log::log_enabled!(target: "haulyard", log::Level::Debug)
    }

    /// Gives an event to the application's callback and to the log.
    /// [Mask](crate::protocol::masked) secrets first.
    pub fn emit(&self, event: Event<'_>) {
        log_event(event);
        if let Some(on_event) = &self.settings().on_event
            && let Err(error) = callback::guard("the event callback", || on_event(event))
        {
            self.abort(error);
        }
    }

    /// Emits an [`Event::Note`], if anyone listens: `cx.note(format_args!("trying {address}"))`.
    pub fn note(&self, text: fmt::Arguments<'_>) {
        if self.is_traced() {
            std::hint::cold_path();
            self.emit(Event::Note(&crate::printable(text.to_string().as_bytes())));
        }
    }
}

fn log_event(event: Event<'_>) {
    // Only the first line: a response's headers can hold cookies.
    let line = |text: &[u8]| {
        crate::printable(text.split(|byte| matches!(byte, b'\r' | b'\n')).next().unwrap_or(text)).into_owned()
    };
    match event {
        Event::Note(text) => log::debug!(target: "haulyard", "{text}"),
        Event::Sent(text) => log::debug!(target: "haulyard", "> {}", line(text)),
        Event::Received(text) => log::debug!(target: "haulyard", "< {}", line(text)),
        Event::Redirect { url } => log::debug!(target: "haulyard", "redirected to {url}"),
        Event::Retry { wait } => log::debug!(target: "haulyard", "retrying in {wait:?}"),
    }
}
