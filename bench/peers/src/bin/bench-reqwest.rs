//! Does the benchmark's work with reqwest.

use std::sync::Arc;

use bench_job::{Job, run_async};
use reqwest::{Certificate, Client, Response, blocking};

fn main() {
    let job = Arc::new(Job::from_arguments());
    match job.kind.as_str() {
        "blocking" => get_blocking(&job),
        "async" => run_async(get(job.clone())),
        "crowd" => run_async(crowd(job.clone())),
        other => panic!("unknown job {other}"),
    }
    job.finish();
}

fn get_blocking(job: &Job) {
    let client = blocking::Client::builder().tls_certs_only([authority(job)]).build().unwrap();
    for _ in 0..job.count {
        job.check(&client.get(&job.url).send().unwrap().bytes().unwrap());
    }
}

async fn get(job: Arc<Job>) {
    let client = client(&job);
    for _ in 0..job.count {
        job.check(&client.get(&job.url).send().await.unwrap().bytes().await.unwrap());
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

fn client(job: &Job) -> Client {
    Client::builder().tls_certs_only([authority(job)]).build().unwrap()
}

fn authority(job: &Job) -> Certificate {
    Certificate::from_pem(&std::fs::read(&job.ca_file).unwrap()).unwrap()
}
