//! Refuses an option that `haul` does not have, and says whether curl does.

use crate::failure::Failure;

pub(super) fn long<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> Failure {
    let plain = name.strip_prefix("no-").unwrap_or(name);
    if CURL_ONLY.split_whitespace().any(|lacking| lacking == plain) {
        return lacking(plain, format_args!("--{name}"));
    }
    let unknown = Failure::usage(format_args!("unknown option --{name}"));
    let distances =
        known.map(|long| (if name.len() > 2 && long.starts_with(name) { 1 } else { edits(name, long) }, long));
    match distances.min_by_key(|(distance, _)| *distance) {
        Some((..=2, long)) => unknown.with_fix(&format!("did you mean --{long}?")),
        _ => unknown.with_fix("haul --help all lists the options"),
    }
}

pub(super) fn short(letter: char) -> Failure {
    match CURL_ONLY_LETTERS.iter().find(|(short, _)| *short == letter) {
        Some((_, long)) => lacking(long, format_args!("-{letter} (--{long})")),
        None => Failure::usage(format_args!("unknown option -{letter}")).with_fix("haul --help all lists the options"),
    }
}

fn lacking(long: &str, written: std::fmt::Arguments<'_>) -> Failure {
    let failure = Failure::usage(format_args!("{written} is an option of curl that haul does not have"));
    match ADVICE.iter().find(|(names, _)| names.split(' ').any(|name| name == long)) {
        Some((_, advice)) => failure.with_fix(advice),
        None => failure,
    }
}

/// The Levenshtein distance.
fn edits(from: &str, to: &str) -> usize {
    let mut row: Vec<usize> = (0..=to.len()).collect();
    for (done, old) in from.bytes().enumerate() {
        let mut diagonal = std::mem::replace(&mut row[0], done + 1);
        for (column, new) in to.bytes().enumerate() {
            let best = (diagonal + usize::from(old != new)).min(row[column] + 1).min(row[column + 1] + 1);
            diagonal = std::mem::replace(&mut row[column + 1], best);
        }
    }
    row[to.len()]
}

/// For the ones that scripts often have.
const ADVICE: &[(&str, &str)] = &[
    ("progress-bar", "leave it out, since haul shows bars on a terminal"),
    ("disable", "leave it out, since haul reads no .curlrc"),
    ("tlsv1 tlsv1.0 tlsv1.1", "leave it out, since haul speaks TLS 1.2 and 1.3"),
    ("parallel-immediate", "leave it out, since -Z starts its transfers at once"),
    ("ca-native", "leave it out, since haul trusts the system's certificates"),
    ("capath", "put the certificates in one file, for --cacert"),
    ("cert-type key-type pass", "haul reads PEM files that have no passphrase"),
    ("proxy-insecure", "name the proxy's certificate with --proxy-cacert"),
    ("trace trace-ascii", "--verbose shows the conversation"),
    ("stderr", "redirect with 2>FILE"),
    ("out-null", "use -o /dev/null"),
    ("manual", "haul --generate man prints the manual page"),
];

const CURL_ONLY_LETTERS: &[(char, &str)] = &[
    ('#', "progress-bar"),
    ('1', "tlsv1"),
    ('2', "sslv2"),
    ('3', "sslv3"),
    ('M', "manual"),
    ('j', "junk-session-cookies"),
    ('q', "disable"),
    ('t', "telnet-option"),
];

const CURL_ONLY: &str = "
    abstract-unix-socket alpn alt-svc ca-native capath cert-status cert-type ciphers compressed-ssh create-file-mode
    crlf crlfile curves delegation disable disable-eprt eprt disallow-username-in-url dns-interface dns-ipv4-addr
    dns-ipv6-addr dns-servers doh-cert-status doh-insecure doh-url ech egd-file engine false-start follow form-escape
    ftp-alternative-to-user ftp-method ftp-pret ftp-ssl-ccc ftp-ssl-ccc-mode ftp-ssl-control
    happy-eyeballs-timeout-ms haproxy-clientip haproxy-protocol hostpubmd5 hostpubsha256 http0.9 http3 http3-only
    ignore-content-length interface ip-tos ipfs-gateway junk-session-cookies keepalive keepalive-cnt keepalive-time
    key-type krb libcurl local-port login-options mail-auth mail-from mail-rcpt mail-rcpt-allowfails manual metalink
    mptcp npn ntlm-wb out-null parallel-immediate pass path-as-is pinnedpubkey preproxy progress-bar proto-default
    proxy-ca-native proxy-capath proxy-cert proxy-cert-type proxy-ciphers proxy-crlfile proxy-http2 proxy-insecure
    proxy-key proxy-key-type proxy-pass proxy-pinnedpubkey proxy-service-name proxy-ssl-allow-beast
    proxy-ssl-auto-client-cert proxy-tls13-ciphers proxy-tlsauthtype proxy-tlspassword proxy-tlsuser proxy-tlsv1
    proxy1.0 pubkey random-file rate raw request-target sasl-authzid sasl-ir service-name sessionid socks4 socks4a
    socks5-basic socks5-gssapi socks5-gssapi-nec socks5-gssapi-service ssl-allow-beast ssl-auto-client-cert
    ssl-no-revoke ssl-revoke-best-effort sslv2 sslv3 stderr styled-output suppress-connect-headers tcp-fastopen
    tcp-nodelay telnet-option tftp-blksize tftp-no-options tls13-ciphers tlsauthtype tlspassword tlsuser tlsv1
    tlsv1.0 tlsv1.1 tr-encoding trace trace-ascii trace-config trace-ids trace-time variable vlan-priority xattr
";
