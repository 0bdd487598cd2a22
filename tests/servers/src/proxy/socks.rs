//! A SOCKS5 proxy (RFC 1928), with the login of RFC 1929. It also speaks SOCKS4 and SOCKS4a.

use std::io::{self, Read};
use std::net::IpAddr;
use std::ops::Deref;

use super::connect;
use crate::{Log, Stream, TcpServer};

const CONNECT: u8 = 1;

const NO_LOGIN: u8 = 0;
const PASSWORD_LOGIN: u8 = 2;
const NO_METHOD: u8 = 0xff;

const SUCCEEDED: u8 = 0;
const NOT_ALLOWED: u8 = 2;
const REFUSED: u8 = 5;
const UNSUPPORTED: u8 = 7;

/// A SOCKS proxy that supports CONNECT. Under SOCKS4 a login is only the user name.
#[derive(Debug)]
pub struct SocksProxy {
    server: TcpServer,
    requests: Log<SocksRequest>,
}

impl SocksProxy {
    /// Starts a proxy that anyone may use.
    pub fn start() -> Self {
        Self::new(None)
    }

    /// Starts a proxy that wants this login.
    pub fn with_login(user: &str, password: &str) -> Self {
        Self::new(Some([user, password].map(str::to_owned)))
    }

    /// The `socks5h://` URL to give a client, without a login.
    pub fn url(&self) -> String {
        format!("socks5h://{}", self.address())
    }

    /// Where clients have asked to go.
    pub fn requests(&self) -> Vec<SocksRequest> {
        self.requests.items()
    }

    fn new(login: Option<[String; 2]>) -> Self {
        let requests = Log::new();
        let log = requests.clone();
        let server = TcpServer::start(move |client| match array(client)? {
            [4] => relay_socks4(client, login.as_ref(), &log),
            [5] if log_in(client, login.as_ref())? => relay(client, &log),
            _ => Ok(()),
        });
        Self { server, requests }
    }
}

impl Deref for SocksProxy {
    type Target = TcpServer;

    fn deref(&self) -> &TcpServer {
        &self.server
    }
}

/// Where a client asked to go.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SocksRequest {
    /// The name, or the IP address as text.
    pub host: String,
    /// The port.
    pub port: u16,
    /// Whether the client sent a name for the proxy to resolve.
    pub by_name: bool,
}

fn log_in(client: &mut Stream, login: Option<&[String; 2]>) -> io::Result<bool> {
    let method = if login.is_some() { PASSWORD_LOGIN } else { NO_LOGIN };
    if !counted(client)?.contains(&method) {
        client.send([5, NO_METHOD])?;
        return Ok(false);
    }
    client.send([5, method])?;
    let Some([user, password]) = login else { return Ok(true) };
    let (version, sent_user, sent_password) = (array(client)?, counted(client)?, counted(client)?);
    let accepted = version == [1] && sent_user == user.as_bytes() && sent_password == password.as_bytes();
    client.send([1, u8::from(!accepted)])?;
    Ok(accepted)
}

fn relay(client: &mut Stream, log: &Log<SocksRequest>) -> io::Result<()> {
    let [_version, command, _reserved, kind] = array(client)?;
    let host = match kind {
        1 => IpAddr::from(array::<4>(client)?).to_string(),
        3 => String::from_utf8_lossy(&counted(client)?).into_owned(),
        4 => IpAddr::from(array::<16>(client)?).to_string(),
        _ => return answer(client, UNSUPPORTED),
    };
    let port = u16::from_be_bytes(array(client)?);
    log.push(SocksRequest { host: host.clone(), port, by_name: kind == 3 });
    if command != CONNECT {
        return answer(client, UNSUPPORTED);
    }
    match connect(client, &host, port) {
        Ok(origin) => answer(client, SUCCEEDED).and_then(|()| client.tunnel(&origin)),
        Err(error) if error.kind() == io::ErrorKind::PermissionDenied => answer(client, NOT_ALLOWED),
        Err(_) => answer(client, REFUSED),
    }
}

fn relay_socks4(client: &mut Stream, login: Option<&[String; 2]>, log: &Log<SocksRequest>) -> io::Result<()> {
    let [command] = array(client)?;
    let port = u16::from_be_bytes(array(client)?);
    let address = array::<4>(client)?;
    let user = terminated(client)?;
    let by_name = matches!(address, [0, 0, 0, 1..=255]);
    let host = if by_name { terminated(client)? } else { IpAddr::from(address).to_string() };
    log.push(SocksRequest { host: host.clone(), port, by_name });
    let reply = |code| [0, code, 0, 0, 0, 0, 0, 0];
    if login.is_some_and(|[wanted, _]| *wanted != user) {
        return client.send(reply(93));
    }
    match connect(client, &host, port) {
        Ok(origin) if command == CONNECT => client.send(reply(90)).and_then(|()| client.tunnel(&origin)),
        _ => client.send(reply(91)),
    }
}

fn terminated(client: &mut Stream) -> io::Result<String> {
    let mut text = String::new();
    while let [byte @ 1..=255] = array(client)? {
        text.push(byte.into());
    }
    Ok(text)
}

fn answer(client: &mut Stream, code: u8) -> io::Result<()> {
    client.send([5, code, 0, 1, 0, 0, 0, 0, 0, 0])
}

fn counted(client: &mut Stream) -> io::Result<Vec<u8>> {
    let [length] = array(client)?;
    client.exactly(length.into())
}

fn array<const N: usize>(client: &mut Stream) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    client.read_exact(&mut bytes)?;
    Ok(bytes)
}
