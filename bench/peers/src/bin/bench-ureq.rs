//! Does the benchmark's work with ureq.

use std::io::Read;

use bench_job::Job;
use ureq::Agent;
use ureq::tls::{Certificate, RootCerts, TlsConfig};

fn main() {
    let job = Job::from_arguments();
    assert_eq!(job.kind, "blocking");
    let authority = Certificate::from_pem(&std::fs::read(&job.ca_file).unwrap()).unwrap();
    let tls = TlsConfig::builder().root_certs(RootCerts::new_with_certs(&[authority])).build();
    let agent: Agent = Agent::config_builder().tls_config(tls).build().into();
    let mut body = Vec::new();
    for _ in 0..job.count {
        body.clear();
        agent.get(&job.url).call().unwrap().body_mut().as_reader().read_to_end(&mut body).unwrap();
        job.check(&body);
    }
    job.finish();
}
