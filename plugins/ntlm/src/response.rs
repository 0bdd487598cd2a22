//! Computes the NTLMv2 response (MS-NLMP, sections 3.1.5.1.2 and 3.3.2).

use std::time::SystemTime;

use haulyard_core::{Error, ErrorKind, Result};
use hmac::{Hmac, Mac};
use md4::{Digest, Md4};
use md5::Md5;
use zeroize::Zeroizing;

use crate::message::{self, INTEGRITY_CODE, ServerChallenge, push_attribute, utf16};

/// The client's inputs to one response.
pub(crate) struct Client<'a> {
    pub(crate) login: &'a str,
    pub(crate) password: &'a str,
    pub(crate) service: &'a str,
    /// Zeros without TLS.
    pub(crate) binding: [u8; 16],
    pub(crate) nonce: [u8; 8],
    pub(crate) time: SystemTime,
}

type Key = Zeroizing<[u8; 16]>;

impl Client<'_> {
    pub(crate) fn answer(&self, challenge: &ServerChallenge) -> Result<Vec<u8>> {
        // A server that gives its time also checks the integrity code, and wants no LMv2 response.
        let server_time = challenge.attribute(TIMESTAMP);
        let attributes = self.attributes(challenge, server_time.is_some())?;
        let key = self.key()?;
        let time = server_time.unwrap_or_else(|| file_time(self.time));
        let (nt, session_key) = self.nt_response(&key, challenge, time, &attributes)?;
        let lm = match server_time {
            Some(_) => vec![0; 24],
            None => [&hmac(&key, &[&challenge.nonce, &self.nonce])?[..], &self.nonce].concat(),
        };
        let (domain, user) = self.domain_and_user();
        let mut answer = challenge.authenticate(&lm, &nt, domain, user)?;
        if server_time.is_some() {
            let code = hmac(&session_key, &[&message::negotiate(), &challenge.bytes, &answer])?;
            answer[INTEGRITY_CODE].copy_from_slice(&*code);
        }
        Ok(answer)
    }

    /// `user@domain` stays whole, with no domain, as Windows sends it.
    fn domain_and_user(&self) -> (&str, &str) {
        self.login.split_once('\\').or_else(|| self.login.split_once('/')).unwrap_or(("", self.login))
    }

    fn key(&self) -> Result<Key> {
        let (domain, user) = self.domain_and_user();
        // Windows changes case one character for one, so `ß` does not become `SS`.
        let upper = |character: char| match character.to_uppercase() {
            mut upper if upper.len() == 1 => upper.next().unwrap_or(character),
            _ => character,
        };
        let password_hash = Zeroizing::new(Md4::digest(Zeroizing::new(utf16(self.password))).into());
        hmac(&password_hash, &[&utf16(&user.chars().map(upper).collect::<String>()), &utf16(domain)])
    }

    /// The server's attributes and ours. If its own binding or service were kept, a relay could choose them.
    fn attributes(&self, challenge: &ServerChallenge, has_integrity_code: bool) -> Result<Vec<u8>> {
        let mut list = Vec::new();
        for (id, value) in challenge.attributes.iter().filter(|(id, _)| ![FLAGS, SERVICE, BINDING].contains(id)) {
            push_attribute(&mut list, *id, value)?;
        }
        let own_flags = if has_integrity_code { HAS_INTEGRITY_CODE } else { 0 };
        let flags = challenge.attribute(FLAGS).map_or(0, u32::from_le_bytes) & !HAS_INTEGRITY_CODE | own_flags;
        if flags != 0 {
            push_attribute(&mut list, FLAGS, &flags.to_le_bytes())?;
        }
        push_attribute(&mut list, BINDING, &self.binding)?;
        push_attribute(&mut list, SERVICE, &utf16(self.service))?;
        push_attribute(&mut list, 0, &[])?;
        Ok(list)
    }

    /// The response and the session key.
    fn nt_response(
        &self,
        key: &Key,
        challenge: &ServerChallenge,
        time: [u8; 8],
        list: &[u8],
    ) -> Result<(Vec<u8>, Key)> {
        let blob = [&[1, 1, 0, 0, 0, 0, 0, 0][..], &time, &self.nonce, &[0; 4], list, &[0; 4]].concat();
        let proof = hmac(key, &[&challenge.nonce, &blob])?;
        Ok(([&proof[..], &blob].concat(), hmac(key, &[&*proof])?))
    }
}

/// Tenths of a microsecond since 1601.
fn file_time(time: SystemTime) -> [u8; 8] {
    let ticks = time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_nanos() / 100;
    u64::try_from(ticks + 116_444_736_000_000_000).unwrap_or(u64::MAX).to_le_bytes()
}

fn hmac(key: &Key, parts: &[&[u8]]) -> Result<Key> {
    let mac = Hmac::<Md5>::new_from_slice(&**key).map_err(|_| Error::new(ErrorKind::Auth, "unusable NTLM key"))?;
    Ok(Zeroizing::new(parts.iter().fold(mac, Mac::chain_update).finalize().into_bytes().into()))
}

const FLAGS: u16 = 6;
const TIMESTAMP: u16 = 7;
const SERVICE: u16 = 9;
const BINDING: u16 = 10;
const HAS_INTEGRITY_CODE: u32 = 2;

#[cfg(test)]
mod tests {
    use super::*;
    use crate::message::field;

    /// The values of MS-NLMP, section 4.2.1.
    const CLIENT: Client<'_> = Client {
        login: "Domain\\User",
        password: "Password",
        service: "HTTP/server",
        binding: [7; 16],
        nonce: [0xaa; 8],
        time: SystemTime::UNIX_EPOCH,
    };

    fn attributes(more: &[(u16, &[u8])]) -> Vec<u8> {
        let (mut list, domain, server) = (Vec::new(), utf16("Domain"), utf16("Server"));
        for (id, value) in [&[(2, &domain[..]), (1, &server)], more, &[(0, &[])]].concat() {
            push_attribute(&mut list, id, value).unwrap();
        }
        list
    }

    fn challenge_bytes(flags: u32, list: &[u8]) -> Vec<u8> {
        let (length, nonce) = (list.len() as u8, 0x0123_4567_89ab_cdef_u64.to_be_bytes());
        let place = [length, 0, length, 0, 48, 0, 0, 0];
        [&b"NTLMSSP\0\x02\0\0\0"[..], &[0; 8], &flags.to_le_bytes(), &nonce, &[0; 8], &place, list].concat()
    }

    fn challenge(more: &[(u16, &[u8])]) -> ServerChallenge {
        ServerChallenge::parse(challenge_bytes(0xe28a_8233, &attributes(more))).unwrap()
    }

    fn number(bytes: &[u8]) -> u128 {
        u128::from_be_bytes(*bytes.first_chunk().unwrap())
    }

    #[test]
    fn published_ntlm_v2_example() {
        let (key, challenge) = (CLIENT.key().unwrap(), challenge(&[]));
        assert_eq!(number(&*key), 0x0c86_8a40_3bfd_7a93_a300_1ef2_2ef0_2e3f);
        let (response, session_key) = CLIENT.nt_response(&key, &challenge, [0; 8], &attributes(&[])).unwrap();
        assert_eq!(number(&response), 0x68cd_0ab8_51e5_1c96_aabc_927b_ebef_6a1c);
        assert_eq!(number(&*session_key), 0x8de4_0cca_dbc1_4a82_f15c_b0ad_0de9_5ca3);
        let answer = CLIENT.answer(&challenge).unwrap();
        assert_eq!(number(field(&answer, 12).unwrap()), 0x86c3_5097_ac9c_ec10_2554_764a_57cc_cc19);
        assert_eq!(answer[INTEGRITY_CODE], [0; 16]);
    }

    #[test]
    fn server_time_brings_the_integrity_code_and_the_binding_is_ours() {
        let answer = CLIENT.answer(&challenge(&[(TIMESTAMP, &[5; 8]), (BINDING, &[9; 16])])).unwrap();
        let service = utf16("HTTP/server");
        let own = [(TIMESTAMP, &[5; 8][..]), (FLAGS, &[2, 0, 0, 0]), (BINDING, &[7; 16]), (SERVICE, &service)];
        let response = field(&answer, 20).unwrap();
        assert_eq!((&response[24..32], &response[44..response.len() - 4]), (&[5; 8][..], &attributes(&own)[..]));
        assert_eq!(field(&answer, 12).unwrap(), [0; 24]);
        assert_ne!(answer[INTEGRITY_CODE], [0; 16]);
    }

    #[test]
    fn login_splits_as_windows_splits_it() {
        for (login, domain, user) in [("D\\u", "D", "u"), ("D/u", "D", "u"), ("u@d.example", "", "u@d.example")] {
            let answer = Client { login, ..CLIENT }.answer(&challenge(&[])).unwrap();
            assert_eq!([field(&answer, 28).unwrap(), field(&answer, 36).unwrap()], [utf16(domain), utf16(user)]);
        }
        let key = |login| Client { login, ..CLIENT }.key().unwrap();
        assert!(key("é") == key("É") && key("ß") != key("SS"));
    }

    #[test]
    fn name_that_cannot_be_carried_is_an_error() {
        let old = ServerChallenge::parse(challenge_bytes(2, &[])[..32].to_vec()).unwrap();
        assert_eq!(field(&CLIENT.answer(&old).unwrap(), 36).unwrap(), b"User");
        assert!(Client { login: "zoë", ..CLIENT }.answer(&old).unwrap_err().to_string().contains("ASCII"));
        assert!(Client { login: &"a".repeat(70_000), ..CLIENT }.answer(&old).unwrap_err().to_string().contains("long"));
    }

    #[test]
    fn damaged_challenge_is_refused_or_answered_in_good_form() {
        let (mut random, whole) = (fastrand::Rng::with_seed(1), challenge(&[(TIMESTAMP, &[5; 8])]).bytes);
        assert!((0..whole.len()).all(|end| ServerChallenge::parse(whole[..end].to_vec()).is_none()));
        for _ in 0..2000 {
            let mut bytes = whole.clone();
            (0..3).for_each(|_| bytes[random.usize(..whole.len())] = random.choice([0, 1, 6, 7, 48, 255]).unwrap());
            if let Some(challenge) = ServerChallenge::parse(bytes) {
                let answer = CLIENT.answer(&challenge).unwrap();
                assert!((12..60).step_by(8).all(|at| field(&answer, at).is_some()));
            }
        }
    }
}
