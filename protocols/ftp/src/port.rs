//! The port that a reply to EPSV or PASV names.

use std::net::Ipv4Addr;

use tokio::time::Instant;

use haulyard_net::connect::Stream;

use crate::reply::Reply;
use crate::words::{leading_digits, number};

/// A port on which the server listens for data.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Port {
    pub(crate) number: u16,
    /// The address that PASV named. EPSV names none.
    pub(crate) named: Option<Ipv4Addr>,
}

/// A port that was asked for at the end of one download, for the next.
pub(crate) struct Prefetch {
    pub(crate) asked: Instant,
    pub(crate) reply: Option<Reply>,
    /// A data connection to the port, if one has been opened ahead too.
    pub(crate) stream: Option<Stream>,
}

impl Prefetch {
    pub(crate) fn asked_now() -> Self {
        Self { asked: Instant::now(), reply: None, stream: None }
    }

    pub(crate) fn is_unanswered(&self) -> bool {
        self.reply.is_none()
    }
}

impl Port {
    pub(crate) fn named_in(reply: &Reply) -> Option<Self> {
        let port = match reply.code {
            229 => reply.lines().find_map(Self::extended),
            227 => reply.lines().find_map(Self::classic),
            _ => None,
        };
        port.filter(|port| port.number != 0)
    }

    /// `(|||6446|)`, with any one character in place of the bars.
    fn extended(line: &[u8]) -> Option<Self> {
        line.split(|byte| *byte == b'(').skip(1).find_map(|inside| {
            let ([bar, second, third], rest) = inside.split_first_chunk()?;
            let (digits, rest) = leading_digits(rest);
            (bar == second && bar == third && rest.first() == Some(bar)).then_some(())?;
            Some(Self { number: number(digits)?, named: None })
        })
    }

    /// `h1,h2,h3,h4,p1,p2`, wherever in the line it stands (RFC 1123, section 4.1.2.6).
    fn classic(line: &[u8]) -> Option<Self> {
        line.split(|byte| !matches!(byte, b'0'..=b'9' | b',' | b' ')).find_map(|run| {
            let parts: Vec<&[u8]> = run.split(|byte| *byte == b',').map(<[u8]>::trim_ascii).take(7).collect();
            let [a, b, c, d, high, low] = <[&[u8]; 6]>::try_from(parts).ok()?.map(number::<u8>);
            Some(Self { number: u16::from_be_bytes([high?, low?]), named: Some(Ipv4Addr::new(a?, b?, c?, d?)) })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn port(text: &str) -> Option<(u16, Option<[u8; 4]>)> {
        let reply = Reply { code: text[..3].parse().unwrap(), raw: text.to_owned().into() };
        Port::named_in(&reply).map(|port| (port.number, port.named.map(|named| named.octets())))
    }

    #[test]
    fn port_is_found_in_each_wording() {
        assert_eq!(port("229 Entering Extended Passive Mode (|||6446|)"), Some((6446, None)));
        assert_eq!(port("229 OK (really) (!!!65535!)"), Some((65535, None)));
        for text in ["227 Entering (10,0,0,7,4,1).", "227 =10,0,0,7,4,1", "227 Mode 10, 0, 0, 7, 4, 1 ok"] {
            assert_eq!(port(text), Some((1025, Some([10, 0, 0, 7]))), "{text}");
        }
    }

    #[test]
    fn impossible_port_is_none() {
        for text in [
            "229 (|||65536|)",
            "229 (|||0|)",
            "229 (||6446|)",
            "229 (|||6446",
            "229 (",
            "227 (10,0,0,7,256,1)",
            "227 (10,0,0,7,4)",
            "227 (1,10,0,0,7,4,1)",
            "200 (|||6446|)",
        ] {
            assert_eq!(port(text), None, "{text}");
        }
    }
}
