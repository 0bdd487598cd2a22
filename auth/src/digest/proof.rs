//! Computes a Digest response, and checks the server's (RFC 7616, sections 3.4 and 3.5).

use std::sync::Arc;

use haulyard_core::auth::{Challenge, Credentials};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use unicode_normalization::UnicodeNormalization;
use zeroize::Zeroizing;

use super::nonce::Nonce;
use super::params::{Params, Qop};

/// A login with the parameters of one challenge.
pub(super) struct Signer {
    params: Params,
    /// The `username` or `username*` parameter.
    user: Vec<u8>,
    secret: Zeroizing<String>,
}

/// The values that differ for each request.
pub(super) struct Proof {
    pub(super) nonce: Arc<Nonce>,
    pub(super) count: u32,
    pub(super) uri: String,
}

impl Signer {
    pub(super) fn new(params: Params, credentials: &Credentials) -> Self {
        let [user, password] = [credentials.user(), credentials.password()].map(|text| {
            let text = text.unwrap_or_default();
            // NFC at most triples the length, and a string that grew would leave a copy behind.
            let mut copy = Zeroizing::new(String::with_capacity(3 * text.len()));
            if params.is_utf8 {
                copy.extend(text.nfc())
            } else {
                copy.push_str(text)
            }
            copy
        });
        let secret = params.algorithm.hash(&[user.as_bytes(), &params.realm, password.as_bytes()]).into();
        Self { user: user_parameter(&params, &user), params, secret }
    }

    pub(super) fn params(&self) -> &Params {
        &self.params
    }

    pub(super) fn header(&self, proof: &Proof, method: &str, body_hash: Option<&str>) -> Vec<u8> {
        let mut header = Vec::with_capacity(384);
        header.extend(b"Digest ");
        header.extend(&self.user);
        push_quoted(&mut header, ", realm=", &self.params.realm);
        push_quoted(&mut header, ", nonce=", &proof.nonce.server);
        push_quoted(&mut header, ", uri=", proof.uri.as_bytes());
        if let Some(qop) = self.params.qop.name() {
            push_quoted(&mut header, ", cnonce=", proof.nonce.client.as_bytes());
            header.extend(format!(", nc={:08x}, qop={qop}", proof.count).bytes());
        }
        push_quoted(&mut header, ", response=", self.response(proof, method, body_hash).as_bytes());
        if let Some(opaque) = &self.params.opaque {
            push_quoted(&mut header, ", opaque=", opaque);
        }
        if let Some(name) = &self.params.algorithm_name {
            header.extend(b", algorithm=".iter().chain(name.as_bytes()));
        }
        if self.params.hashes_user {
            header.extend(b", userhash=true");
        }
        header
    }

    /// Whether `info` answers `proof` with a wrong `rspauth`.
    ///
    /// A cache may replay the answer to another request, and under `auth-int` the value covers a
    /// body that has not arrived yet. Neither says anything.
    pub(super) fn is_contradicted(&self, proof: &Proof, info: &Challenge) -> bool {
        let differs = |name, own: &str| info.parameter(name).is_some_and(|its| !its.eq_ignore_ascii_case(own));
        self.params.qop != Qop::AuthInt
            && !differs("cnonce", &proof.nonce.client)
            && !differs("nc", &format!("{:08x}", proof.count))
            && differs("rspauth", &self.response(proof, "", None))
    }

    fn response(&self, proof: &Proof, method: &str, body_hash: Option<&str>) -> String {
        let hash = |parts: &[&[u8]]| self.params.algorithm.hash(parts);
        let server = &proof.nonce.server[..];
        let client = proof.nonce.client.as_bytes();
        let session_key =
            self.params.has_session_key.then(|| Zeroizing::new(hash(&[self.secret.as_bytes(), server, client])));
        let key = session_key.as_ref().unwrap_or(&self.secret).as_bytes();
        let request = match body_hash {
            Some(body) => hash(&[method.as_bytes(), proof.uri.as_bytes(), body.as_bytes()]),
            None => hash(&[method.as_bytes(), proof.uri.as_bytes()]),
        };
        let count = format!("{:08x}", proof.count);
        match self.params.qop.name() {
            Some(qop) => hash(&[key, server, count.as_bytes(), client, qop.as_bytes(), request.as_bytes()]),
            None => hash(&[key, server, request.as_bytes()]),
        }
    }
}

/// Servers from before RFC 7616, which name no charset, know no `username*` and take UTF-8 in quotes.
fn user_parameter(params: &Params, user: &str) -> Vec<u8> {
    let mut parameter = Vec::new();
    if params.hashes_user {
        push_quoted(&mut parameter, "username=", params.algorithm.hash(&[user.as_bytes(), &params.realm]).as_bytes());
    } else if user.contains(char::is_control) || (params.is_utf8 && !user.is_ascii()) {
        parameter = format!("username*=UTF-8''{}", utf8_percent_encode(user, ESCAPED)).into_bytes();
    } else {
        push_quoted(&mut parameter, "username=", user.as_bytes());
    }
    parameter
}

fn push_quoted(header: &mut Vec<u8>, lead: &str, value: &[u8]) {
    header.extend(lead.as_bytes());
    header.push(b'"');
    for byte in value {
        if matches!(byte, b'"' | b'\\') {
            header.push(b'\\');
        }
        header.push(*byte);
    }
    header.push(b'"');
}

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

#[cfg(test)]
mod tests {
    use super::*;

    fn header(challenge: &str, (user, password): (&str, &str), cnonce: &str, uri: &str) -> String {
        let challenge = Challenge::parse(challenge.as_bytes()).remove(0);
        let (params, nonce) = Params::read(&challenge).unwrap();
        let proof = Proof { nonce: Arc::new(Nonce::new(nonce, cnonce.to_owned())), count: 1, uri: uri.to_owned() };
        String::from_utf8(Signer::new(params, &Credentials::new(user, password)).header(&proof, "GET", None)).unwrap()
    }

    #[track_caller]
    fn assert_holds(header: &str, part: &str) {
        assert!(header.contains(part), "{header}");
    }

    #[test]
    fn rfc_2617_example() {
        let challenge = r#"Digest realm="testrealm@host.com", qop="auth,auth-int",
            nonce="dcd98b7102dd2f0e8b11d0f600bfb0c093", opaque="5ccc069c403ebaf9f0171e9517f40e41""#;
        let expected = "Digest username=\"Mufasa\", realm=\"testrealm@host.com\", \
            nonce=\"dcd98b7102dd2f0e8b11d0f600bfb0c093\", uri=\"/dir/index.html\", cnonce=\"0a4f113b\", nc=00000001, \
            qop=auth, response=\"6629fae49393a05397450978507c4ef1\", opaque=\"5ccc069c403ebaf9f0171e9517f40e41\"";
        assert_eq!(header(challenge, ("Mufasa", "Circle Of Life"), "0a4f113b", "/dir/index.html"), expected);
    }

    /// The response is that of the RFC's erratum.
    #[test]
    fn rfc_2069_example_has_no_count_or_client_nonce() {
        let challenge = r#"Digest realm="testrealm@host.com", nonce="dcd98b7102dd2f0e8b11d0f600bfb0c093""#;
        let header = header(challenge, ("Mufasa", "CircleOfLife"), "unused", "/dir/index.html");
        assert!(header.ends_with(r#"uri="/dir/index.html", response="1949323746fe6a43ef61f9606e7febea""#), "{header}");
    }

    #[test]
    fn rfc_7616_examples_with_md5_and_sha_256() {
        for (algorithm, response) in [
            ("MD5", "8ca523f5e9506fed4657c9700eebdbec"),
            ("SHA-256", "753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1"),
        ] {
            let challenge = format!(
                r#"Digest realm="http-auth@example.org", qop="auth, auth-int", algorithm={algorithm},
                nonce="7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v""#
            );
            let cnonce = "f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ";
            let header = header(&challenge, ("Mufasa", "Circle of Life"), cnonce, "/dir/index.html");
            assert_holds(&header, &format!(r#"response="{response}", algorithm={algorithm}"#));
        }
    }

    /// The RFC prints hashes from a truncated SHA-512; these are those of its erratum.
    #[test]
    fn rfc_7616_example_with_sha_512_256_and_userhash() {
        let challenge = r#"Digest realm="api@example.org", qop="auth", algorithm=SHA-512-256,
            nonce="5TsQWLVdgBdmrQ0XsxbDODV+57QdFR34I9HAbC/RVvkK", charset=UTF-8"#;
        let cnonce = "NTg6RKcb9boFIAS3KrFK9BGeh+iDa/sm6jUMp2wds69v";
        let response = r#"response="3798d4131c277846293534c3edc11bd8a5e4cdcbff78b05db9d95eeb1cec68a5""#;
        // The second spelling is decomposed, and must be composed first.
        for user in ["J\u{e4}s\u{f8}n Doe", "Ja\u{308}s\u{f8}n Doe"] {
            let login = (user, "Secret, or not?");
            let hashed = header(&format!("{challenge}, userhash=true"), login, cnonce, "/doe.json");
            assert_holds(&hashed, r#"username="793263caabb707a56211940d90411ea4a575adeccb7e360aeb624ed06ece9b0b""#);
            assert_holds(&hashed, response);
            assert_holds(&hashed, ", userhash=true");
            let plain = header(challenge, login, cnonce, "/doe.json");
            assert_holds(&plain, "Digest username*=UTF-8''J%C3%A4s%C3%B8n%20Doe, realm=");
            assert_holds(&plain, response);
        }
    }

    #[test]
    fn text_stays_inside_its_parameter() {
        let challenge = r#"Digest realm="a \"b\" \\ c", nonce=n"#;
        let sent = |user| header(challenge, (user, "p"), "c", "/");
        assert_holds(&sent(r#"x\y"z"#), r#"username="x\\y\"z", realm="a \"b\" \\ c""#);
        assert_holds(&sent("x\r\ny"), "username*=UTF-8''x%0D%0Ay,");
        assert_holds(&sent("zoë"), r#"username="zoë","#);
    }
}
