//! Chooses cipher suites and key exchange groups, from lists written as for OpenSSL.

use haulyard_core::{Error, ErrorKind, Result};
use rustls::crypto::{CryptoProvider, SupportedKxGroup, aws_lc_rs};
use rustls::{CipherSuite, NamedGroup, SupportedCipherSuite};

use super::key_exchange::{self, P521, SystemRandom};
use crate::Cause;
use crate::options::tls::TlsSettings;

pub(super) fn provider(settings: &TlsSettings) -> Result<CryptoProvider> {
    let mut provider = aws_lc_rs::default_provider();
    // An application that turns on rustls's FIPS mode must get the certified generator.
    let is_fips = provider.fips();
    if !is_fips {
        // The hybrid's key share holds one for X25519 at no cost. With P-384 next, as rustls has it, each
        // handshake would make a P-384 key too, and many servers would pick that much slower group.
        provider.kx_groups.sort_by_key(|group| group.name() == NamedGroup::secp384r1);
        // Under TLS 1.2, a server shows a P-521 certificate only to a client that offers that group.
        provider.kx_groups.push(&P521);
    }
    if let Some(list) = &settings.curves {
        provider.kx_groups = groups(list)?;
    }
    if !is_fips {
        provider.secure_random = &SystemRandom;
        for group in &mut provider.kx_groups {
            *group = key_exchange::group(group.name()).unwrap_or(*group);
        }
    }

    let (mut tls13, mut tls12): (Vec<_>, Vec<_>) =
        provider.cipher_suites.iter().partition(|suite| suite.tls13().is_some());
    if let Some(list) = &settings.tls13_ciphers {
        tls13 = suites(list, &tls13, "TLS 1.3 cipher")?;
    }
    if let Some(list) = &settings.ciphers {
        tls12 = suites(list, &tls12, "TLS 1.2 cipher")?;
    }
    provider.cipher_suites = [tls13, tls12].concat();
    Ok(provider)
}

/// Reads a list as OpenSSL's `ciphers` manual describes. As there, unknown names select nothing.
fn suites(list: &str, available: &[SupportedCipherSuite], what: &str) -> Result<Vec<SupportedCipherSuite>> {
    let mut chosen: Vec<SupportedCipherSuite> = Vec::new();
    let mut allowed = available.to_vec();
    for entry in entries(list) {
        let (entry, command) = entry.split_once('@').unwrap_or((entry, ""));
        // Levels up to 2 allow all that is allowed here. Higher ones would be a promise that is not kept.
        if !matches!(command, "" | "STRENGTH" | "SECLEVEL=0" | "SECLEVEL=1" | "SECLEVEL=2") {
            return Err(invalid(format!("@{command} in a list of ciphers is not supported")));
        }
        let words = entry.trim_start_matches(['!', '-', '+']);
        let matches = |suite: &SupportedCipherSuite| words.split('+').all(|word| is_described_by(suite.suite(), word));
        match entry.chars().next() {
            Some('!') => {
                allowed.retain(|suite| !matches(suite));
                chosen.retain(|suite| !matches(suite));
            }
            Some('-') => chosen.retain(|suite| !matches(suite)),
            Some('+') => chosen.sort_by_key(matches),
            _ => {
                let new: Vec<_> = allowed.iter().filter(|suite| matches(suite) && !chosen.contains(suite)).collect();
                chosen.extend(new);
            }
        }
        if command == "STRENGTH" {
            chosen.sort_by_key(|suite| is_described_by(suite.suite(), "AES128"));
        }
    }
    if chosen.is_empty() {
        let names: Vec<_> = available.iter().filter_map(|suite| names_of(suite.suite()).next()).collect();
        return Err(invalid(format!("\"{list}\" selects no supported {what}; choose from {}", names.join(", "))));
    }
    Ok(chosen)
}

fn is_described_by(suite: CipherSuite, word: &str) -> bool {
    let is_in = |names: &str| names.split(' ').any(|name| name.eq_ignore_ascii_case(word));
    let is_tls12 = suite.as_str().is_some_and(|name| name.starts_with("TLS_ECDHE"));
    names_of(suite).chain(suite.as_str()).any(is_in) || (is_tls12 && is_in(CLASSES_OF_ALL))
}

/// OpenSSL's name for the suite, then the classes that it is in.
fn names_of(suite: CipherSuite) -> impl Iterator<Item = &'static str> {
    use CipherSuite::*;
    let names = match suite {
        TLS13_AES_128_GCM_SHA256 => "TLS_AES_128_GCM_SHA256",
        TLS13_AES_256_GCM_SHA384 => "TLS_AES_256_GCM_SHA384",
        TLS13_CHACHA20_POLY1305_SHA256 => "TLS_CHACHA20_POLY1305_SHA256",
        TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256 => "ECDHE-ECDSA-AES128-GCM-SHA256 ECDSA aECDSA AES AES128 AESGCM",
        TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384 => "ECDHE-ECDSA-AES256-GCM-SHA384 ECDSA aECDSA AES AES256 AESGCM",
        TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256 => "ECDHE-ECDSA-CHACHA20-POLY1305 ECDSA aECDSA CHACHA20",
        TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256 => "ECDHE-RSA-AES128-GCM-SHA256 aRSA AES AES128 AESGCM",
        TLS_ECDHE_RSA_WITH_AES_256_GCM_SHA384 => "ECDHE-RSA-AES256-GCM-SHA384 aRSA AES AES256 AESGCM",
        TLS_ECDHE_RSA_WITH_CHACHA20_POLY1305_SHA256 => "ECDHE-RSA-CHACHA20-POLY1305 aRSA CHACHA20",
        _ => "",
    };
    names.split_whitespace()
}

/// The classes that hold every supported TLS 1.2 suite.
const CLASSES_OF_ALL: &str = "ALL DEFAULT HIGH FIPS TLSv1.2 ECDH ECDHE EECDH kECDHE kEECDH";

fn groups(list: &str) -> Result<Vec<&'static dyn SupportedKxGroup>> {
    let mut chosen: Vec<&'static dyn SupportedKxGroup> = Vec::new();
    for entry in entries(list) {
        // OpenSSL 3.5 marks a group that may be unknown with `?`.
        let is_optional = entry.starts_with('?');
        match group_named(entry.trim_start_matches('?')) {
            Some(group) if chosen.iter().any(|other| other.name() == group.name()) => {}
            Some(group) => chosen.push(group),
            None if is_optional => {}
            None => return Err(unknown_curve(entry)),
        }
    }
    if chosen.is_empty() { Err(unknown_curve(list)) } else { Ok(chosen) }
}

fn group_named(name: &str) -> Option<&'static dyn SupportedKxGroup> {
    let name = name.to_ascii_lowercase();
    let name = match name.as_str() {
        "p-256" | "prime256v1" => "secp256r1",
        "p-384" => "secp384r1",
        "p-521" => "secp521r1",
        name => name,
    };
    let is_named = |group: NamedGroup| group.as_str().is_some_and(|own| own.eq_ignore_ascii_case(name));
    aws_lc_rs::ALL_KX_GROUPS.iter().copied().chain([&P521 as _]).find(|group| is_named(group.name()))
}

fn unknown_curve(name: &str) -> Error {
    invalid(format!("\"{name}\" is not a supported curve; choose from X25519MLKEM768, X25519, P-256, P-384, P-521"))
}

fn entries(list: &str) -> impl Iterator<Item = &str> {
    list.split([':', ',', ' ']).filter(|entry| !entry.is_empty())
}

pub(super) fn invalid(message: String) -> Error {
    Cause::Ciphers.attach(Error::new(ErrorKind::InvalidInput, message))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Tls;

    fn tls12_suites(list: &str) -> Result<String> {
        let suites = provider(&Tls::new().ciphers(list).0)?.cipher_suites;
        let names = suites.iter().filter(|suite| suite.tls13().is_none()).flat_map(|it| names_of(it.suite()).next());
        Ok(names.map(|name| name.split('-').skip(1).take(2).collect::<String>()).collect::<Vec<_>>().join(" "))
    }

    #[test]
    fn list_selects_and_orders_as_in_openssl() {
        for (list, expected) in [
            ("ECDHE-RSA-AES128-GCM-SHA256:AES128-SHA,ECDHE-RSA-CHACHA20-POLY1305", "RSAAES128 RSACHACHA20"),
            ("TLS_AES_128_GCM_SHA256:TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256", "ECDSAAES128"),
            ("EECDH+aRSA+AESGCM", "RSAAES256 RSAAES128"),
            ("HIGH:!aNULL:!ECDSA:!AES128:ALL", "RSAAES256 RSACHACHA20"),
            ("aRSA:-AES256:AES256+aRSA", "RSAAES128 RSACHACHA20 RSAAES256"),
            ("aRSA:+AES", "RSACHACHA20 RSAAES256 RSAAES128"),
            ("DEFAULT@SECLEVEL=1:!aRSA:@STRENGTH", "ECDSAAES256 ECDSACHACHA20 ECDSAAES128"),
        ] {
            assert_eq!(tls12_suites(list).unwrap(), expected, "{list}");
        }
        for list in ["", "RC4-SHA", "ALL:!ECDHE", "+", "DEFAULT@SECLEVEL=3", "TLS_AES_128_GCM_SHA256"] {
            assert_eq!(tls12_suites(list).unwrap_err().detail(), Some(&Cause::Ciphers), "{list}");
        }
    }
}
