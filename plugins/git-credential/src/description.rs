//! The `key=value` lines that a helper reads and writes (`man git-credential`).

use std::time::{Duration, SystemTime};

use haulyard_core::auth::Site;
use haulyard_core::{Error, ErrorKind, Result};
use zeroize::Zeroizing;

/// What a helper is told.
pub(crate) struct Description(Zeroizing<Vec<u8>>);

impl Description {
    pub(crate) fn of(site: &Site, user: Option<&str>) -> Result<Self> {
        let mut description = Self(Zeroizing::default());
        description.add("protocol", site.protocol().as_bytes())?;
        description.add("host", host_of(site).as_bytes())?;
        if let Some(user) = user {
            description.add("username", user.as_bytes())?;
        }
        Ok(description)
    }

    /// There is no escaping, and some helpers end a line at a lone CR.
    pub(crate) fn add(&mut self, key: &str, value: &[u8]) -> Result<()> {
        if value.iter().any(|byte| matches!(byte, b'\r' | b'\n' | 0)) {
            let message = format!("a credential helper cannot be given a {key} that holds a line break or NUL");
            return Err(Error::new(ErrorKind::Auth, message));
        }
        let line = [key.as_bytes(), b"=", value, b"\n"];
        let needed = self.0.len() + key.len() + value.len() + 2;
        if needed > self.0.capacity() {
            // A vector that grew by itself would leave a copy behind.
            let mut larger = Zeroizing::new(Vec::with_capacity(2 * needed));
            larger.extend_from_slice(&self.0);
            self.0 = larger;
        }
        line.iter().for_each(|part| self.0.extend_from_slice(part));
        Ok(())
    }

    pub(crate) fn as_bytes(&self) -> &[u8] {
        &self.0
    }
}

/// Helpers compare the text, and git stores what people type: no port where it is the usual one.
pub(crate) fn host_of(site: &Site) -> String {
    match (site.protocol(), site.port()) {
        ("http", 80) | ("https", 443) | ("ftp", 21) | ("ftps", 990) | ("sftp", 22) => site.host().to_owned(),
        (_, port) => format!("{}:{port}", site.host()),
    }
}

/// What a helper answers to `get`.
#[derive(Default)]
pub(crate) struct Reply {
    pub(crate) user: Option<String>,
    /// `None` also if it has expired.
    pub(crate) password: Option<Zeroizing<String>>,
    pub(crate) expiry: Option<SystemTime>,
    pub(crate) quits: bool,
    pub(crate) extras: Extras,
}

/// Lines that a helper expects back with `store`, and would otherwise lose.
pub(crate) type Extras = Vec<(&'static str, Zeroizing<Vec<u8>>)>;

impl Reply {
    pub(crate) fn parse(output: &[u8], now: SystemTime) -> Result<Self> {
        let mut reply = Self::default();
        let lines = output.split(|byte| *byte == b'\n').map(|line| line.strip_suffix(b"\r").unwrap_or(line));
        for (index, line) in lines.take_while(|line| !line.is_empty()).enumerate() {
            let malformed = |what| {
                Error::new(ErrorKind::Auth, format!("line {} of the credential helper's answer {what}", index + 1))
            };
            let mut parts = line.splitn(2, |byte| *byte == b'=');
            let (key, value) = parts.next().zip(parts.next()).ok_or_else(|| malformed("is not key=value"))?;
            let text = || str::from_utf8(value).map_err(|_| malformed("is not UTF-8"));
            match key {
                b"username" => reply.user = Some(text()?.to_owned()),
                b"password" => reply.password = Some(text()?.to_owned().into()),
                b"quit" => reply.quits = !matches!(&*text()?.to_ascii_lowercase(), "" | "0" | "false" | "no" | "off"),
                b"oauth_refresh_token" => reply.extras.push(("oauth_refresh_token", value.to_vec().into())),
                b"password_expiry_utc" => {
                    let seconds = text()?.parse().ok().filter(|seconds| *seconds > 0).map(Duration::from_secs);
                    reply.expiry = seconds.and_then(|seconds| SystemTime::UNIX_EPOCH.checked_add(seconds));
                    reply.extras.push(("password_expiry_utc", value.to_vec().into()));
                }
                _ => {}
            }
        }
        if reply.expiry.is_some_and(|expiry| expiry < now) {
            reply.password = None;
        }
        Ok(reply)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(output: impl AsRef<[u8]>) -> Result<Reply> {
        Reply::parse(output.as_ref(), SystemTime::UNIX_EPOCH + Duration::from_secs(1000))
    }

    #[test]
    fn port_is_named_unless_it_is_the_usual_one() {
        let text = |port| Description::of(&Site::origin("https", "a.example", port), Some("ann")).unwrap();
        assert_eq!(text(443).as_bytes(), b"protocol=https\nhost=a.example\nusername=ann\n");
        assert_eq!(text(80).as_bytes(), b"protocol=https\nhost=a.example:80\nusername=ann\n");
    }

    #[test]
    fn answer_ends_at_an_empty_line_and_may_have_crlf() {
        let reply = parse("other=1\r\nusername=ann\r\npassword= a=b \r\n\r\npassword=later\n").unwrap();
        assert_eq!((reply.user.unwrap(), &**reply.password.unwrap()), ("ann".to_owned(), " a=b "));
    }

    #[test]
    fn expired_password_is_none() {
        let password = |expiry| parse(format!("password_expiry_utc={expiry}\npassword=p")).unwrap().password.is_some();
        assert_eq!(["999", "1001", "0", "18446744073709551615"].map(password), [false, true, true, true]);
    }

    #[test]
    fn malformed_answer_is_named_by_line_and_not_shown() {
        let error = |output: &[u8]| parse(output).err().unwrap().to_string();
        assert_eq!(error(b"username=a\nhush"), "line 2 of the credential helper's answer is not key=value");
        assert_eq!(error(b"password=hush\xff"), "line 1 of the credential helper's answer is not UTF-8");
    }

    #[test]
    fn any_value_is_refused_or_stays_one_line() {
        let mut random = fastrand::Rng::with_seed(1);
        let pieces = ["a", "=", " ", "\r", "\n", "\0", "é", "password=", "quit=1"];
        for _ in 0..3000 {
            let user: String = (0..random.usize(..5)).map(|_| random.choice(pieces).unwrap()).collect();
            _ = parse(&user);
            match Description::of(&Site::origin("http", "h", 80), Some(&user)) {
                Ok(description) => {
                    let reply = parse(description.as_bytes()).unwrap();
                    assert!(reply.user == Some(user) && reply.password.is_none() && !reply.quits);
                }
                Err(_) => assert!(user.contains(['\r', '\n', '\0'])),
            }
        }
    }
}
