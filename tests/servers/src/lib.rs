//! Scripted, embedded and real servers for Haulyard's tests.
//!
//! Every server listens on a free loopback port, is ready when its constructor returns, and stops when it is
//! dropped. Each runs on its own threads or process, so the same synchronous calls serve async tests, blocking
//! tests and tests that spawn a program. A failure to set something up panics, which fails the test.
//!
//! Scripts return [`std::io::Result`]: use `?` on I/O, since a client may hang up at any time and that ends the
//! script quietly. A panic in a script fails the test when the server is dropped. The `wait_for` methods block
//! the calling thread, so in a single-threaded runtime they cannot wait for work of that runtime.
//!
//! # HTTP
//!
//! ```
//! use haulyard_test_servers::{Certs, HttpServer, Listen, Reply};
//!
//! let plain = HttpServer::start(|request| match request.path() {
//!     "/old" => Reply::new(302).header("Location", "/new"),
//!     "/cut" => Reply::raw("HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nabc").close(),
//!     _ => Reply::ok("hello"),
//! });
//! let url = plain.url("/old");
//! // After the transfer: plain.requests()[0].header("host"), plain.connections().
//!
//! let certs = Certs::new(); // The client trusts certs.ca_path() or certs.ca_pem().
//! let secure = HttpServer::start_on(Listen::ipv4().tls(certs.server().config()), |_| Reply::ok("hello"));
//! assert!(secure.url_for("localhost", "/").starts_with("https://localhost:"));
//! ```
//!
//! # Any other exchange
//!
//! ```
//! use haulyard_test_servers::TcpServer;
//!
//! let server = TcpServer::start(|stream| {
//!     stream.send("hello\r\n")?;
//!     assert_eq!(stream.line()?, b"bye\r\n");
//!     stream.reset();
//!     Ok(())
//! });
//! let address = server.address();
//! ```
//!
//! # FTP
//!
//! ```
//! use haulyard_test_servers::{FtpServer, test_bytes};
//!
//! let server = FtpServer::builder()
//!     .file("pub/a.txt", test_bytes(1, 4096))
//!     .without("MLSD")
//!     .answer("MDTM", "550 Not allowed")
//!     .on("RETR", |session, command| match command.argument() {
//!         "cut.txt" => {
//!             session.reply("150 Here it comes")?;
//!             session.open_data()?.send("half")?;
//!             session.reply("426 Lost it")
//!         }
//!         _ => session.run_default(command),
//!     })
//!     .start();
//! let url = server.url("/pub/a.txt"); // Anonymous, or ann with the password "secret".
//! // After the transfer: server.commands(), server.read("uploaded.txt").
//! ```
//!
//! # Proxies
//!
//! Neither proxy looks a name up: every name stands for loopback, and any other address is refused.
//!
//! ```
//! use haulyard_test_servers::{HttpProxy, SocksProxy};
//!
//! let socks = SocksProxy::with_login("pat", "hidden");
//! let http = HttpProxy::start();
//! let (socks_url, http_url) = (socks.url(), http.url());
//! ```
//!
//! # A bad or distant network
//!
//! A [`Relay`] stands in front of any server. For FTP, the server and the relay share some [`PassivePorts`].
//!
//! ```
//! use haulyard_test_servers::{FtpServer, Harm, PassivePorts, Relay};
//!
//! let ports = PassivePorts::reserve(16);
//! let server = FtpServer::builder().file("a.txt", "hello").passive_ports(&ports).start();
//! let relay = Relay::builder(server.address()).passive_ports(ports).start();
//! let url = format!("ftp://{}/a.txt", relay.address());
//! // Run the transfer once, then again for each point at which it can break:
//! for chunk in relay.chunks() {
//!     relay.restart(Some(chunk.fault_before(Harm::Reset)));
//! }
//! ```
//!
//! # Real servers and installed programs
//!
//! Debian's servers (Unix only) are unpacked on first use under `target/servers`, or the folder that
//! `HAULYARD_SERVERS` names. MinIO, Caddy, rclone and [`recent_curl`] go there from conda-forge, through
//! `micromamba`. What cannot be had comes back as `None` after recording a [`skip`], which is a
//! failure when `CI=true`. When a test fails, the logs of its servers are printed.
//!
//! ```no_run
//! # #[cfg(unix)] {
//! use haulyard_test_servers::{FtpKind, Nginx, RealFtp, TlsVersion, curl};
//!
//! for kind in FtpKind::ALL {
//!     let builder = RealFtp::builder(kind).explicit_tls().tls_version(TlsVersion::Tls13);
//!     let Some(server) = builder.start() else { continue }; // Add .anonymous() for that login.
//!     server.write("pub/a.txt", "hello");
//!     let (url, ca) = (server.login_url("/pub/a.txt"), server.certs().ca_path());
//! }
//!
//! let (Some(nginx), Some(mut curl)) = (Nginx::start(), curl()) else { return };
//! nginx.write("private/a.txt", "hello");
//! curl.args(["-u", "ann:secret", &nginx.tls_url("/private/a.txt"), "--cacert"]).arg(nginx.certs().ca_path());
//! assert_eq!(curl.output().unwrap().stdout, b"hello");
//! assert_eq!(nginx.wait_for_requests(1)[0].protocol, "HTTP/2.0");
//! # }
//! ```
//!
//! [`Apache`] and [`Squid`] cover the other ways of logging in.
//!
//! ```no_run
//! # #[cfg(unix)] {
//! use haulyard_test_servers::{Apache, Kerberos, Squid, curl};
//!
//! let (Some(kerberos), Some(mut curl)) = (Kerberos::start(), curl()) else { return };
//! let Some(apache) = Apache::builder().negotiate(&kerberos).ntlm().start() else { return };
//! let Some(squid) = Squid::builder().digest().start() else { return };
//! apache.write("negotiate/a.txt", "hello"); // Or under basic/, digest/ and ntlm/.
//! curl.envs(kerberos.environment()).args(["--negotiate", "-u", ":", &apache.url("/negotiate/a.txt")]);
//! curl.args(["-p", "-x", &squid.url(), "--proxy-digest", "-U", "pat:hidden"]);
//! assert_eq!(curl.output().unwrap().stdout, b"hello");
//! # }
//! ```

mod bytes;
mod certs;
pub mod child;
mod events;
mod ftp;
mod http;
mod listen;
mod programs;
mod proxy;
#[cfg(unix)]
mod real;
mod relay;
mod skip;
mod stream;
mod tcp;

pub use bytes::test_bytes;
pub use certs::{Certs, Identity, TlsOptions, TlsVersion};
pub use events::{Gate, Log};
pub use ftp::{FtpBuilder, FtpCommand, FtpServer, FtpSession};
pub use http::{BeforeBody, HttpServer, Reply, Request};
pub use listen::{ClosedPort, Listen};
pub use programs::{curl, git, isolate};
pub use proxy::{HttpProxy, SocksProxy, SocksRequest};
#[cfg(unix)]
pub use real::ssh;
#[cfg(unix)]
pub use real::{
    AccessEntry, Apache, ApacheBuilder, FileServer, FtpKind, Kerberos, Minio, Nginx, NginxBuilder, RealFtp,
    RealFtpBuilder, SERVERS_VARIABLE, Squid, SquidBuilder, fetch_servers, lftp, rclone, recent_curl,
};
pub use relay::{Chunk, Direction, Fault, Harm, PassivePorts, Relay, RelayBuilder};
pub use skip::{SKIP_LOG_VARIABLE, skip};
pub use stream::{Stream, TlsInfo};
pub use tcp::TcpServer;

/// The user that servers with a login accept.
pub const USER: &str = "ann";
/// The password of [`USER`].
pub const PASSWORD: &str = "secret";
