//! Gets through a SOCKS5 proxy (RFC 1928), with a password if it wants one (RFC 1929).

use std::io;
use std::net::IpAddr;

use haulyard_core::auth::Credentials;
use haulyard_core::{Error, ErrorKind, Result};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use zeroize::Zeroizing;

use super::address::ProxyAddress;
use crate::Cause;
use crate::connect::Stream;
use crate::connect::dial::Dial;
use crate::connect::host::literal_address;

pub(crate) async fn open(
    dial: &Dial<'_>,
    proxy: &ProxyAddress,
    (host, port): (&str, u16),
    resolves_names: bool,
) -> Result<Stream> {
    let address = match literal_address(host) {
        // Whether the proxy has IPv6 is unknown, so IPv4 is the better guess.
        None if !resolves_names => dial.look_up(host, port).await?.into_iter().min_by_key(IpAddr::is_ipv6),
        literal => literal,
    };
    let command = connect_command(address, host, port)?;
    let mut auth = dial.cx.password_auth(dial.request, Some(&proxy.url))?;
    let mut credentials = auth.first().await?;
    let explain = |failure: Failure| failure.explain(proxy, host, port);
    loop {
        let mut stream = dial.connect_proxy(proxy).await?;
        let login = credentials.as_ref().map(login_message).transpose()?;
        match greet(&mut stream, login.as_ref().map(|login| login.as_slice())).await.map_err(explain)? {
            Greeting::Open => {}
            Greeting::LoggedIn => auth.accepted().await?,
            // The proxy closes the connection after a refusal.
            Greeting::Refused => {
                drop(stream);
                let had_credentials = credentials.is_some();
                credentials = Some(auth.refused().await?.ok_or_else(|| login_refused(proxy, had_credentials))?);
                continue;
            }
        }
        dial.cx.note(format_args!("asking the SOCKS5 proxy for {host}:{port}"));
        ask(&mut stream, &command).await.map_err(explain)?;
        return Ok(stream);
    }
}

enum Greeting {
    Open,
    LoggedIn,
    Refused,
}

async fn greet(stream: &mut (impl AsyncRead + AsyncWrite + Unpin), login: Option<&[u8]>) -> Result<Greeting, Failure> {
    let offer: &[u8] = if login.is_some() { &[VERSION, 2, NO_LOGIN, PASSWORD] } else { &[VERSION, 1, NO_LOGIN] };
    stream.write_all(offer).await?;
    match (read(stream).await?, login) {
        ([VERSION, NO_LOGIN], _) => Ok(Greeting::Open),
        ([VERSION, PASSWORD], Some(login)) => {
            stream.write_all(login).await?;
            let [_, status] = read(stream).await?;
            Ok(if status == 0 { Greeting::LoggedIn } else { Greeting::Refused })
        }
        ([VERSION, PASSWORD | NO_METHOD], None) => Ok(Greeting::Refused),
        ([VERSION, _], _) => Err(Failure::OtherMethod),
        _ => Err(Failure::NotSocks),
    }
}

/// Reads exactly the reply, since the server's own greeting may follow it at once.
async fn ask(stream: &mut (impl AsyncRead + AsyncWrite + Unpin), command: &[u8]) -> Result<(), Failure> {
    stream.write_all(command).await?;
    match read(stream).await? {
        [VERSION, 0] => {}
        [VERSION, code] => return Err(Failure::Refused(code)),
        _ => return Err(Failure::NotSocks),
    }
    let rest_of_address = match read(stream).await? {
        [_, IPV4, _] => 3,
        [_, IPV6, _] => 15,
        [_, NAME, length] => usize::from(length),
        _ => return Err(Failure::NotSocks),
    };
    stream.read_exact(&mut vec![0; rest_of_address + 2]).await?;
    Ok(())
}

async fn read<const N: usize>(stream: &mut (impl AsyncRead + Unpin)) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    stream.read_exact(&mut bytes).await?;
    Ok(bytes)
}

fn connect_command(address: Option<IpAddr>, host: &str, port: u16) -> Result<Vec<u8>> {
    let mut command = vec![VERSION, 1, 0];
    match address {
        Some(IpAddr::V4(address)) => command.extend([IPV4].into_iter().chain(address.octets())),
        Some(IpAddr::V6(address)) => command.extend([IPV6].into_iter().chain(address.octets())),
        None => {
            command.push(NAME);
            push_counted(&mut command, host, "host name")?;
        }
    }
    command.extend(port.to_be_bytes());
    Ok(command)
}

fn login_message(credentials: &Credentials) -> Result<Zeroizing<Vec<u8>>> {
    // Room for the longest, so that growing leaves no copy of the password behind.
    let mut message = Zeroizing::new(Vec::with_capacity(513));
    message.push(1);
    push_counted(&mut message, credentials.user().unwrap_or_default(), "user name")?;
    push_counted(&mut message, credentials.password().unwrap_or_default(), "password")?;
    Ok(message)
}

fn push_counted(message: &mut Vec<u8>, text: &str, what: &str) -> Result<()> {
    let too_long = |_| socks_error(format!("SOCKS5 cannot carry a {what} of more than 255 bytes"));
    message.push(u8::try_from(text.len()).map_err(too_long)?);
    message.extend_from_slice(text.as_bytes());
    Ok(())
}

fn login_refused(proxy: &ProxyAddress, had_credentials: bool) -> Error {
    let what = if had_credentials { "refused the login" } else { "wants a login; give a user and password for it" };
    socks_error(format!("the SOCKS5 proxy {proxy} {what}"))
}

fn socks_error(message: String) -> Error {
    Cause::Socks.attach(Error::new(ErrorKind::Proxy, message))
}

enum Failure {
    Broken(io::Error),
    NotSocks,
    OtherMethod,
    Refused(u8),
}

impl Failure {
    fn explain(self, proxy: &ProxyAddress, host: &str, port: u16) -> Error {
        let error = |what: &str| socks_error(format!("the SOCKS5 proxy {proxy} {what}"));
        match self {
            Self::Broken(cause) => error("broke off").with_source(cause).with_retryable(true),
            Self::NotSocks => error("does not answer in SOCKS5; check the scheme and port of its URL"),
            Self::OtherMethod => error("wants a kind of login other than a user and password"),
            Self::Refused(code) => {
                let reason = match code {
                    2 => "its rules forbid it",
                    3 => "the network is unreachable",
                    4 => "the host is unreachable",
                    5 => "the connection was refused",
                    6 => "it timed out",
                    7 => "it does not support the command",
                    8 => "it does not support this kind of address",
                    _ => "it failed",
                };
                let error = error(&format!("did not connect to {host}:{port}: {reason}"));
                error.with_code(code.into()).with_retryable(matches!(code, 1 | 3..=6))
            }
        }
    }
}

impl From<io::Error> for Failure {
    fn from(cause: io::Error) -> Self {
        Self::Broken(cause)
    }
}

const VERSION: u8 = 5;
const NO_LOGIN: u8 = 0;
const PASSWORD: u8 = 2;
const NO_METHOD: u8 = 0xff;
const IPV4: u8 = 1;
const NAME: u8 = 3;
const IPV6: u8 = 4;

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn reply_is_read_to_its_end_and_no_further() {
        let mut random = fastrand::Rng::with_seed(3);
        for _ in 0..2000 {
            let length = random.u8(..);
            let (head, size) =
                random.choice([(vec![IPV4], 4), (vec![IPV6], 16), (vec![NAME, length], length)]).unwrap();
            let mut reply = [vec![VERSION, 0, 0], head].concat();
            reply.extend((0..usize::from(size) + 2).map(|_| random.u8(..)));

            let followed = [&reply[..], b"220"].concat();
            let mut stream = tokio::io::join(&followed[..], tokio::io::sink());
            assert!(ask(&mut stream, b"").await.is_ok());
            assert_eq!(*stream.reader(), b"220");

            let mut cut = tokio::io::join(&reply[..random.usize(..reply.len())], tokio::io::sink());
            assert!(matches!(ask(&mut cut, b"").await, Err(Failure::Broken(_))));
        }
    }
}
