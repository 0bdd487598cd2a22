//! A server that wants an encrypted key, then a password, then a one-time code.

use std::sync::{Arc, Mutex};

use haulyard_auth::{Cache, Netrc};
use haulyard_core::auth::{self, Answer, AuthProvider, AuthRequest, Credentials, Interaction, Need};
use haulyard_core::protocol::{Context, Protocol};
use haulyard_core::{BoxFuture, Client, ErrorKind, Request, Response, Result, StatusCode};

struct Ssh(&'static [Need]);

impl Protocol for Ssh {
    fn transfer<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<Response>> {
        Box::pin(async {
            let status = if self.log_in(request, cx).await? { StatusCode::OK } else { StatusCode::UNAUTHORIZED };
            Ok(Response::new(status))
        })
    }
}

impl Ssh {
    async fn log_in(&self, request: &Request, cx: &Context) -> Result<bool> {
        let mut auth = cx.ssh_auth(request)?;
        if auth.user().is_none() {
            let early = auth.ahead(Need::Password).await?;
            auth.set_user(early.as_ref().and_then(Credentials::user).unwrap_or("local"));
        }
        for &need in self.0 {
            loop {
                let offered = match need {
                    Need::Interactive => auth.respond(Interaction::new("", "").with_prompt("Code: ", true)).await?,
                    _ => auth.next(need).await?,
                };
                let Some(offered) = offered else { return Ok(false) };
                let is_right = match need {
                    Need::PrivateKey => auth.unlock("id_test", decrypt).await?.is_some(),
                    Need::Password => offered.password() == Some("secret"),
                    _ => offered.responses() == Some(&["123".to_owned()]),
                };
                if is_right && auth.user() == Some("ann") {
                    auth.accepted(need).await?;
                    break;
                }
                auth.refused(need).await?;
            }
        }
        Ok(true)
    }
}

async fn decrypt(credentials: Credentials) -> Result<Option<()>> {
    tokio::task::yield_now().await;
    Ok((credentials.passphrase() == Some("open")).then_some(()))
}

fn client(needs: &'static [Need], provider: impl AuthProvider) -> Client {
    Client::builder().protocol(["sftp"], Ssh(needs)).auth_cache(Cache::new()).auth_provider(provider).build().unwrap()
}

type Answering = fn(&AuthRequest) -> Answer;

fn recording(answer: Answering) -> (impl AuthProvider, Arc<Mutex<Vec<Need>>>) {
    let needs = Arc::new(Mutex::new(Vec::new()));
    let record = needs.clone();
    let provider = auth::from_fn(["sftp"], move |ask| {
        record.lock().unwrap().push(ask.need());
        async move {
            tokio::task::yield_now().await;
            Ok(answer(&ask))
        }
    });
    (provider, needs)
}

fn right_answer(ask: &AuthRequest) -> Answer {
    Answer::Use(match ask.need() {
        Need::PrivateKey => Credentials::from_private_key("key"),
        Need::Passphrase if ask.key_name() == Some("id_test") => Credentials::from_passphrase("open"),
        Need::Interactive if ask.interaction().unwrap().prompts()[0].text() == "Code: " => {
            Credentials::from_responses(["123"])
        }
        _ => Credentials::new("ann", "secret"),
    })
}

async fn status(client: &Client, url: &str) -> u16 {
    client.get(url).send().await.unwrap().status().as_u16()
}

#[tokio::test]
async fn key_and_password_are_cached_by_host_a_passphrase_by_key_and_a_code_never() {
    let (provider, needs) = recording(right_answer);
    let client = client(&[Need::PrivateKey, Need::Password, Need::Interactive], provider);
    let [one, two] = ["sftp://ann@one.test/", "sftp://ann@two.test/"];
    assert_eq!(tokio::join!(status(&client, one), status(&client, one), status(&client, two)), (200, 200, 200));
    assert_eq!(status(&client, two).await, 200);
    let count = |need| needs.lock().unwrap().iter().filter(|asked| **asked == need).count();
    assert_eq!([Need::PrivateKey, Need::Password, Need::Passphrase, Need::Interactive].map(count), [2, 2, 1, 4]);
}

#[tokio::test]
async fn wrong_passphrase_is_asked_for_again() {
    let (provider, needs) = recording(|ask| match (ask.need(), ask.failures()) {
        (Need::Passphrase, 0) => Answer::Use(Credentials::from_passphrase("typo")),
        _ => right_answer(ask),
    });
    assert_eq!(status(&client(&[Need::PrivateKey], provider), "sftp://ann@one.test/").await, 200);
    assert_eq!(*needs.lock().unwrap(), [Need::PrivateKey, Need::Passphrase, Need::Passphrase]);
}

#[tokio::test]
async fn passphrase_that_comes_with_the_key_is_not_asked_for() {
    let (provider, needs) = recording(|_| Answer::Use(Credentials::from_private_key("key").with_passphrase("open")));
    assert_eq!(status(&client(&[Need::PrivateKey], provider), "sftp://ann@one.test/").await, 200);
    assert_eq!(*needs.lock().unwrap(), [Need::PrivateKey]);
}

#[tokio::test]
async fn key_on_the_request_adds_to_the_login_in_the_url() {
    let (provider, needs) = recording(|_| Answer::Pass);
    let client = client(&[Need::PrivateKey, Need::Password], provider);
    let key = Credentials::from_private_key("key").with_passphrase("open");
    assert_eq!(client.get("sftp://ann:secret@one.test/").auth(key).send().await.unwrap().status(), 200);
    assert!(needs.lock().unwrap().is_empty());
}

#[tokio::test]
async fn netrc_gives_the_user_and_the_password() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "machine one.test login ann password secret").unwrap();
    let client = client(&[Need::Password], Netrc::required(Some(file.path())).unwrap());
    assert_eq!((status(&client, "sftp://one.test/").await, status(&client, "sftp://two.test/").await), (200, 401));
}

#[tokio::test]
async fn cancel_and_a_wrong_number_of_responses_are_errors() {
    let cases: [(Answering, _); 2] = [
        (|_| Answer::Cancel, ErrorKind::LoginDenied),
        (|_| Answer::Use(Credentials::from_responses(["1", "2"])), ErrorKind::Auth),
    ];
    for (answer, kind) in cases {
        let client = client(&[Need::Interactive], recording(answer).0);
        assert_eq!(client.get("sftp://ann@one.test/").send().await.unwrap_err().kind(), kind);
    }
}
