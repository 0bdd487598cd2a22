//! The `tracing` span of one transfer. Without the feature it is nothing.

#[cfg(not(feature = "tracing"))]
pub(crate) use self::off::Span;
#[cfg(feature = "tracing")]
pub(crate) use self::on::Span;

#[cfg(feature = "tracing")]
mod on {
    use tracing::Instrument;
    use tracing::field::{self, Empty};
    use url::Position;

    use crate::{Error, Request, StatusCode};

    /// It covers every retry and redirect, and ends with the body.
    #[derive(Clone)]
    pub(crate) struct Span(tracing::Span);

    impl Span {
        pub(crate) fn new(request: &Request) -> Self {
            // A query often holds a key or a signature.
            let url = &request.url[..Position::AfterPath];
            let method = request.method.as_str();
            Self(tracing::info_span!(target: "haulyard", "transfer", method, url, status = Empty, error = Empty))
        }

        pub(crate) fn instrument<F: Future>(&self, work: F) -> impl Future<Output = F::Output> + use<F> {
            work.instrument(self.0.clone())
        }

        pub(crate) fn in_scope<T>(&self, work: impl FnOnce() -> T) -> T {
            self.0.in_scope(work)
        }

        pub(crate) fn record_status(&self, status: StatusCode) {
            self.0.record("status", status.as_u16());
        }

        pub(crate) fn record_error(&self, error: &Error) {
            self.0.record("error", field::debug(error.kind()));
        }
    }

    impl Default for Span {
        fn default() -> Self {
            Self(tracing::Span::none())
        }
    }
}

#[cfg(not(feature = "tracing"))]
mod off {
    use crate::{Error, Request, StatusCode};

    #[derive(Clone, Default)]
    pub(crate) struct Span(());

    impl Span {
        pub(crate) fn new(_: &Request) -> Self {
            Self(())
        }

        pub(crate) fn instrument<F: Future>(&self, work: F) -> F {
            work
        }

        pub(crate) fn in_scope<T>(&self, work: impl FnOnce() -> T) -> T {
            work()
        }

        pub(crate) fn record_status(&self, _: StatusCode) {}

        pub(crate) fn record_error(&self, _: &Error) {}
    }
}
