//! Key exchange on aws-lc's algorithms, with random bytes from the operating system.
//!
//! aws-lc seeds its own generator from CPU jitter on first use, which takes tens of milliseconds.
//! Only a variable at build time turns that off, and a library cannot set it for its users. So the
//! handshake never uses that generator. Signing with a client key still does.

use aws_lc_rs::agreement::{self, PrivateKey, UnparsedPublicKey};
use aws_lc_rs::kem::DecapsulationKey;
use rustls::crypto::{ActiveKeyExchange, GetRandomFailed, SecureRandom, SharedSecret, SupportedKxGroup};
use rustls::{Error, NamedGroup, PeerMisbehaved, ProtocolVersion};
use zeroize::Zeroizing;

use super::ml_kem;

/// Returns our version of a group, if there is one.
pub(super) fn group(name: NamedGroup) -> Option<&'static dyn SupportedKxGroup> {
    let groups: [&'static dyn SupportedKxGroup; 5] = [&X25519MlKem768, &X25519, &P256, &P384, &P521];
    groups.into_iter().find(|group| group.name() == name)
}

#[derive(Debug)]
pub(super) struct SystemRandom;

impl SecureRandom for SystemRandom {
    fn fill(&self, buffer: &mut [u8]) -> Result<(), GetRandomFailed> {
        getrandom::fill(buffer).map_err(|_| GetRandomFailed)
    }
}

#[derive(Debug)]
pub(super) struct Curve {
    name: NamedGroup,
    algorithm: &'static agreement::Algorithm,
    key_bits: usize,
}

static X25519: Curve = Curve { name: NamedGroup::X25519, algorithm: &agreement::X25519, key_bits: 256 };
static P256: Curve = Curve { name: NamedGroup::secp256r1, algorithm: &agreement::ECDH_P256, key_bits: 256 };
static P384: Curve = Curve { name: NamedGroup::secp384r1, algorithm: &agreement::ECDH_P384, key_bits: 384 };
pub(super) static P521: Curve = Curve { name: NamedGroup::secp521r1, algorithm: &agreement::ECDH_P521, key_bits: 521 };

impl Curve {
    /// Draws numbers until one is a valid key, as in FIPS 186-5, appendix A.2.2. aws-lc refuses 0
    /// and numbers beyond the order of the curve, which at worst is one draw in 2^32.
    fn generate(&self) -> Result<CurveExchange, Error> {
        let mut bytes = Zeroizing::new(vec![0; self.key_bits.div_ceil(8)]);
        let spare_bits = 8 * bytes.len() - self.key_bits;
        for _ in 0..MAX_DRAWS {
            SystemRandom.fill(&mut bytes)?;
            bytes[0] >>= spare_bits;
            if let Ok(private_key) = PrivateKey::from_private_key(self.algorithm, &bytes)
                && let Ok(public_key) = private_key.compute_public_key()
            {
                return Ok(CurveExchange { name: self.name, private_key, public_key: public_key.as_ref().to_vec() });
            }
        }
        Err(Error::FailedToGetRandomBytes)
    }
}

impl SupportedKxGroup for Curve {
    fn start(&self) -> Result<Box<dyn ActiveKeyExchange>, Error> {
        Ok(Box::new(self.generate()?))
    }

    fn name(&self) -> NamedGroup {
        self.name
    }
}

struct CurveExchange {
    name: NamedGroup,
    private_key: PrivateKey,
    public_key: Vec<u8>,
}

impl CurveExchange {
    fn agree(&self, peer_key: &[u8]) -> Result<SharedSecret, Error> {
        // aws-lc reads several encodings. TLS allows only the one that our own key has: 32 bytes for
        // X25519, and otherwise an uncompressed point (RFC 8446, section 4.2.8.2).
        let has_our_form = peer_key.len() == self.public_key.len()
            && (self.name == NamedGroup::X25519 || peer_key.first() == self.public_key.first());
        if !has_our_form {
            return Err(INVALID_KEY_SHARE);
        }
        let peer_key = UnparsedPublicKey::new(self.private_key.algorithm(), peer_key);
        agreement::agree(&self.private_key, peer_key, INVALID_KEY_SHARE, |secret| Ok(secret.into()))
    }
}

impl ActiveKeyExchange for CurveExchange {
    fn complete(self: Box<Self>, peer_key: &[u8]) -> Result<SharedSecret, Error> {
        self.agree(peer_key)
    }

    fn pub_key(&self) -> &[u8] {
        &self.public_key
    }

    fn group(&self) -> NamedGroup {
        self.name
    }
}

/// The post-quantum hybrid. In both key shares and in the secret, ML-KEM comes before X25519.
#[derive(Debug)]
struct X25519MlKem768;

impl SupportedKxGroup for X25519MlKem768 {
    fn start(&self) -> Result<Box<dyn ActiveKeyExchange>, Error> {
        let mut seed = Zeroizing::new([0; ml_kem::SEED_SIZE]);
        SystemRandom.fill(&mut *seed)?;
        let Some((kem_key, mut public_key)) = ml_kem::key_pair(&seed) else {
            return rustls::crypto::aws_lc_rs::kx_group::X25519MLKEM768.start();
        };
        let curve = X25519.generate()?;
        public_key.extend_from_slice(&curve.public_key);
        Ok(Box::new(HybridExchange { kem_key, curve, public_key }))
    }

    fn name(&self) -> NamedGroup {
        NamedGroup::X25519MLKEM768
    }

    fn usable_for_version(&self, version: ProtocolVersion) -> bool {
        version == ProtocolVersion::TLSv1_3
    }
}

struct HybridExchange {
    kem_key: DecapsulationKey,
    curve: CurveExchange,
    public_key: Vec<u8>,
}

impl ActiveKeyExchange for HybridExchange {
    fn complete(self: Box<Self>, share: &[u8]) -> Result<SharedSecret, Error> {
        let (ciphertext, peer_key) = share.split_at_checked(ml_kem::CIPHERTEXT_SIZE).ok_or(INVALID_KEY_SHARE)?;
        let curve_secret = self.curve.agree(peer_key)?;
        let kem_secret = self.kem_key.decapsulate(ciphertext.into()).map_err(|_| INVALID_KEY_SHARE)?;
        Ok([kem_secret.as_ref(), curve_secret.secret_bytes()].concat().into())
    }

    /// A server without ML-KEM can take the X25519 half, and needs no second ClientHello.
    fn hybrid_component(&self) -> Option<(NamedGroup, &[u8])> {
        Some((self.curve.name, &self.curve.public_key))
    }

    fn complete_hybrid_component(self: Box<Self>, peer_key: &[u8]) -> Result<SharedSecret, Error> {
        self.curve.agree(peer_key)
    }

    fn pub_key(&self) -> &[u8] {
        &self.public_key
    }

    fn group(&self) -> NamedGroup {
        NamedGroup::X25519MLKEM768
    }
}

const INVALID_KEY_SHARE: Error = Error::PeerMisbehaved(PeerMisbehaved::InvalidKeyShare);
const MAX_DRAWS: usize = 16;

#[cfg(test)]
mod tests {
    use rustls::crypto::aws_lc_rs::DEFAULT_KX_GROUPS;

    use super::*;

    #[test]
    fn each_default_group_agrees_with_rustls_and_has_a_new_key_each_time() {
        for theirs in DEFAULT_KX_GROUPS {
            let ours = group(theirs.name()).expect("without our version, the first handshake is slow");
            let exchange = ours.start().unwrap();
            assert_ne!(exchange.pub_key()[..32], ours.start().unwrap().pub_key()[..32]);
            let server = theirs.start_and_complete(exchange.pub_key()).unwrap();
            assert_eq!(exchange.complete(&server.pub_key).unwrap().secret_bytes(), server.secret.secret_bytes());
        }
    }

    #[test]
    fn malformed_key_share_is_refused() {
        for theirs in DEFAULT_KX_GROUPS {
            let ours = group(theirs.name()).unwrap();
            let good = theirs.start_and_complete(ours.start().unwrap().pub_key()).unwrap().pub_key;
            let mut bad = vec![vec![], good[1..].to_vec(), [&good[..], &[0]].concat(), vec![0; good.len()]];
            if matches!(ours.name(), NamedGroup::secp256r1 | NamedGroup::secp384r1) {
                let (x, y) = good[1..].split_at(good.len() / 2);
                let parity = y[y.len() - 1] & 1;
                let compressed = [&[2 + parity], x].concat();
                let hybrid_form = [&[6 + parity], x, y].concat();
                let off_the_curve = [&[4], x, x].concat();
                bad.extend([compressed, hybrid_form, off_the_curve]);
            }
            for share in bad {
                assert_eq!(ours.start().unwrap().complete(&share).err(), Some(INVALID_KEY_SHARE), "{ours:?}");
            }
        }
    }
}
