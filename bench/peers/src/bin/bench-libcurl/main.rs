//! Does the benchmark's work with libcurl.

#[allow(unsafe_code, reason = "the curl crate does not wrap the wildcard callbacks")]
mod wildcard;

use bench_job::Job;
use curl::easy::{Easy2, Handler, WriteError};

fn main() {
    if let [_, kind, url] = &std::env::args().collect::<Vec<_>>()[..] {
        assert_eq!(kind, "wildcard");
        return wildcard::save_matches(url);
    }
    let job = Job::from_arguments();
    assert_eq!(job.kind, "blocking");
    let mut easy = Easy2::new(Collector(Vec::new()));
    easy.cainfo(&job.ca_file).unwrap();
    // Spares it the system calls that set signal handlers around each transfer.
    easy.signal(false).unwrap();
    for _ in 0..job.count {
        easy.get_mut().0.clear();
        easy.url(&job.url).unwrap();
        easy.perform().unwrap();
        job.check(&easy.get_ref().0);
    }
    job.finish();
}

struct Collector(Vec<u8>);

impl Handler for Collector {
    fn write(&mut self, bytes: &[u8]) -> Result<usize, WriteError> {
        self.0.extend_from_slice(bytes);
        Ok(bytes.len())
    }
}
