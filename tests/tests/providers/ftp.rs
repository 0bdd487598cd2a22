use haulyard::auth::{self, Answer};
use haulyard::{Client, ErrorKind};
use haulyard_test_servers::FtpServer;

use crate::setup::{Spy, ann};

fn server(allows_anonymous: bool) -> FtpServer {
    let builder = FtpServer::builder().file("a.txt", "text");
    let builder = builder.on("USER", move |session, command| match command.argument() {
        "anonymous" if !allows_anonymous => session.reply("530 Members only"),
        _ => session.run_default(command),
    });
    builder.start()
}

async fn fetch(client: &Client, server: &FtpServer) -> Result<String, ErrorKind> {
    async { client.get(server.url("/a.txt")).send().await?.text().await }.await.map_err(|error| error.kind())
}

#[tokio::test]
async fn a_provider_is_asked_once_for_many_logins() {
    let (server, spy) = (server(false), Spy::trying(&["typo", "secret"]));
    let client = spy.client();
    for text in futures_util::future::join_all((0..8).map(|_| fetch(&client, &server))).await {
        assert_eq!(text.unwrap(), "text");
    }
    client.close().await.unwrap();
    assert_eq!(fetch(&client, &server).await.unwrap(), "text");
    let asks = spy.asks();
    assert_eq!((asks.len(), asks[0].space().scheme(), asks[0].space().realm()), (2, None, None));
    assert_eq!(spy.reports(), ["Rejected typo", "Accepted secret"]);
}

#[tokio::test]
async fn a_prompt_is_shown_only_when_anonymous_is_refused() {
    for (allows_anonymous, expected) in [(true, &[true][..]), (false, &[true, false])] {
        let server = server(allows_anonymous);
        let spy = Spy::new(|ask| if ask.is_ahead() { Ok(Answer::Pass) } else { ann("secret") });
        let client = spy.client();
        for _ in 0..3 {
            assert_eq!(fetch(&client, &server).await.unwrap(), "text");
        }
        assert_eq!(spy.asks().iter().map(|ask| ask.is_ahead()).collect::<Vec<_>>(), expected);
    }
}

#[tokio::test]
async fn a_cancel_or_a_provider_for_http_alone_leaves_the_login_denied() {
    let server = server(false);
    assert_eq!(fetch(&Spy::new(|_| Ok(Answer::Cancel)).client(), &server).await, Err(ErrorKind::LoginDenied));
    let for_http = Client::builder().auth_provider(auth::from_fn(["http"], |_| async { ann("secret") }));
    assert_eq!(fetch(&for_http.build().unwrap(), &server).await, Err(ErrorKind::LoginDenied));
}

#[tokio::test]
async fn a_cancel_ahead_of_the_login_is_an_error_and_nothing_is_sent() {
    let server = server(true);
    assert_eq!(fetch(&Spy::new(|_| Ok(Answer::Cancel)).client(), &server).await, Err(ErrorKind::LoginDenied));
    assert!(server.commands().is_empty());
}
