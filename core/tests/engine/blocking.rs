use std::io::Read;
use std::time::Duration;

use haulyard_core::blocking::Client;
use haulyard_core::{Body, ErrorKind, HeaderValue, Next, Request, Response, Result, StatusCode};

use crate::fake::{self, drip, ok};

fn client() -> Client {
    let (protocol, _) = fake::protocol(|request, _| async move {
        match request.url().path() {
            "/thread" => ok(format!("{:?}", std::thread::current().id())),
            "/silent" => std::future::pending().await,
            _ => drip(3, 4, Duration::from_millis(1), None),
        }
    });
    Client::builder().protocol(["http", "ftps"], protocol).build().unwrap()
}

#[test]
fn the_engine_runs_on_each_callers_own_thread() {
    let client = client();
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| {
                let text = client.get("http://a/thread").send().unwrap().text().unwrap();
                assert_eq!(text, format!("{:?}", std::thread::current().id()));
                assert_eq!(client.get("http://a/").send().unwrap().bytes().unwrap().len(), 12);
            });
        }
    });
}

#[test]
fn a_response_outlives_its_client_and_reads_in_any_way() {
    let mut response = client().get("http://a/").send().unwrap();
    response.read_exact(&mut [0; 3]).unwrap();
    assert_eq!(response.chunk().unwrap().unwrap(), "x");
    assert_eq!(response.copy_to(&mut Vec::new()).unwrap(), 8);
    assert_eq!(response.stats().progress().downloaded(), 12);
}

#[test]
fn time_limits_hold() {
    let error = client().get("http://a/silent").timeout(Duration::from_millis(1)).send().unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Timeout);
}

#[tokio::test]
async fn inside_a_runtime_it_is_an_error_and_no_panic() {
    assert_eq!(client().get("http://a/").send().unwrap_err().kind(), ErrorKind::Runtime);
}

#[tokio::test]
async fn a_refusal_leaves_the_task_its_budget() {
    for _ in 0..3 {
        assert_eq!(client().get("http://a/").send().unwrap_err().kind(), ErrorKind::Runtime);
    }
    assert!(tokio::task::coop::has_budget_remaining());
}

#[tokio::test]
async fn async_code_without_a_budget_is_refused_too() {
    let error = tokio::task::unconstrained(async { client().get("http://a/").send().unwrap_err() }).await;
    assert_eq!(error.kind(), ErrorKind::Runtime);
}

#[tokio::test]
async fn it_works_in_spawn_blocking() {
    let body = tokio::task::spawn_blocking(|| client().get("http://a/").send()?.bytes());
    assert_eq!(body.await.unwrap().unwrap().len(), 12);
}

#[test]
fn a_response_can_be_the_body_of_an_upload_on_the_same_client() {
    let (protocol, seen) = fake::protocol(|_, _| async { drip(3, 4, Duration::from_millis(1), None) });
    let client = Client::builder().protocol(["ftp", "ftps"], protocol).build().unwrap();
    let source = client.get("ftp://a/in").send().unwrap();
    client.put("ftp://a/out").body(Body::blocking_reader(source, None)).send().unwrap();
    assert_eq!(seen.lock().unwrap()[1].1, [b'x'; 12]);
}

#[test]
fn it_takes_a_base_url_middleware_streams_and_the_http_crates_types() {
    async fn add_header(mut request: Request, next: Next) -> Result<Response> {
        request.headers_mut().insert("x-added", HeaderValue::from_static("yes"));
        next.run(request).await
    }
    let (protocol, seen) = fake::protocol(|_, _| async { Ok(fake::reply(404, "x-id", "7")) });
    let client = Client::builder().protocol(["http", "ftps"], protocol).base_url("http://a/v1").middleware(add_header);
    let client = client.build().unwrap();

    let body = Body::stream(futures_util::stream::iter(["a", "b"].map(std::io::Result::Ok)), None);
    let request = http::Request::try_from(client.put("items").query([("page", 2)]).body(body)).unwrap();
    let response = client.execute(request).unwrap();
    let error = response.error_for_status_ref().unwrap_err();
    assert_eq!(error.status(), Some(StatusCode::NOT_FOUND));
    assert_eq!(error.without_url().to_string(), "the server answered 404 Not Found");
    assert_eq!(http::Response::from(response).headers()["x-id"], "7");

    let (request, body) = seen.lock().unwrap().remove(0);
    assert_eq!(request.url().as_str(), "http://a/v1/items?page=2");
    assert_eq!(request.headers()["x-added"], "yes");
    assert_eq!(body, b"ab");
}
