//! Turns a panic in the application's code into an error of the one transfer that called it.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};

use futures_util::FutureExt;

use crate::{Error, ErrorKind, Result};

/// The name for all that a protocol runs: itself, auth schemes, the credential cache and the clock.
pub(crate) const PLUGIN: &str = "a plugin or the clock";

/// Runs `call`; `name` says in the error whose code it was.
pub(crate) fn guard<T>(name: &str, call: impl FnOnce() -> T) -> Result<T> {
    catch_unwind(AssertUnwindSafe(call)).map_err(|payload| panicked(name, &*payload))
}

/// Awaits `call`; `name` says in the error whose code it was.
pub(crate) async fn guard_async<T>(name: &str, call: impl Future<Output = T>) -> Result<T> {
    AssertUnwindSafe(call).catch_unwind().await.map_err(|payload| panicked(name, &*payload))
}

#[cold]
fn panicked(name: &str, payload: &(dyn Any + Send)) -> Error {
    let text = match payload.downcast_ref::<String>() {
        Some(text) => text.as_str(),
        None => payload.downcast_ref::<&str>().copied().unwrap_or("no message"),
    };
    Error::new(ErrorKind::Aborted, format!("{name} panicked: {text}"))
}
