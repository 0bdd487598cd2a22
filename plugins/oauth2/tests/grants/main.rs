//! The provider against oxide-auth's authorization server, and against scripted ones.

mod authority;
mod real;
mod scripted;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, SystemTime};

use haulyard_core::{Client, ClientBuilder};
use haulyard_net::Proxy;
use haulyard_oauth2::OAuth2Builder;
use {haulyard_auth as _, haulyard_http as _};

fn builder(oauth2: OAuth2Builder) -> ClientBuilder {
    Client::builder().option(Proxy::none()).auth_provider(oauth2.build().unwrap())
}

/// A client, and the function that sets its clock to so many seconds after the start.
fn client_with_clock(oauth2: OAuth2Builder) -> (Client, impl Fn(u64)) {
    let start = SystemTime::now();
    let elapsed = Arc::new(AtomicU64::new(0));
    let read = elapsed.clone();
    let client = builder(oauth2).clock(move || start + Duration::from_secs(read.load(Ordering::Relaxed)));
    (client.build().unwrap(), move |seconds| elapsed.store(seconds, Ordering::Relaxed))
}

async fn text(client: &Client, url: &str) -> String {
    client.get(url).send().await.unwrap().text().await.unwrap()
}
