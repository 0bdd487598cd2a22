//! Judges the key that one server shows.

use std::path::{Path, PathBuf};
use std::time::SystemTime;

use haulyard_core::protocol::Context;
use haulyard_core::storage::to_utf8;
use haulyard_core::{Error, ErrorKind, Result};
use russh::keys::{Algorithm, Certificate, HashAlg, PublicKey, PublicKeyOrCertificate};

use super::known_hosts::{self, Line, Marker};
use super::{Decision, HostKey, HostKeys, Source, remember};
use crate::attempt::Attempt;
use crate::ssh::{DEFAULT_PORT, Target};
use crate::{local, pattern};

pub(crate) struct Verifier<'a> {
    trust: &'a HostKeys,
    host: &'a str,
    port: u16,
    allows_sha1: bool,
    /// The file that new keys are added to.
    own_file: Option<PathBuf>,
    known: Vec<Known>,
}

/// A line of known_hosts that applies to the server.
struct Known {
    line: Line,
    file: PathBuf,
    /// Whether it names the host without our port. Such a line can vouch for a key, but a different key does not
    /// contradict it, since another server may run on this port.
    is_for_default_port: bool,
}

impl<'a> Verifier<'a> {
    pub(crate) async fn load(target: &'a Target<'_>) -> Result<Self> {
        let trust = target.host_keys;
        let (host, port) = target.key_owner();
        let (own_file, system_file) = match &trust.source {
            Source::UsualFiles => (local::ssh_file("known_hosts"), cfg!(unix).then(|| SYSTEM_FILE.into())),
            Source::File(path) => (Some(path.to_path_buf()), None),
            _ => (None, None),
        };
        let files: Vec<PathBuf> = own_file.iter().cloned().chain(system_file).collect();
        let name = host.to_owned();
        let known = local::off_thread(move || read_files(&files, &name, port)).await?;
        Ok(Self { trust, host, port, allows_sha1: target.ssh.allows_weak_algorithms(), own_file, known })
    }

    pub(crate) fn knows_type(&self, key_type: &str) -> bool {
        let has_own_port = self.lines(Marker::None).any(|known| !known.is_for_default_port);
        self.lines(Marker::None)
            .any(|known| known.line.key_type == key_type && known.is_for_default_port != has_own_port)
    }

    pub(crate) fn has_authorities(&self) -> bool {
        self.lines(Marker::Authority).next().is_some()
    }

    /// Whether only fingerprints decide.
    pub(crate) fn is_pinned(&self) -> bool {
        matches!(self.trust.source, Source::Pins(_)) && self.trust.on_unknown.is_none()
    }

    pub(crate) async fn check(
        &self,
        shown: &PublicKeyOrCertificate,
        attempt: &Attempt<'_>,
        cx: &Context,
    ) -> Result<()> {
        let public = shown.public_key();
        let key = self.describe(&public)?;
        cx.note(format_args!("the host key is {} {}", key.key_type, key.fingerprint));
        if let Some(known) = self.find(Marker::Revoked, &key.blob) {
            return Err(refusal(&key, &format!("is revoked in {}", known.place())));
        }
        // A certificate that does not hold leaves the key inside it, which may be known by itself.
        let mut remark = String::new();
        if let Some(certificate) = shown.certificate() {
            let authority = wire_format(&certificate.signature_key().clone().into())?;
            if let Some(known) = self.find(Marker::Revoked, &authority) {
                return Err(refusal(&key, &format!("is signed by an authority that is revoked in {}", known.place())));
            }
            match self.check_certificate(certificate, &authority, cx.now()) {
                Ok(()) => return Ok(()),
                Err(problem) => remark = format!(", and its certificate {problem}"),
            }
        }
        if self.trusts(&public, &key.blob) {
            return Ok(());
        }
        let is_rival = |known: &&Known| known.line.key_type == key.key_type && !known.is_for_default_port;
        if let Some(known) = self.lines(Marker::None).find(is_rival) {
            let problem = format!(
                "has changed from the one in {}{remark}; someone may be intercepting the connection, so ask the \
                 server's owner before you replace that line",
                known.place()
            );
            return Err(refusal(&key, &problem));
        }
        self.ask(key, &remark, attempt, cx).await
    }

    fn trusts(&self, public: &PublicKey, blob: &[u8]) -> bool {
        match &self.trust.source {
            Source::Anything => true,
            Source::Pins(pins) => pins.iter().any(|pin| pin == public.fingerprint(HashAlg::Sha256).as_bytes()),
            _ => {
                let has_own_port = self.lines(Marker::None).any(|known| !known.is_for_default_port);
                self.lines(Marker::None)
                    .any(|known| known.line.blob == blob && known.is_for_default_port != has_own_port)
            }
        }
    }

    /// The error completes "its certificate ...".
    fn check_certificate(&self, certificate: &Certificate, authority: &[u8], now: SystemTime) -> Result<(), &str> {
        let now = now.duration_since(SystemTime::UNIX_EPOCH).map_or(0, |age| age.as_secs());
        let principals = certificate.valid_principals();
        let signer = certificate.signature_key().fingerprint(HashAlg::Sha256);
        if self.find(Marker::Authority, authority).is_none() {
            Err("is from an unknown authority")
        } else if !certificate.cert_type().is_host() {
            Err("is for a user")
        } else if !principals.is_empty() && !principals.iter().any(|name| pattern::matches(name, self.host)) {
            Err("is for another host")
        } else if !(certificate.valid_after()..certificate.valid_before()).contains(&now) {
            Err("has expired or is not valid yet")
        } else if !certificate.critical_options().is_empty() {
            Err("has an unknown critical option")
        } else if certificate.signature().algorithm() == (Algorithm::Rsa { hash: None }) && !self.allows_sha1 {
            Err("is signed with SHA-1, a weak algorithm")
        } else {
            certificate.validate_at(now, [&signer]).map_err(|_| "has a wrong signature")
        }
    }

    async fn ask(&self, key: HostKey, remark: &str, attempt: &Attempt<'_>, cx: &Context) -> Result<()> {
        let decision = match &self.trust.on_unknown {
            Some(callback) => attempt.prompt(cx.aside((callback.0)(key.clone()))).await,
            None => Decision::Reject,
        };
        match (decision, self.own_file.clone()) {
            (Decision::Accept, _) => Ok(()),
            (Decision::Remember, Some(file)) => local::off_thread(move || remember::remember(&file, &key)).await,
            (Decision::Remember, None) => {
                Err(Error::new(ErrorKind::Storage, "cannot remember the host key, since no known_hosts file is in use"))
            }
            (Decision::Reject, _) => Err(refusal(&key, &self.why_unknown(&key, remark)).with_detail(key)),
        }
    }

    fn why_unknown(&self, key: &HostKey, remark: &str) -> String {
        match (&self.trust.source, &self.own_file) {
            (Source::Pins(_), _) => "is not among the pinned keys".to_owned(),
            (_, Some(file)) if key.known_types.is_empty() => format!("is not in {}{remark}", file.display()),
            (_, Some(file)) => {
                let types = key.known_types.join(", ");
                format!("is not in {}, which has only other types of key for it ({types}){remark}", file.display())
            }
            (_, None) => "is not trusted".to_owned(),
        }
    }

    fn describe(&self, public: &PublicKey) -> Result<HostKey> {
        let for_this_port = self.lines(Marker::None).filter(|known| !known.is_for_default_port);
        let mut known_types: Vec<_> = for_this_port.map(|known| known.line.key_type.clone()).collect();
        known_types.sort();
        known_types.dedup();
        Ok(HostKey {
            host: self.host.to_owned(),
            port: self.port,
            key_type: public.algorithm().as_str().to_owned(),
            blob: wire_format(public)?,
            fingerprint: public.fingerprint(HashAlg::Sha256).to_string(),
            known_types,
        })
    }

    fn find(&self, marker: Marker, blob: &[u8]) -> Option<&Known> {
        self.lines(marker).find(|known| known.line.blob == blob)
    }

    fn lines(&self, marker: Marker) -> impl Iterator<Item = &Known> {
        self.known.iter().filter(move |known| known.line.marker == marker)
    }
}

impl Known {
    fn place(&self) -> String {
        format!("{}, line {}", self.file.display(), self.line.number)
    }
}

fn read_files(files: &[PathBuf], host: &str, port: u16) -> Result<Vec<Known>> {
    let mut known = Vec::new();
    for file in files {
        let text = read_file(file)?;
        let mut add = |name: &str, is_for_default_port| {
            let lines = known_hosts::lines_for(&text, name).into_iter();
            known.extend(lines.map(|line| Known { line, file: file.clone(), is_for_default_port }));
        };
        add(&known_hosts::name(host, port), false);
        if port != DEFAULT_PORT {
            add(host, true);
        }
    }
    Ok(known)
}

/// A file that cannot be read may revoke the key, so it does not count as empty.
fn read_file(path: &Path) -> Result<String> {
    match local::read(path, MAX_FILE_SIZE) {
        Ok(contents) => Ok(String::from_utf8_lossy(&to_utf8(&contents.unwrap_or_default())).into_owned()),
        Err(cause) => {
            Err(Error::new(ErrorKind::TrustRoots, format!("cannot read {}", path.display())).with_source(cause))
        }
    }
}

fn wire_format(key: &PublicKey) -> Result<Vec<u8>> {
    key.to_bytes().map_err(|cause| Error::new(ErrorKind::Protocol, "the host key is malformed").with_source(cause))
}

fn refusal(key: &HostKey, problem: &str) -> Error {
    let name = known_hosts::name(&key.host, key.port);
    let message = format!("the host key of {name}, {} {}, {problem}", key.key_type, key.fingerprint);
    Error::new(ErrorKind::Certificate, message)
}

const SYSTEM_FILE: &str = "/etc/ssh/ssh_known_hosts";
pub(super) const MAX_FILE_SIZE: u64 = 64 << 20;
