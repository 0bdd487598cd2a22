//! The program that the test builds. It names no protocol's crate, so only the registry can find them.

fn main() -> haulyard::Result<()> {
    println!("protocols: {}", haulyard::registry::protocols().join(" "));
    println!("auth schemes: {}", haulyard::registry::auth_schemes().join(" "));

    // With no protocol allowed, a request stops just after its protocol is found.
    let client = haulyard::blocking::Client::builder().allow_protocols([""; 0]).build()?;
    for scheme in ["file", "ftp", "ftps", "http", "https"] {
        let error = client.get(format!("{scheme}://localhost/")).send().expect_err("no protocol is allowed");
        assert_eq!(error.kind(), haulyard::ErrorKind::UnsupportedProtocol);
        println!("{}", error.to_string().split_once(": ").expect("a URL and a message").1);
    }
    Ok(())
}
