//! Does the benchmark's work with Haulyard, under its default settings.

mod floor;

use std::sync::Arc;

use bench_job::{Job, run_async};
use haulyard::auth::{self, Answer, Credentials};
use haulyard::net::Tls;
use haulyard::{Client, Response, blocking};

fn main() {
    let job = Arc::new(Job::from_arguments());
    match job.kind.as_str() {
        "blocking" => get_blocking(&job),
        "async" => run_async(get(job.clone(), false)),
        "headers" => run_async(get(job.clone(), true)),
        "floor" => run_async(floor::get(job.clone())),
        "crowd" => run_async(crowd(job.clone())),
        "realms" => run_async(log_in_to_realms(job.clone())),
        other => panic!("unknown job {other}"),
    }
    job.finish();
}

fn get_blocking(job: &Job) {
    let client = blocking::Client::builder().option(Tls::new().ca_file(&job.ca_file)).build().unwrap();
    for _ in 0..job.count {
        job.check(&client.get(&job.url).send().unwrap().bytes().unwrap());
    }
}

async fn get(job: Arc<Job>, reads_headers: bool) {
    let client = client(&job);
    for _ in 0..job.count {
        let response = client.get(&job.url).send().await.unwrap();
        assert!(!reads_headers || response.headers().contains_key("etag"));
        job.check(&response.bytes().await.unwrap());
    }
}

async fn crowd(job: Arc<Job>) {
    let client = client(&job);
    let send = || {
        let request = client.get(&job.url);
        async { request.send().await.unwrap() }
    };
    job.crowd(send, |response: Response| async { response.bytes().await.unwrap() }).await;
}

/// Each folder under the URL is a realm of its own. The second pass finds them in the cache.
async fn log_in_to_realms(job: Arc<Job>) {
    let provider = auth::from_fn(["http"], |_| async { Ok(Answer::Use(Credentials::new("ann", "secret"))) });
    let client = Client::builder().auth_provider(provider).build().unwrap();
    for realm in (0..job.count).chain(0..job.count) {
        let response = client.get(format!("{}/{realm}/file", job.url)).send().await.unwrap();
        job.check(&response.bytes().await.unwrap());
    }
}

fn client(job: &Job) -> Client {
    Client::builder().option(Tls::new().ca_file(&job.ca_file)).build().unwrap()
}
