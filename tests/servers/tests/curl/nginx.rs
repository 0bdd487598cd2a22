//! nginx.

use haulyard_test_servers::{Nginx, test_bytes};

use crate::{Curl, file_of, text};

#[test]
fn each_port_speaks_its_protocol() {
    let (Some(curl), Some(nginx)) = (Curl::new(), Nginx::start()) else { return };
    nginx.write("a.txt", "hi");
    let curl = curl.trusting(nginx.certs()).with(&["-w", " %header{strict-transport-security}"]);
    assert_eq!(curl.text(&[&nginx.url("/a.txt")]), "hi ");
    assert_eq!(curl.text(&["--http2-prior-knowledge", &nginx.h2c_url("/a.txt")]), "hi ");
    assert_eq!(curl.text(&[&nginx.tls_url("/a.txt")]), "hi max-age=3600");
    assert_eq!(curl.text(&[&nginx.tls_http1_url("/a.txt")]), "hi max-age=3600");
    let log = nginx.wait_for_requests(4);
    let seen: Vec<_> = log.iter().map(|entry| (entry.protocol.as_str(), entry.tls)).collect();
    assert_eq!(seen, [("HTTP/1.1", false), ("HTTP/2.0", false), ("HTTP/2.0", true), ("HTTP/1.1", true)]);
}

#[test]
fn private_folder_takes_an_upload_after_a_login() {
    let (Some(curl), Some(nginx)) = (Curl::new(), Nginx::builder().ipv6().start()) else { return };
    let bytes = test_bytes(1, 2_000_000);
    curl.bytes(&["-f", "--anyauth", "-u", "ann:secret", "-T", text(&file_of(&bytes)), &nginx.url("/private/b/c")]);
    assert_eq!(nginx.read("private/b/c"), bytes);
    let mut seen: Vec<_> = nginx.wait_for_requests(2).into_iter().map(|entry| (entry.status, entry.user)).collect();
    seen.sort();
    assert_eq!(seen, [(201, Some("ann".to_owned())), (401, None)]);
}

#[test]
fn options_reach_the_configuration() {
    let builder = Nginx::builder().gzip().require_client_certificate().hsts("max-age=1; includeSubDomains");
    let builder = builder.config("location = /who { return 200 $ssl_client_s_dn; }");
    let (Some(curl), Some(nginx)) = (Curl::new(), builder.start()) else { return };
    let curl = curl.trusting(nginx.certs()).with(&["-f", "--compressed", &nginx.tls_url("/who")]);
    assert_eq!(curl.exit_code(&[]), 22);
    let ann = nginx.certs().client("ann");
    let format = " %header{content-encoding} %header{strict-transport-security}";
    let answer = curl.text(&["--cert", text(ann.combined_path()), "-w", format]);
    assert_eq!(answer, "CN=ann gzip max-age=1; includeSubDomains");
}
