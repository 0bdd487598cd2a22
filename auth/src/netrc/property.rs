//! What holds for any `.netrc` file, in the tests and under the fuzzer.

use super::Netrc;
use super::parse::{Word, parse};

pub(crate) fn check(input: &[u8]) -> bool {
    no_secret_strays(input);
    let read = read(input);
    if let Ok(logins) = &read {
        assert_eq!(self::read(&write(logins)).as_ref(), Ok(logins));
    }
    if !input.contains(&b'\r') {
        let lines: Vec<_> = input.split(|byte| *byte == b'\n').collect();
        assert_eq!(self::read(&lines.join(&b"\r\n"[..])), read);
    }
    let _ = Netrc::parse("netrc".into(), input).map(|netrc| netrc.find("h", None));
    read.is_ok_and(|logins| !logins.is_empty())
}

/// Puts the input between two entries. Their passwords must reach no other host, and no error.
fn no_secret_strays(input: &[u8]) {
    if String::from_utf8_lossy(input).replace('\\', "").contains("hush") {
        return;
    }
    let before = b"machine first.test login ann password hush1\n";
    let file = [before, input, b"\n\nmachine last.test login bob password hush2\n"].concat();
    let netrc = match Netrc::parse("netrc".into(), &file) {
        Ok(netrc) => netrc,
        Err(error) => return assert!(!format!("{error:?}").contains("hush")),
    };
    let first = netrc.find("first.test", None).unwrap().unwrap();
    assert_eq!((first.user(), first.password()), (Some("ann"), Some("hush1")));
    let mut holders = Vec::new();
    for (host, entries) in &netrc.0.hosts {
        let words = entries.iter().flat_map(|entry| [&entry.login, &entry.password]).flatten();
        holders.extend(words.filter(|word| word.bytes.starts_with(b"hush")).map(|_| host.as_deref()));
    }
    holders.sort();
    assert_eq!(holders, [Some("first.test"), Some("last.test")]);
}

/// The machine, the login and the password.
type Login = [Option<Vec<u8>>; 3];

/// The entries, or the line of the fault.
fn read(text: &[u8]) -> Result<Vec<Login>, usize> {
    let bytes = |word: Option<Word>| word.map(|word| word.bytes.to_vec());
    let entries = parse(text).map_err(|problem| problem.line)?.entries.into_iter();
    Ok(entries.map(|entry| [entry.machine.map(Vec::from), bytes(entry.login), bytes(entry.password)]).collect())
}

fn write(logins: &[Login]) -> Vec<u8> {
    let mut text = Vec::new();
    for login in logins {
        text.extend(if login[0].is_some() { &b"\n"[..] } else { b"\ndefault" });
        for (keyword, value) in ["machine", "login", "password"].iter().zip(login) {
            let Some(value) = value else { continue };
            text.extend(format!(" {keyword} \"").bytes());
            for byte in value {
                match byte {
                    b'"' | b'\\' | b'\n' | b'\r' => text.extend(byte.escape_ascii()),
                    _ => text.push(*byte),
                }
            }
            text.push(b'"');
        }
    }
    text
}

#[test]
fn properties_hold_for_varied_files() {
    haulyard_test_inputs::check_variations("netrc", check);
}
