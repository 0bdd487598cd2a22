//! The method `publickey`, with key files, keys from providers, and the agent.

use std::path::PathBuf;
use std::sync::Arc;

use haulyard_core::Result;
use haulyard_core::auth::{Credentials, Need};
use russh::keys::agent::AgentIdentity;
use russh::keys::{Certificate, HashAlg, PrivateKey, PrivateKeyWithHashAlg, PublicKey};
use russh::{AgentAuthError, Signer};

use super::{Login, Verdict};
use crate::local;
use crate::ssh::agent::Agent;
use crate::ssh::keys::{self, Key, Private, PublicPart};

pub(super) enum Candidate {
    File { key: Box<Key>, is_named: bool },
    Agent(Box<AgentIdentity>),
}

/// The keys on disk that the options and ssh_config lead to.
#[derive(Default)]
struct KeyFiles {
    named: Vec<Key>,
    /// Those from ssh_config, or else the default ones. They may be missing.
    optional: Vec<Key>,
    /// Keys that are named by their public half, so that only the agent can use them.
    public_only: Vec<PublicKey>,
    problems: Vec<String>,
}

impl Login<'_, '_> {
    /// Fills the queues of keys to try.
    pub(super) async fn find_keys(&mut self) -> Result<()> {
        let options = self.target.ssh.clone();
        let config = self.target.config.clone();
        let has_own_key = self.auth.own().is_some_and(|own| own.meet(Need::PrivateKey));
        let is_key_named = has_own_key || !options.0.key_files.is_empty() || options.0.public_key_file.is_some();
        let mut optional = config.identity_files.clone();
        if optional.is_empty() && options.0.default_keys && !is_key_named {
            optional.extend(DEFAULT_FILES.into_iter().filter_map(local::ssh_file));
        }
        let files = local::off_thread(move || {
            KeyFiles::read(&options.0.key_files, options.0.public_key_file.clone(), optional)
        });
        let KeyFiles { named, optional, public_only, problems } = files.await?;
        problems.into_iter().for_each(|problem| self.remark(problem));
        self.agent = Agent::open(&self.target.ssh.0.agent, self.connection, self.cx).await?;

        let mut held = self.agent.as_mut().map(|agent| std::mem::take(&mut agent.identities)).unwrap_or_default();
        for public in &public_only {
            self.named_keys.extend(take_held(&mut held, public));
        }
        self.named_keys.extend(candidates(named, true, &mut held));
        let optional = candidates(optional, false, &mut held);
        if !is_key_named && !config.identities_only {
            self.other_keys.extend(held.into_iter().map(|identity| Candidate::Agent(Box::new(identity))));
        }
        if config.identity_files.is_empty() {
            // What the agent holds goes first, since it needs no passphrase.
            let (from_agent, from_files): (Vec<_>, _) =
                optional.into_iter().partition(|candidate| matches!(candidate, Candidate::Agent(_)));
            self.other_keys.extend(from_agent.into_iter().chain(from_files));
        } else {
            self.named_keys.extend(optional);
        }
        Ok(())
    }

    pub(super) async fn try_provided_key(&mut self, is_ahead: bool) -> Result<Option<Verdict>> {
        let Some(credentials) = self.credentials(Need::PrivateKey, is_ahead).await? else { return Ok(None) };
        let key = Key::parse(credentials.private_key().unwrap_or_default(), None)?;
        let verdict = self.try_key(&key, true).await?;
        self.report(Need::PrivateKey, credentials, verdict).await?;
        Ok((verdict != Verdict::Skipped).then_some(verdict))
    }

    pub(super) async fn try_candidate(&mut self, candidate: Candidate) -> Result<Verdict> {
        match candidate {
            Candidate::File { key, is_named } => self.try_key(&key, is_named).await,
            Candidate::Agent(identity) => self.try_agent(*identity).await,
        }
    }

    async fn try_key(&mut self, key: &Key, is_named: bool) -> Result<Verdict> {
        let mut verdict = Verdict::Refused;
        let mut private = None;
        // With the certificate, if there is one, and then without.
        for certificate in key.certificate.iter().map(Some).chain([None]) {
            let private = match &private {
                Some(private) => private,
                None if !self.is_worth_unlocking(key, certificate).await? => continue,
                None => match self.unlock(key, is_named).await? {
                    Some(unlocked) => private.insert(unlocked),
                    None => return Ok(Verdict::Skipped),
                },
            };
            verdict = self.sign_in(private.clone(), certificate).await?;
            if verdict != Verdict::Refused {
                break;
            }
        }
        self.record(&format!("the key {}", key.name), verdict);
        Ok(verdict)
    }

    /// Asks the server whether it would take an encrypted key, so that nobody types a passphrase in vain.
    async fn is_worth_unlocking(&mut self, key: &Key, certificate: Option<&Certificate>) -> Result<bool> {
        let (Private::Encrypted(_), Some(public)) = (&key.private, &key.public) else { return Ok(true) };
        let Some(hash) = self.signature_hash(public).await else { return Ok(false) };
        let handle = &mut self.connection.handle;
        let answer = match certificate {
            Some(certificate) => {
                handle.authenticate_certificate_with(self.user, certificate.clone(), hash, &mut NoSigner).await
            }
            None => handle.authenticate_publickey_with(self.user, public.clone(), hash, &mut NoSigner).await,
        };
        match answer {
            Ok(answer) => self.hear(Ok(answer)).await.map(|_| false),
            Err(AgentAuthError::Key(_)) => Ok(true),
            Err(AgentAuthError::Send(_)) => self.hear(Err(russh::Error::SendError)).await.map(|_| false),
        }
    }

    /// `None` leaves the other keys their turn: ProFTPD says of any key that it would take it.
    async fn unlock(&mut self, key: &Key, is_named: bool) -> Result<Option<Arc<PrivateKey>>> {
        let text = match &key.private {
            Private::Open(private) => return Ok(Some(private.clone())),
            Private::Encrypted(text) => text,
        };
        let mut has_tried = false;
        let decrypt = |credentials: Credentials| {
            has_tried = true;
            let text = text.clone();
            local::off_thread(move || Ok(keys::decrypt(&text, credentials.passphrase().unwrap_or_default())))
        };
        if let Some(private) = self.attempt.prompt(self.auth.unlock(&key.name, decrypt)).await? {
            return Ok(Some(Arc::new(private)));
        }
        let problem =
            if has_tried { "the passphrase is wrong" } else { "it is encrypted, and no passphrase was given" };
        let error = keys::unusable(Some(&key.name), problem);
        self.remark(error.to_string());
        if is_named {
            self.locked_key.get_or_insert(error);
        }
        Ok(None)
    }

    async fn sign_in(&mut self, private: Arc<PrivateKey>, certificate: Option<&Certificate>) -> Result<Verdict> {
        let Some(hash) = self.signature_hash(private.public_key()).await else { return Ok(Verdict::Skipped) };
        let key = PrivateKeyWithHashAlg::new(private, hash);
        let handle = &mut self.connection.handle;
        let answer = match certificate {
            Some(certificate) => handle.authenticate_openssh_cert(self.user, key, certificate.clone()).await,
            // Signing at once, without asking whether the key would do, saves a round trip.
            None => handle.authenticate_publickey_direct(self.user, key).await,
        };
        self.hear(answer).await
    }

    async fn try_agent(&mut self, identity: AgentIdentity) -> Result<Verdict> {
        let public = identity.public_key().into_owned();
        let what = format!("the agent's key {}", public.fingerprint(HashAlg::Sha256));
        let Some(hash) = self.signature_hash(&public).await else { return Ok(Verdict::Skipped) };
        let Some(Agent { client, .. }) = &mut self.agent else { return Ok(Verdict::Skipped) };
        let handle = &mut self.connection.handle;
        let answer = match identity {
            AgentIdentity::PublicKey { .. } => {
                handle.authenticate_publickey_with(self.user, public, hash, client).await
            }
            AgentIdentity::Certificate { certificate, .. } => {
                handle.authenticate_certificate_with(self.user, certificate, hash, client).await
            }
        };
        let verdict = match answer {
            Ok(answer) => self.hear(Ok(answer)).await?,
            Err(AgentAuthError::Send(_)) => self.hear(Err(russh::Error::SendError)).await?,
            Err(AgentAuthError::Key(cause)) => {
                self.remark(format!("{what} did not sign ({cause})"));
                Verdict::Skipped
            }
        };
        self.record(&what, verdict);
        Ok(verdict)
    }

    /// The hash to sign with, as russh takes it: `Some(None)` is SHA-1 for RSA, and the only choice for other
    /// keys. `None` means that the key cannot be used.
    async fn signature_hash(&mut self, key: &PublicKey) -> Option<Option<HashAlg>> {
        if !key.algorithm().is_rsa() {
            return Some(None);
        }
        let allows_sha1 = self.target.ssh.allows_weak_algorithms();
        match self.connection.handle.best_supported_rsa_hash().await {
            Ok(Some(Some(hash))) => Some(Some(hash)),
            // A server that does not say what it takes is likely to be older than SHA-2 signatures.
            _ if allows_sha1 => Some(None),
            Ok(Some(None)) => {
                self.remark("RSA keys need SHA-1 on this server, so allow weak SSH algorithms".to_owned());
                None
            }
            _ => Some(Some(HashAlg::Sha256)),
        }
    }
}

impl KeyFiles {
    fn read(named: &[PathBuf], public: Option<PathBuf>, optional: Vec<PathBuf>) -> Result<Self> {
        let missing = |path: &PathBuf| keys::unusable(Some(&path.display().to_string()), "there is no such file");
        let mut files = Self::default();
        for path in named {
            files.named.push(Key::read(path)?.ok_or_else(|| missing(path))?);
        }
        if let Some(path) = public {
            let part = PublicPart::read(&path)?.ok_or_else(|| missing(&path))?;
            if named.is_empty() {
                files.public_only.push(part.key);
            } else if !files.named.iter_mut().any(|key| key.adopt(part.clone())) {
                return Err(keys::unusable(Some(&path.display().to_string()), "it belongs to another private key"));
            }
        }
        for path in optional {
            match Key::read(&path) {
                Ok(key) => files.optional.extend(key),
                // ssh_config may name the public half of a key that is in the agent.
                Err(error) => match PublicPart::read(&path) {
                    Ok(Some(part)) => files.public_only.push(part.key),
                    _ => files.problems.push(error.to_string()),
                },
            }
        }
        Ok(files)
    }
}

/// Prefers the agent's copy of each key.
fn candidates(keys: Vec<Key>, is_named: bool, held: &mut Vec<AgentIdentity>) -> Vec<Candidate> {
    let mut candidates = Vec::new();
    for key in keys {
        let from_agent = key.public.as_ref().map(|public| take_held(held, public)).unwrap_or_default();
        let needs_file = from_agent.is_empty() || key.certificate.is_some();
        candidates.extend(from_agent);
        if needs_file {
            candidates.push(Candidate::File { key: Box::new(key), is_named });
        }
    }
    candidates
}

fn take_held(held: &mut Vec<AgentIdentity>, public: &PublicKey) -> Vec<Candidate> {
    let same = held.extract_if(.., |identity| identity.public_key().key_data() == public.key_data());
    same.map(|identity| Candidate::Agent(Box::new(identity))).collect()
}

/// Declines to sign. russh calls it only once the server has said that it would take the key.
struct NoSigner;

impl Signer for NoSigner {
    type Error = AgentAuthError;

    async fn auth_sign(&mut self, _: &AgentIdentity, _: Option<HashAlg>, _: Vec<u8>) -> Result<Vec<u8>, Self::Error> {
        Err(russh::keys::Error::KeyIsEncrypted.into())
    }
}

const DEFAULT_FILES: [&str; 3] = ["id_ed25519", "id_ecdsa", "id_rsa"];
