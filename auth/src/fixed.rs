//! An exchange whose header is the same for every request.

use std::sync::Arc;

use haulyard_core::auth::{Exchange, Message};
use haulyard_core::{BoxFuture, Result};
use zeroize::Zeroizing;

#[derive(Clone)]
pub(crate) struct Fixed(Arc<Zeroizing<String>>);

impl Fixed {
    pub(crate) fn exchange(scheme: &str, proof: &str) -> Box<dyn Exchange> {
        Box::new(Self(Arc::new([scheme, " ", proof].concat().into())))
    }
}

impl Exchange for Fixed {
    fn sign<'a>(&'a mut self, message: &'a mut Message<'_>) -> BoxFuture<'a, Result<()>> {
        Box::pin(async { message.authorize(self.0.as_bytes()) })
    }

    fn fork(&self) -> Option<Box<dyn Exchange>> {
        Some(Box::new(self.clone()))
    }
}
