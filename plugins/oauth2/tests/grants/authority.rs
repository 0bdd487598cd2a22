//! An authorization server and an API, both run by oxide-auth. This file only carries HTTP to and from it.

use std::sync::{Arc, Mutex};

use haulyard_test_servers::{HttpServer, Reply, Request};
use oxide_auth::endpoint::{OwnerConsent, Solicitation};
use oxide_auth::frontends::simple::endpoint::{FnSolicitor, client_credentials_flow, refresh_flow, resource_flow};
use oxide_auth::frontends::simple::request as oxide;
use oxide_auth::primitives::prelude::{Client, ClientMap, RandomGenerator, TokenMap};
use oxide_auth::primitives::registrar::{PasswordPolicy, RegistrarError};
use url::{Url, form_urlencoded};

pub(crate) const CLIENT_ID: &str = "reports";
pub(crate) const SECRET: &str = "client-secret";

/// Serves tokens at `/token`. Every other path needs a token with the scope `read`, and answers with it.
pub(crate) struct Authority {
    pub(crate) server: HttpServer,
    state: Arc<Mutex<State>>,
}

struct State {
    clients: ClientMap,
    tokens: TokenMap<RandomGenerator>,
}

impl Authority {
    /// Tokens last ten minutes, and each use of a refresh token replaces it.
    pub(crate) fn start() -> Self {
        let mut clients = ClientMap::new();
        clients.set_password_policy(Unhashed);
        let redirect = Url::parse("https://app.example/").unwrap().into();
        clients.register_client(Client::confidential(CLIENT_ID, redirect, "read".parse().unwrap(), SECRET.as_bytes()));
        let state = Arc::new(Mutex::new(State { clients, tokens: TokenMap::new(RandomGenerator::new(16)) }));
        let shared = state.clone();
        let server = HttpServer::start(move |request| to_reply(shared.lock().unwrap().serve(request)));
        Self { server, state }
    }

    /// Stands for a login that a user made earlier, and returns its refresh token.
    pub(crate) fn refresh_token(&self) -> String {
        let fields = [("grant_type", "client_credentials"), ("client_id", CLIENT_ID), ("client_secret", SECRET)];
        let urlbody = fields.into_iter().map(|(name, value)| (name.to_owned(), value.to_owned())).collect();
        let response = self.state.lock().unwrap().issue(oxide::Request { urlbody, ..Default::default() });
        let reply: serde_json::Value = serde_json::from_str(response.body.unwrap().as_str()).unwrap();
        reply["refresh_token"].as_str().unwrap().to_owned()
    }

    pub(crate) fn revoke(&self, token: &str) {
        self.state.lock().unwrap().tokens.revoke(token);
    }

    pub(crate) fn token_requests(&self) -> usize {
        self.server.requests().iter().filter(|request| request.path() == "/token").count()
    }
}

impl State {
    fn serve(&mut self, request: &Request) -> oxide::Response {
        let converted = oxide::Request {
            query: Default::default(),
            urlbody: form_urlencoded::parse(request.body()).into_owned().collect(),
            auth: request.header("authorization").map(str::to_owned),
        };
        if request.path() != "/token" {
            return self.serve_api(converted);
        }
        if converted.urlbody["grant_type"] == "refresh_token" {
            return refresh_flow(&self.clients, &mut self.tokens).execute(converted).unwrap();
        }
        self.issue(converted)
    }

    fn issue(&mut self, request: oxide::Request) -> oxide::Response {
        let mut consent = FnSolicitor(|_: &mut _, _: Solicitation<'_>| OwnerConsent::Authorized("ann".to_owned()));
        let mut flow = client_credentials_flow(&self.clients, &mut self.tokens, &mut consent);
        flow.allow_credentials_in_body(true);
        flow.allow_refresh_token(true);
        flow.execute(request).unwrap()
    }

    fn serve_api(&mut self, request: oxide::Request) -> oxide::Response {
        let token = request.auth.as_deref().unwrap_or_default().trim_start_matches("Bearer ").to_owned();
        match resource_flow(&mut self.tokens, &["read".parse().unwrap()]).execute(request) {
            Ok(_) => oxide::Response { body: Some(oxide::Body::Text(token)), ..Default::default() },
            Err(refusal) => refusal.unwrap(),
        }
    }
}

fn to_reply(response: oxide::Response) -> Reply {
    let status = match response.status {
        oxide::Status::Ok => 200,
        oxide::Status::Redirect => 302,
        oxide::Status::BadRequest => 400,
        oxide::Status::Unauthorized => 401,
    };
    let reply = Reply::new(status).body(response.body.as_ref().map_or("", oxide::Body::as_str));
    match response.www_authenticate {
        Some(challenge) => reply.header("WWW-Authenticate", challenge),
        None => reply,
    }
}

/// The default, Argon2, takes seconds in an unoptimised build.
struct Unhashed;

impl PasswordPolicy for Unhashed {
    fn store(&self, _: &str, secret: &[u8]) -> Vec<u8> {
        secret.to_vec()
    }

    fn check(&self, _: &str, secret: &[u8], stored: &[u8]) -> Result<(), RegistrarError> {
        if secret == stored { Ok(()) } else { Err(RegistrarError::Unspecified) }
    }
}
