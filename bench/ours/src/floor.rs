//! The least that a pooled client on tokio can do for a plain GET: its system calls, and no HTTP.

use std::io::ErrorKind;
use std::sync::Arc;

use bench_job::Job;
use haulyard::Url;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

pub(crate) async fn get(job: Arc<Job>) {
    let url = Url::parse(&job.url).unwrap();
    let request = format!("GET {} HTTP/1.1\r\nHost: {}\r\n\r\n", url.path(), url.authority());
    let probe = std::net::TcpStream::connect(url.authority()).unwrap();
    probe.set_nonblocking(true).unwrap();
    let mut socket = TcpStream::from_std(probe.try_clone().unwrap()).unwrap();
    let mut response = Vec::with_capacity(8 << 10);
    for _ in 0..job.count {
        assert_eq!(probe.peek(&mut [0]).unwrap_err().kind(), ErrorKind::WouldBlock, "the connection is not idle");
        socket.write_all(request.as_bytes()).await.unwrap();
        response.clear();
        while !job.ends(&response) {
            assert!(socket.read_buf(&mut response).await.unwrap() > 0, "the body is not the expected one");
        }
    }
}
