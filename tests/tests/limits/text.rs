//! CR, LF or NUL in any text is refused or escaped, and never starts a line of its own in HTTP.
//! The `ftp` and `logins` tests show the same of commands and credential helpers.

use haulyard::auth::{Auth, Credentials};
use haulyard::blocking::Client;
use haulyard::http::{Form, Part};
use haulyard::net::Proxy;
use haulyard::{ErrorKind, RequestBuilder, Result};
use haulyard_test_servers::{HttpServer, Reply};

use crate::{builder, fetch};

/// Where the text goes, and how it gets there from a client, the server's address and the text.
type Place = (&'static str, fn(&Client, &str, &str) -> Result<RequestBuilder<Client>>);

const PLACES: &[Place] = &[
    ("path", |client, at, text| Ok(client.get(format!("http://{at}/{text}")))),
    ("query in the URL", |client, at, text| Ok(client.get(format!("http://{at}/?{text}")))),
    ("query", |client, at, text| Ok(http(client, at).query([(text, text)]))),
    ("redirect", |client, at, text| Ok(client.get(format!("http://{at}/away?{text}")))),
    ("user in the URL", |client, at, text| Ok(client.get(format!("http://{text}:secret@{at}/digest")))),
    ("header's name", |client, at, text| Ok(http(client, at).header(text, "v"))),
    ("header's value", |client, at, text| Ok(http(client, at).header("X", text))),
    ("token", |client, at, text| Ok(http(client, at).auth(Auth::bearer(text)))),
    ("Basic", |client, at, text| Ok(http(client, at).auth(Auth::basic(text, text)))),
    ("Digest", |client, at, text| Ok(client.get(format!("http://{at}/digest")).auth(Credentials::new(text, "p")))),
    ("form", |client, at, text| Ok(http(client, at).form([(text, text)]))),
    ("field's name", |client, at, text| Ok(http(client, at).body(Form::new().text(text, "v")))),
    ("file's name", |client, at, text| Ok(with_part(client, at, Part::new("v").file_name(text)))),
    ("part's type", |client, at, text| Ok(with_part(client, at, Part::new("v").content_type(text)?))),
    ("part's header", |client, at, text| Ok(with_part(client, at, Part::new("v").header("X", text)?))),
    ("proxy's header", |client, at, text| Ok(http(client, at).option(Proxy::new(at)?.header("X", text)?))),
    ("tunnel's host", |client, at, text| Ok(client.get(format!("ftp://{text}/a")).option(Proxy::new(at)?))),
    ("ftps tunnel's host", |client, at, text| Ok(client.get(format!("ftps://{text}/a")).option(Proxy::new(at)?))),
];

#[test]
fn no_text_makes_a_second_header() {
    let server = HttpServer::start(|request| match request.target().split_once('?') {
        Some(("/away", text)) => Reply::new(302).header("Location", format!("/{text}")),
        _ if request.path() == "/digest" => Reply::new(401).header("WWW-Authenticate", "Digest realm=r, nonce=n"),
        _ if request.method() == "CONNECT" => Reply::new(403),
        _ => Reply::ok(""),
    });
    let (client, address) = (builder().build().unwrap(), server.address().to_string());
    for (place, request) in PLACES {
        for gap in ["", "\r\n", "\n", "\r", "\0", "%0d%0a", "%0A", "%0D", "%00", "%250d%250a"] {
            if let Err(error) = request(&client, &address, &format!("a{gap}{MARK}")).and_then(fetch) {
                assert!(!format!("{error:#}").contains(['\r', '\n', '\0']), "{place}, {gap:?}: {error:#}");
                assert!(
                    !matches!(error.kind(), ErrorKind::Aborted | ErrorKind::Resolve),
                    "{place}, {gap:?}: {error:#}"
                );
            }
        }
        let heard: Vec<_> = server.requests().iter().flat_map(|it| [it.head(), it.body()].concat()).collect();
        let heard = String::from_utf8_lossy(&heard).to_lowercase();
        let injected = heard.split(['\r', '\n', '\0']).find(|line| line.starts_with(MARK));
        assert_eq!(injected, None, "{place}");
    }
    assert!(server.requests().iter().any(|request| request.target().contains(MARK)));
}

fn http(client: &Client, address: &str) -> RequestBuilder<Client> {
    client.post(format!("http://{address}/"))
}

fn with_part(client: &Client, address: &str, part: Part) -> RequestBuilder<Client> {
    http(client, address).body(Form::new().part("name", part))
}

const MARK: &str = "injected";
