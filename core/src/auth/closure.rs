//! Providers made from closures.

use std::sync::Arc;

use super::{Answer, AuthProvider, AuthRequest};
use crate::settings::lowercase_names;
use crate::{BoxFuture, Error, ErrorKind, Result, callback};

/// Makes a provider for these URL schemes from an async closure.
///
/// ```
/// use haulyard_core::auth::{self, Answer, Credentials};
///
/// let provider = auth::from_fn(["https", "ftp"], |ask| async move {
///     Ok(match ask.space().site().host() {
///         "files.example.com" => Answer::Use(Credentials::new("ann", "secret")),
///         _ => Answer::Pass,
///     })
/// });
/// ```
pub fn from_fn<F, Fut>(protocols: impl IntoIterator<Item = impl AsRef<str>>, answer: F) -> impl AuthProvider + Clone
where
    F: Fn(AuthRequest) -> Fut + Send + Sync + 'static,
    Fut: Future<Output = Result<Answer>> + Send + 'static,
{
    Closure { protocols: lowercase_names(protocols), answer: Arc::new(move |ask| Box::pin(answer(ask))) }
}

/// Makes a provider for these URL schemes from a plain closure.
///
/// Each call gets a thread of its own, outside any runtime, so it may prompt or use a blocking client.
pub fn from_blocking_fn<F>(protocols: impl IntoIterator<Item = impl AsRef<str>>, answer: F) -> impl AuthProvider + Clone
where
    F: Fn(AuthRequest) -> Result<Answer> + Send + Sync + 'static,
{
    let answer = Arc::new(answer);
    from_fn(protocols, move |ask| {
        let answer = answer.clone();
        async move {
            let failed = || Error::new(ErrorKind::Auth, "the auth provider's thread failed");
            let (sender, receiver) = tokio::sync::oneshot::channel();
            std::thread::Builder::new()
                .spawn(move || drop(sender.send(callback::guard("the auth provider", || answer(ask)).flatten())))
                .map_err(|cause| failed().with_source(cause))?;
            receiver.await.map_err(|_| failed())?
        }
    })
}

#[derive(Clone)]
struct Closure {
    protocols: Vec<String>,
    answer: Arc<dyn Fn(AuthRequest) -> BoxFuture<'static, Result<Answer>> + Send + Sync>,
}

impl AuthProvider for Closure {
    fn serves(&self, protocol: &str) -> bool {
        self.protocols.iter().any(|served| served == protocol)
    }

    fn credentials<'a>(&'a self, ask: &'a AuthRequest) -> BoxFuture<'a, Result<Answer>> {
        (self.answer)(ask.clone())
    }
}
