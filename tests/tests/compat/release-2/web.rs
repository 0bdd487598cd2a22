//! REST calls, middleware, events, OAuth 2.0 and tower. The server echoes the target, `Authorization` and the body.

use std::fs::{self, File};
use std::future::poll_fn;
use std::io;
use std::net::{IpAddr, Ipv4Addr};
use std::path::{Path, PathBuf};
use std::pin::Pin;
use std::sync::mpsc;
use std::time::{Duration, SystemTime};

use futures_util::{StreamExt, stream};
use haulyard::http::{EventStream, HttpFailure, HttpOptions, ResponseCookies, ServerEvent};
use haulyard::net::{Pooling, Proxy, Routing, Tcp};
use haulyard::oauth2::{OAuth2, TokenError};
use haulyard::{
    Body, BoxFuture, Bytes, Client, ClientBuilder, Error, ErrorKind, HeaderValue, Method, Middleware, Next, Redirects,
    Request, Response, Result, Sink, StatusCode, TimeLimit, Url, blocking, date, header,
};
use haulyard_tower::{ClientService, ResponseBody};
use http_body::Body as _;
use tower::Service;

pub async fn run(base: String, folder: PathBuf) -> Result<()> {
    let builder = || Client::builder().option(Proxy::none()).base_url(&base);
    let client = builder().option(Pooling::new().max_idle(2)).option(Tcp::new().nodelay(true)).build()?;
    requests(&client, &base).await?;
    responses(&client, &folder).await?;
    events(&client).await?;
    other_crates(&client, &base).await?;
    middleware(builder()).await?;
    oauth2(builder(), builder(), &base).await?;

    let time: Option<SystemTime> = date::parse("Thu, 01 Jan 1970 00:01:00 GMT");
    assert_eq!(time, Some(SystemTime::UNIX_EPOCH + Duration::from_secs(60)));
    let text: String = date::format(time.unwrap());
    assert_eq!(text, "Thu, 01 Jan 1970 00:01:00 GMT");
    Ok(())
}

#[derive(serde::Serialize)]
struct Page {
    page: u32,
}

async fn requests(client: &Client, base: &str) -> Result<()> {
    let request = client.post("echo").query([("n", 1)]).query(&[("b", true)]).query([("c", 'x')]).query([("f", &0.5)]);
    let request = request.query_from(&Page { page: 2 }).form([("n", 3_u64)]);
    assert_eq!(request.send().await?.text().await?, "/echo?n=1&b=true&c=x&f=0.5&page=2||n=3");
    let request =
        client.get("first?a=1").url(format!("{base}/second")).method(Method::PUT).form_from(&Page { page: 4 });
    assert_eq!(request.send().await?.text().await?, "/second||page=4");

    let (sent, pieces) = mpsc::channel();
    let body = Body::stream(stream::iter(["a", "b"].map(io::Result::Ok)), Some(2_u64));
    let body = body.on_send(move |piece: &[u8]| sent.send(piece.to_vec()).unwrap());
    assert_eq!(client.put("/echo").body(body).send().await?.text().await?, "/echo||ab");
    assert_eq!(pieces.try_iter().flatten().collect::<Vec<u8>>(), b"ab");

    let as_is = client.get(format!("{base}/a/../b")).option(HttpOptions::new().path_as_is(true));
    assert_eq!(as_is.send().await?.text().await?, "/a/../b||");

    let routing = Routing::new().resolver(|host: String| async move {
        assert_eq!(host, "tides.localhost");
        io::Result::Ok(vec![IpAddr::from(Ipv4Addr::LOCALHOST)])
    });
    let mut url = Url::parse(base).unwrap();
    url.set_host(Some("tides.localhost")).unwrap();
    assert_eq!(client.get(url).option(routing).send().await?.text().await?, "/||");
    Ok(())
}

async fn responses(client: &Client, folder: &Path) -> Result<()> {
    let stay = Redirects::follow().filter(|_: &Url, to: &Url| to.path() != "/echo");
    let response = client.get("moved").redirects(stay).send().await?;
    assert_eq!((response.status(), response.cookies()[0].name()), (StatusCode::FOUND, &b"seen"[..]));

    let response = client.get("missing").send().await?;
    let error: Error = response.error_for_status_ref().unwrap_err();
    assert_eq!(error.status(), Some(StatusCode::NOT_FOUND));
    let error = error.without_url().with_detail(7_u8);
    assert_eq!((error.url(), error.detail::<u8>()), (None, Some(&7)));
    let error = client.get("not-http").send().await.unwrap_err();
    assert_eq!(error.detail::<HttpFailure>(), Some(&HttpFailure::NotHttp));

    let path = folder.join("from-file");
    client.get("echo").send().await?.write_to(Sink::from_file(File::create(&path).unwrap())).await?;
    assert_eq!(fs::read_to_string(&path).unwrap(), "/echo||");
    let closed: io::Result<()> = haulyard_core::storage::close(File::open(path).unwrap());
    closed.unwrap();
    Ok(())
}

async fn events(client: &Client) -> Result<()> {
    let mut events: EventStream = EventStream::new(client.get("events").send().await?).max_event_size(100_usize);
    let first: ServerEvent = events.next_event().await?.unwrap();
    assert_eq!((first.name(), first.data(), first.id()), ("tide", "high", Some("1")));
    assert_eq!((events.last_event_id(), events.retry()), (Some("1"), Some(Duration::from_millis(50))));
    let second: Option<Result<ServerEvent>> = events.next().await;
    assert_eq!(second.unwrap()?.data(), "low");
    assert_eq!(events.next_event().await?, None);
    Ok(())
}

async fn other_crates(client: &Client, base: &str) -> Result<()> {
    let request: http::Request<Body> = client.post("echo").body("there").try_into()?;
    let response: http::Response<Response> = client.execute(request).await?.into();
    assert_eq!(response.into_body().text().await?, "/echo||there");

    let mut service = ClientService::new(client.clone());
    poll_fn(|cx| Service::<http::Request<String>>::poll_ready(&mut service, cx)).await?;
    let request = http::Request::post(format!("{base}/tower")).body(String::from("up")).unwrap();
    let response: http::Response<ResponseBody> = service.call(request).await?;
    let mut body = response.into_body();
    let mut text = Vec::new();
    while let Some(frame) = poll_fn(|cx| Pin::new(&mut body).poll_frame(cx)).await {
        let data: Bytes = frame?.into_data().unwrap();
        text.extend_from_slice(&data);
    }
    assert_eq!(text, b"/tower||up");
    let _: Response = body.into_inner();
    Ok(())
}

struct Sign;

impl Middleware for Sign {
    fn handle(&self, mut request: Request, next: Next) -> BoxFuture<'_, Result<Response>> {
        Box::pin(async move {
            next.context().note(format_args!("signing"));
            request.headers_mut().insert(header::AUTHORIZATION, HeaderValue::from_static("Signed"));
            request.set_query(Some("key=1"));
            request.set_body("replaced");
            next.clone().run(request).await
        })
    }
}

async fn middleware(builder: ClientBuilder) -> Result<()> {
    let stub = |request: Request, next: Next| async move {
        match request.url().path() {
            "/stub" => Ok(Response::from(http::Response::new("stubbed"))),
            "/never" => std::future::pending().await,
            _ => next.run(request).await,
        }
    };
    let client = builder.middleware(stub).middleware(Sign).build()?;
    assert_eq!(client.post("echo").body("first").send().await?.text().await?, "/echo?key=1|Signed|replaced");
    assert_eq!(client.get("stub").send().await?.text().await?, "stubbed");
    let error = client.get("never").timeout(Duration::from_millis(10)).send().await.unwrap_err();
    assert_eq!((error.kind(), error.detail::<TimeLimit>()), (ErrorKind::Timeout, Some(&TimeLimit::Total)));
    Ok(())
}

async fn oauth2(granted: ClientBuilder, refused: ClientBuilder, base: &str) -> Result<()> {
    let provider: OAuth2 = OAuth2::client_credentials(format!("{base}/token"), "id", "secret").origin(base).build()?;
    let client = granted.auth_provider(provider).build()?;
    assert_eq!(client.get("echo").send().await?.text().await?, "/echo|Bearer granted|");

    let provider = OAuth2::refresh_token(format!("{base}/no-token"), "id", "old").origin(base).build()?;
    let error = refused.auth_provider(provider).build()?.get("echo").send().await.unwrap_err();
    let reason: &TokenError = error.detail().unwrap();
    assert_eq!((reason.code(), reason.description()), ("invalid_grant", Some("expired")));
    Ok(())
}

pub fn without_async(base: &str) -> Result<()> {
    let client = blocking::Client::builder().option(Proxy::none()).base_url(base).middleware(Sign).build()?;
    let response: blocking::Response = client.execute(http::Request::post(format!("{base}/echo")).body(()).unwrap())?;
    let response: http::Response<blocking::Response> = response.into();
    assert_eq!(response.into_body().text()?, "/echo?key=1|Signed|replaced");
    let events: Result<Vec<ServerEvent>> = EventStream::new(client.post("events").send()?).collect();
    assert_eq!(events?.len(), 2);
    client.close()
}
