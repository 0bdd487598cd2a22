//! curl's options that change nothing here: those that ask for what is already so, and those that are refused.

use super::spec::{Action, Section, Spec};
use crate::failure::Failure;

/// Options that are refused for one reason.
pub(crate) struct Refusal {
    /// A name that ends in `=` takes a value. The others are switches, whose `--no-` form is accepted.
    names: &'static str,
    pub(crate) reason: &'static str,
}

/// One refused option.
pub(crate) struct Refused {
    pub(crate) long: &'static str,
    pub(crate) takes_value: bool,
    pub(crate) reason: &'static str,
}

impl Refusal {
    pub(crate) fn options(&self) -> impl Iterator<Item = Refused> {
        let option = |name: &'static str| Refused {
            long: name.trim_end_matches('='),
            takes_value: name.ends_with('='),
            reason: self.reason,
        };
        self.names.split_whitespace().map(option)
    }
}

impl Refused {
    pub(crate) fn find(long: &str) -> Option<Self> {
        REFUSALS.iter().flat_map(Refusal::options).find(|option| option.long == long)
    }

    pub(crate) fn find_short(letter: char) -> Option<Self> {
        let (_, long) = REFUSED_LETTERS.iter().find(|(short, _)| *short == letter)?;
        Self::find(long)
    }

    /// Whether curl 8 passes over it too.
    pub(super) fn is_obsolete(&self) -> bool {
        self.reason == OBSOLETE
    }

    pub(crate) fn failure(&self) -> Failure {
        Failure::usage(format_args!("--{} is an option of curl that haul does not have: {}", self.long, self.reason))
    }
}

const fn already_so(long: &'static str, why: &'static str) -> Spec {
    Spec::new(long, why, Action::AlreadySo)
}

pub(super) const SECTION: Section = Section {
    topic: "compat",
    title: "Accepted, since they ask for what is already so",
    options: &[
        already_so("tlsv1", "TLS 1.0 or later: haul speaks 1.2 and 1.3").short('1'),
        already_so("tlsv1.0", "TLS 1.0 or later: haul speaks 1.2 and 1.3"),
        already_so("tlsv1.1", "TLS 1.1 or later: haul speaks 1.2 and 1.3"),
        already_so("proxy-tlsv1", "The same as --tlsv1, for the proxy"),
        already_so("no-npn", "NPN is never offered"),
        already_so("ssl-allow-beast", "The defence that it turns off is not in TLS 1.2"),
        already_so("proxy-ssl-allow-beast", "The same, for the proxy"),
        already_so("ssl-no-revoke", "No authority is asked about revocation"),
        already_so("ssl-revoke-best-effort", "A missing revocation server fails nothing"),
        already_so("parallel-immediate", "-Z starts its transfers at once"),
        already_so("socks5-basic", "A SOCKS5 proxy gets a user and a password"),
    ],
    examples: &[],
};

const OBSOLETE: &str = "it has no function in curl 8 either";

pub(crate) const REFUSALS: &[Refusal] = &[
    Refusal {
        names: "mail-auth= mail-from= mail-rcpt= mail-rcpt-allowfails login-options= sasl-authzid= sasl-ir upload-flags=",
        reason: "haul speaks no mail protocol",
    },
    Refusal {
        names: "telnet-option= tftp-blksize= tftp-no-options ipfs-gateway=",
        reason: "haul does not speak telnet, TFTP or IPFS",
    },
    Refusal {
        names: "http3 http3-only proxy-http3 alt-svc=",
        reason: "haul speaks HTTP/1 and HTTP/2, and does not move to other services",
    },
    Refusal { names: "preproxy=", reason: "haul goes through one proxy at a time" },
    Refusal { names: "proxy-http2", reason: "haul speaks HTTP/1 to a proxy" },
    Refusal {
        names: "dns-interface= dns-ipv4-addr= dns-ipv6-addr= dns-servers= doh-url= doh-insecure doh-cert-status",
        reason: "names go to the system's resolver, unless --resolve gives the address",
    },
    Refusal {
        names: "engine= ssl-auto-client-cert proxy-ssl-auto-client-cert",
        reason: "keys come from files, not from a TLS engine or the system's store",
    },
    Refusal {
        names: "tlsauthtype= tlspassword= tlsuser= proxy-tlsauthtype= proxy-tlspassword= proxy-tlsuser=",
        reason: "rustls has no TLS-SRP",
    },
    Refusal {
        names: "cert-status",
        reason: "rustls does not check OCSP answers, but --crlfile checks a revocation list",
    },
    Refusal { names: "ech= sigalgs= ssl-sessions= tls-earlydata", reason: "haul's TLS layer has no such setting" },
    Refusal { names: "dump-ca-embed", reason: "haul embeds only the names and keys of Mozilla's authorities" },
    Refusal {
        names: "socks5-gssapi socks5-gssapi-nec socks5-gssapi-service=",
        reason: "haul logs in to a SOCKS5 proxy only with a password",
    },
    Refusal { names: "mptcp tcp-fastopen vlan-priority=", reason: "haul's sockets have no such setting" },
    Refusal { names: "ftp-ssl-ccc ftp-ssl-ccc-mode=", reason: "haul never turns TLS off on a connection" },
    Refusal { names: "hostpubmd5=", reason: "MD5 is too weak to pin a host key; use --hostpubsha256" },
    Refusal { names: "libcurl=", reason: "haul is not built on libcurl" },
    Refusal { names: "egd-file= random-file= false-start krb= metalink ntlm-wb npn sslv2 sslv3", reason: OBSOLETE },
];

const REFUSED_LETTERS: &[(char, &str)] = &[('2', "sslv2"), ('3', "sslv3"), ('t', "telnet-option")];
