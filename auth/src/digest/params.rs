//! What a Digest challenge asks for (RFC 7616, section 3.3).

use haulyard_core::Url;
use haulyard_core::auth::Challenge;

use super::algorithm::Algorithm;

pub(super) struct Params {
    pub(super) realm: Vec<u8>,
    pub(super) opaque: Option<Vec<u8>>,
    pub(super) algorithm: Algorithm,
    /// As the server spelled it, since some compare it exactly.
    pub(super) algorithm_name: Option<String>,
    pub(super) has_session_key: bool,
    pub(super) qop: Qop,
    pub(super) hashes_user: bool,
    pub(super) is_utf8: bool,
    domain: String,
}

/// The chosen `qop`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Qop {
    None,
    Auth,
    AuthInt,
}

impl Params {
    /// The parameters and the nonce of a challenge that can be answered.
    pub(super) fn read(challenge: &Challenge) -> Option<(Self, &[u8])> {
        let nonce = challenge.parameter_bytes("nonce")?;
        let algorithm_name = challenge.parameter("algorithm").map(String::from);
        let (algorithm, has_session_key) = Algorithm::named(algorithm_name.as_deref().unwrap_or("MD5"))?;
        let qop = Qop::choose(&challenge.parameter("qop").unwrap_or_default())?;
        // The session key needs a client nonce, which is sent only with a `qop`.
        if has_session_key && qop == Qop::None {
            return None;
        }
        let params = Self {
            realm: challenge.parameter_bytes("realm").unwrap_or_default().to_vec(),
            opaque: challenge.parameter_bytes("opaque").map(Vec::from),
            algorithm,
            algorithm_name,
            has_session_key,
            qop,
            hashes_user: is_true(challenge, "userhash"),
            is_utf8: challenge.parameter("charset").is_some_and(|name| name.eq_ignore_ascii_case("UTF-8")),
            domain: challenge.parameter("domain").unwrap_or_default().into_owned(),
        };
        Some((params, nonce))
    }

    /// The folders that `domain` names on the origin of `url`. With no `domain` it is all of it.
    pub(super) fn folders(&self, url: &Url) -> Vec<String> {
        if self.domain.trim_ascii().is_empty() {
            return vec!["/".to_owned()];
        }
        let listed = self.domain.split_ascii_whitespace().take(MAX_FOLDERS).filter_map(|uri| url.join(uri).ok());
        let own = listed.filter(|uri| uri.origin() == url.origin());
        own.map(|uri| format!("{}/", uri.path().trim_end_matches('/'))).collect()
    }
}

impl Qop {
    fn choose(list: &str) -> Option<Self> {
        let offers = |name| list.split(',').any(|item| item.trim_ascii().eq_ignore_ascii_case(name));
        let offered = [Self::Auth, Self::AuthInt].into_iter().find(|kind| kind.name().is_some_and(offers));
        offered.or(list.trim_ascii().is_empty().then_some(Self::None))
    }

    pub(super) fn name(self) -> Option<&'static str> {
        match self {
            Self::None => None,
            Self::Auth => Some("auth"),
            Self::AuthInt => Some("auth-int"),
        }
    }
}

pub(super) fn is_true(challenge: &Challenge, name: &str) -> bool {
    challenge.parameter_bytes(name).is_some_and(|value| value.eq_ignore_ascii_case(b"true"))
}

const MAX_FOLDERS: usize = 32;

#[cfg(test)]
mod tests {
    use super::*;

    fn read(parameters: &str) -> Option<Params> {
        let challenge = Challenge::parse(format!("Digest realm=r, nonce=n, {parameters}").as_bytes()).remove(0);
        Params::read(&challenge).map(|(params, _)| params)
    }

    #[test]
    fn algorithm_ignores_case_and_defaults_to_md5() {
        let algorithm = |parameters| read(parameters).map(|params| (params.algorithm, params.has_session_key));
        assert_eq!(algorithm(""), Some((Algorithm::Md5, false)));
        assert_eq!(algorithm("algorithm=sha-256"), Some((Algorithm::Sha256, false)));
        assert_eq!(algorithm(r#"qop=auth, algorithm="SHA-512-256-SESS""#), Some((Algorithm::Sha512_256, true)));
        assert_eq!(algorithm("algorithm=SHA-1"), None);
        assert_eq!(algorithm("algorithm=MD5-sess"), None);
    }

    #[test]
    fn qop_prefers_auth_and_skips_unknown_items() {
        let qop = |parameters| read(parameters).map(|params| params.qop);
        assert_eq!(qop(r#"qop="auth-int , AUTH""#), Some(Qop::Auth));
        assert_eq!(qop(r#"qop="auth-conf,auth-int""#), Some(Qop::AuthInt));
        assert_eq!(qop(r#"qop="""#), Some(Qop::None));
        assert_eq!(qop("qop=auth-conf"), None);
    }

    #[test]
    fn challenge_without_a_nonce_cannot_be_answered() {
        assert!(Params::read(&Challenge::parse(b"Digest realm=r")[0]).is_none());
    }

    #[test]
    fn domain_covers_only_its_own_origin() {
        let url = Url::parse("http://a.example/x/y").unwrap();
        let listed = r#"domain="/a/ /b http://a.example:80/c/ https://a.example/d/ //b.example/e/ http://[""#;
        assert_eq!(read(listed).unwrap().folders(&url), ["/a/", "/b/", "/c/"]);
        assert_eq!(read(r#"domain=" ""#).unwrap().folders(&url), ["/"]);
        assert_eq!(read("").unwrap().folders(&url), ["/"]);
    }
}
