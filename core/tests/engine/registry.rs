use haulyard_core::auth::{self, Answer, AuthProvider};
use haulyard_core::protocol::{Context, Protocol};
use haulyard_core::{BoxFuture, Client, Error, ErrorKind, Request, Response, Result, registry};

use crate::fake::{self, ok};

struct Says(&'static str);

impl Protocol for Says {
    fn transfer<'a>(&'a self, request: &'a Request, _: &'a Context) -> BoxFuture<'a, Result<Response>> {
        Box::pin(async { ok(format!("{} {:?}", self.0, request.port())) })
    }

    fn default_port(&self, _: &str) -> Option<u16> {
        Some(70)
    }
}

fn open_vault(argument: &str) -> Result<impl AuthProvider + use<>> {
    match argument {
        "locked" => Err(Error::new(ErrorKind::Auth, "the vault is locked")),
        _ => Ok(auth::from_fn(["gopher"], |_| async { Ok(Answer::Pass) })),
    }
}

haulyard_core::register_protocol!(["gophers", "gopher"], || Says("linked"));
haulyard_core::register_auth_provider!("vault", open_vault);
// Each other test of this binary hands its own `ftps` to the builder, which settles the clash.
haulyard_core::register_protocol!(["ftps"], || Says("one"));
mod rival {
    haulyard_core::register_protocol!(["ftps"], || super::Says("other"));
}

#[tokio::test]
async fn a_linked_protocol_is_usable_at_once_and_a_given_one_wins() {
    assert_eq!(registry::protocols(), ["ftps", "gopher", "gophers"]);
    let client = Client::builder().protocol(["ftps", "Gophers"], Says("given")).build().unwrap();
    for (url, text) in [("gopher://a/", "linked Some(70)"), ("gophers://a:7/", "given Some(7)")] {
        assert_eq!(client.get(url).send().await.unwrap().text().await.unwrap(), text);
    }
}

#[test]
fn two_claims_on_one_name_are_reported_with_their_owners() {
    let text = Client::new().unwrap_err().to_string();
    assert!(text.contains("\"ftps\" is claimed twice, by engine::registry and engine::registry::rival"), "{text}");
}

#[test]
fn a_provider_or_store_is_switched_on_by_name() {
    let builder = fake::builder(|_, _| async { ok("") }).0;
    let error = |builder: haulyard_core::ClientBuilder| builder.build().unwrap_err().to_string();
    assert!(builder.clone().auth_provider_named("vault", "").build().is_ok());
    assert_eq!(error(builder.clone().auth_provider_named("vault", "locked")), "the vault is locked");
    assert_eq!(error(builder.clone().auth_provider_named("safe", "")), "unknown auth provider \"safe\"; linked: vault");
    assert_eq!(error(builder.hsts_named("file", "")), "unknown HSTS store \"file\"; linked: none");
}
