//! Pins which public types and futures can cross threads. A break here is a compile error.

use std::fmt::Debug;

use haulyard::net::connect::{Connector, Pool, Route, Stream, TlsSession};
use haulyard::protocol::{Context, Upload};
use haulyard::{
    Body, Client, ClientBuilder, Entry, Error, Event, Listing, Progress, Redirects, Request, RequestBuilder, Response,
    Retry, Sink, Stats, auth, blocking, file, ftp, git_credential, hsts, http, negotiate, net, sigv4, wildcard,
};

const fn shared<T: Send + Sync + Unpin + Debug + 'static>() {}
const fn cloned<T: Clone + Send + Sync + Unpin + Debug + 'static>() {}
const fn moved<T: Send + Debug + 'static>() {}

const _: () = {
    cloned::<(Client, ClientBuilder, RequestBuilder, Request, Body, Error, Redirects, Retry)>();
    cloned::<(Entry, Listing, Event<'static>, Progress, Stats)>();
    shared::<(Response, Sink, blocking::Response)>();
    cloned::<(blocking::Client, ClientBuilder<blocking::Client>, RequestBuilder<blocking::Client>)>();

    cloned::<(wildcard::Wildcard, wildcard::Wildcard<blocking::Client>, wildcard::Match, wildcard::Outcome)>();
    cloned::<(wildcard::Report, wildcard::Failure, wildcard::RunError)>();
    shared::<(wildcard::Matches, blocking::Matches, wildcard::Step)>();

    cloned::<(auth::Auth, auth::Credentials, auth::AuthRequest, auth::Answer, auth::Challenge)>();
    cloned::<(auth::Cache, auth::Slot, auth::ProtectionSpace, auth::Netrc, git_credential::GitCredential)>();
    cloned::<(negotiate::Negotiate, sigv4::SigV4)>();

    cloned::<(hsts::HstsEntry, hsts::MemoryStore, hsts::FileStore, hsts::CallbackStore, hsts::Preload)>();
    moved::<hsts::CallbackStoreBuilder>();

    cloned::<(http::HttpOptions, http::CookieJar, http::Cookie, http::Form, http::Part)>();
    cloned::<(ftp::FtpOptions, ftp::Active, ftp::Command, net::Tls, net::Proxy, net::Routing)>();
    shared::<(http::Http, ftp::Ftp, file::LocalFiles)>();

    cloned::<(Context, Route, TlsSession)>();
    shared::<(Connector, Stream, Pool<Route, Stream>)>();
    moved::<Upload>();
};

const _: fn(Client) = |client| {
    tokio::spawn(async move {
        let mut response = client.get("").send().await?;
        response.chunk().await?;
        response.save_to("").await?;
        response.write_to(Sink::file("")).await?;
        response.bytes().await?;
        client.get("").send().await?.text().await?;
        client.get("").send().await?.json::<u8>().await?;
        client.get("").list().await?;
        client.wildcard("").save_to("").await?;
        client.wildcard("").run().await?;
        client.wildcard("").matches().next().await;
        client.close().await
    });
};
