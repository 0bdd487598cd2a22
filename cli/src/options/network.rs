//! Proxies, and where connections go.

use std::collections::BTreeMap;
use std::net::IpAddr;

use haulyard::ErrorKind;
use haulyard::net::{IpVersion, Proxy, Routing, Tls};

use super::headers::{self, Header};
use super::spec::{Section, choice, set, switch, value};
use super::{Options, Value};
use crate::failure::{Failure, Result};

#[derive(Default)]
pub(crate) struct NetworkOptions {
    proxy: Option<String>,
    connects_with_http10: bool,
    tunnels: bool,
    no_proxy: Option<String>,
    proxy_headers: Vec<Header>,
    routing: Routing,
    /// By host and port. As in curl, they outlast `--next`.
    pub(super) addresses: BTreeMap<(String, u16), Vec<IpAddr>>,
}

impl NetworkOptions {
    pub(crate) fn routing(&self) -> Routing {
        let rules = self.addresses.iter();
        rules.fold(self.routing.clone(), |routing, ((host, port), list)| routing.resolve(host, *port, list.clone()))
    }

    pub(crate) fn proxy(&self, tls: Tls) -> Result<Proxy> {
        let mut proxy =
            Proxy::from_env().always_tunnel(self.tunnels).connect_with_http10(self.connects_with_http10).tls(tls);
        if let Some(url) = &self.proxy {
            proxy = proxy.url(url).map_err(|error| match error.kind() {
                ErrorKind::Unsupported => Failure::new(7, error),
                _ => error.into(),
            })?;
        }
        if let Some(list) = &self.no_proxy {
            proxy = proxy.no_proxy(list);
        }
        for Header { name, value, .. } in &self.proxy_headers {
            let unremovable = || Failure::usage(format_args!("--proxy-header: {name} needs a value"));
            proxy = proxy.header(name, value.as_ref().ok_or_else(unremovable)?)?;
        }
        Ok(proxy)
    }
}

/// Each option that names a proxy replaces what an earlier one said.
fn set_proxy(options: &mut Options, url: String) -> Result<()> {
    options.network.connects_with_http10 = false;
    set(&mut options.network.proxy, url)
}

fn set_socks(options: &mut Options, scheme: &str, value: Value) -> Result<()> {
    let proxy = value.text()?;
    let is_whole = proxy.is_empty() || proxy.contains("://");
    set_proxy(options, if is_whole { proxy } else { format!("{scheme}://{proxy}") })
}

fn route(options: &mut Options, change: impl FnOnce(Routing) -> Routing) {
    options.network.routing = change(std::mem::take(&mut options.network.routing));
}

fn resolve(options: &mut Options, value: Value) -> Result<()> {
    if value.0.is_empty() {
        return options.run.warnings.mistake(malformed(&value, "HOST:PORT:ADDRESS"));
    }
    let text = value.lossy().to_ascii_lowercase();
    if let Some(place) = text.strip_prefix('-') {
        let place = split_host(place).and_then(|(host, port)| Some((host.to_owned(), port.parse().ok()?)));
        options.network.addresses.remove(&place.ok_or_else(|| malformed(&value, "-HOST:PORT"))?);
        return Ok(());
    }
    let rule = || {
        let (host, rest) = split_host(text.strip_prefix('+').unwrap_or(&text))?;
        let (port, addresses) = split_host(rest)?;
        let addresses = addresses.split(',').map(|address| address.trim_matches(['[', ']']).parse().ok());
        Some((host, port.parse().ok()?, addresses.collect::<Option<Vec<IpAddr>>>()?))
    };
    let (host, port, addresses) = rule().ok_or_else(|| malformed(&value, "HOST:PORT:ADDRESS"))?;
    options.network.addresses.insert((host.to_owned(), port), addresses);
    Ok(())
}

fn connect_to(options: &mut Options, value: Value) -> Result<()> {
    if value.0.is_empty() {
        return options.run.warnings.mistake(malformed(&value, "HOST:PORT:HOST:PORT"));
    }
    let text = value.lossy();
    let port = |text: &str| if text.is_empty() { Some(None) } else { text.parse::<u16>().ok().map(Some) };
    let rule = || {
        let (from_host, rest) = split_host(&text)?;
        let (from_port, rest) = split_host(rest)?;
        let (to_host, to_port) = split_host(rest).unwrap_or((rest, ""));
        let [from_host, to_host] = [from_host, to_host].map(|host| Some(host).filter(|host| !host.is_empty()));
        Some((from_host, port(from_port)?, to_host, port(to_port)?))
    };
    let (host, port, to_host, to_port) = rule().ok_or_else(|| malformed(&value, "HOST:PORT:HOST:PORT"))?;
    route(options, |routing| routing.connect_to(host, port, to_host, to_port));
    Ok(())
}

/// Splits at the first colon that is not inside the brackets of an IPv6 address.
pub(super) fn split_host(text: &str) -> Option<(&str, &str)> {
    match text.strip_prefix('[') {
        Some(rest) => rest.split_once("]:"),
        None => text.split_once(':'),
    }
}

fn malformed(value: &Value, form: &str) -> Failure {
    value.is_not(form).with_code(49)
}

#[cfg(unix)]
fn unix_socket(options: &mut Options, value: Value) -> Result<()> {
    value.file().map(|path| route(options, |routing| routing.unix_socket(path)))
}

#[cfg(not(unix))]
fn unix_socket(_: &mut Options, _: Value) -> Result<()> {
    Err(Failure::usage("this system has no Unix sockets"))
}

fn abstract_socket(options: &mut Options, name: Value) -> Result<()> {
    if !cfg!(any(target_os = "linux", target_os = "android")) {
        return Err(Failure::usage("this system has no abstract sockets"));
    }
    unix_socket(options, Value([b"\0", name.filled_text()?.as_bytes()].concat()))
}

pub(super) const SECTION: Section = Section {
    topic: "network",
    title: "Network",
    options: &[
        value("proxy", "URL", "Use this HTTP, HTTPS or SOCKS proxy", |o, v| set_proxy(o, v.text()?)).short('x'),
        value("proxy1.0", "URL", "Like --proxy, but send CONNECT as HTTP/1.0", |o, v| {
            o.network.connects_with_http10 = true;
            set(&mut o.network.proxy, v.filled_text()?)
        }),
        switch("proxytunnel", "Tunnel plain HTTP through the proxy too", |o, on| o.network.tunnels = on).short('p'),
        value("noproxy", "LIST", "Reach these hosts, or *, without the proxy", |o, v| {
            set(&mut o.network.no_proxy, v.text()?)
        }),
        value("proxy-header", "HEADER", "Send this header to the proxy", |o, v| {
            headers::parse(v, &mut o.network.proxy_headers, &mut o.run.warnings)
        }),
        value("socks4", "HOST:PORT", "Use this SOCKS4 proxy, and look names up here", |o, v| set_socks(o, "socks4", v)),
        value("socks4a", "HOST:PORT", "Use this SOCKS4 proxy, and let it look names up", |o, v| {
            set_socks(o, "socks4a", v)
        }),
        value("socks5", "HOST:PORT", "Use this SOCKS5 proxy, and look names up here", |o, v| set_socks(o, "socks5", v)),
        value("socks5-hostname", "HOST:PORT", "Use this SOCKS5 proxy, and let it look names up", |o, v| {
            set_socks(o, "socks5h", v)
        }),
        value("resolve", "HOST:PORT:ADDRESS", "Use these addresses for HOST and PORT", resolve),
        value("connect-to", "HOST:PORT:HOST:PORT", "Connect to the second place when asked for the first", connect_to),
        value("unix-socket", "FILE", "Connect to this Unix socket, whatever the host", unix_socket),
        value("abstract-unix-socket", "NAME", "Like --unix-socket, in Linux's abstract namespace", abstract_socket),
        choice("ipv4", "Use only IPv4", |o| route(o, |routing| routing.ip_version(IpVersion::V4))).short('4'),
        choice("ipv6", "Use only IPv6", |o| route(o, |routing| routing.ip_version(IpVersion::V6))).short('6'),
    ],
    examples: &[(
        "Try a server before its name moves",
        "haul --resolve example.com:443:192.0.2.7 https://example.com/",
    )],
};
