//! Gets through a SOCKS4 proxy, or a SOCKS4a one, which looks up names itself.

use std::net::{IpAddr, Ipv4Addr};

use haulyard_core::{Error, ErrorKind, Result};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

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
    let error =
        |what: &str| Cause::Socks.attach(Error::new(ErrorKind::Proxy, format!("the SOCKS4 proxy {proxy} {what}")));
    let address = match literal_address(host) {
        None if !resolves_names => dial.look_up(host, port).await?.into_iter().min_by_key(IpAddr::is_ipv6),
        literal => literal,
    };
    // The protocol has a user name, and no password.
    let credentials = dial.cx.password_auth(dial.request, Some(&proxy.url))?.first().await?;
    let user = credentials.as_ref().and_then(|credentials| credentials.user()).unwrap_or_default();
    let (address, texts) = match address {
        Some(IpAddr::V4(address)) => (address, vec![user]),
        Some(IpAddr::V6(_)) if !resolves_names => {
            return Err(error(&format!("cannot reach {host}, which has only IPv6")));
        }
        _ => (NAME_FOLLOWS, vec![user, host.trim_matches(['[', ']'])]),
    };
    let mut command = [&[VERSION, CONNECT][..], &port.to_be_bytes(), &address.octets()].concat();
    for text in texts {
        if text.len() > 255 || text.contains('\0') {
            return Err(error("cannot be sent a user or host name with a NUL, or of more than 255 bytes"));
        }
        command.extend_from_slice(text.as_bytes());
        command.push(0);
    }

    let mut stream = dial.connect_proxy(proxy).await?;
    dial.cx.note(format_args!("asking the SOCKS4 proxy for {host}:{port}"));
    let broken = |cause| error("broke off").with_source(cause).with_retryable(true);
    stream.write_all(&command).await.map_err(broken)?;
    // The first byte alone shows another protocol, whose answer may be shorter.
    if stream.read_u8().await.map_err(broken)? != 0 {
        return Err(error("does not answer in SOCKS4; check the scheme and port of its URL"));
    }
    let mut reply = [0; 7];
    stream.read_exact(&mut reply).await.map_err(broken)?;
    let reason = match reply[0] {
        GRANTED => return Ok(stream),
        92 => "it cannot reach identd on this machine",
        93 => "it does not accept the user name",
        _ => "it refused, or the host is unreachable",
    };
    Err(error(&format!("did not connect to {host}:{port}: {reason}")).with_code(reply[0].into()))
}

const VERSION: u8 = 4;
const CONNECT: u8 = 1;
const GRANTED: u8 = 90;

/// An address that cannot exist, which tells a SOCKS4a proxy to read a name.
const NAME_FOLLOWS: Ipv4Addr = Ipv4Addr::new(0, 0, 0, 1);
