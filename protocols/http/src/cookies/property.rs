//! What holds for any `Set-Cookie` line, date or jar file, in the tests and under the fuzzer.

use url::Url;

use super::cookie::Cookie;
use super::file::{self, Line};
use super::set_cookie::Endpoint;
use super::{Contents, CookieJar, date};

/// The input's first line is the sender's URL.
pub(crate) fn check_set_cookie(input: &[u8]) -> bool {
    let mut parts = input.splitn(2, |byte| *byte == b'\n');
    let (url, line) = (String::from_utf8_lossy(parts.next().unwrap_or_default()), parts.next().unwrap_or_default());
    let Some(url) = Url::parse(&url).ok().filter(|url| url.scheme().starts_with("http")) else { return false };
    let Some(sender) = Endpoint::new(&url, None) else { return false };
    let mut jar = Contents::default();
    let _ = jar.accept(line, &sender, NOW);
    let Some(cookie) = jar.store.all(NOW).next() else { return false };

    // The sender gets back the pair that it sent, as one cookie in one header.
    let pair = line.split(|byte| *byte == b';').next().unwrap();
    let pair = pair.splitn(2, |byte| *byte == b'=').map(<[u8]>::trim_ascii).collect::<Vec<_>>().join(&b'=');
    let sent_to =
        |host: &str, is_secure| jar.header(&Endpoint { host: host.into(), path: &cookie.path, is_secure }, NOW).0;
    assert_eq!(sent_to(&sender.host, sender.is_secure), pair);
    assert!(!pair.iter().any(u8::is_ascii_control));
    assert_eq!(sent_to(&sender.host, false).is_empty(), cookie.is_secure);

    // No other site gets it.
    let site = |host: &str| psl::domain_str(host).unwrap_or(host).to_owned();
    let parents = sender.host.match_indices('.').map(|(dot, _)| &sender.host[dot + 1..]).take(8);
    for host in parents.chain([&*sender.host]).flat_map(|name| ["", "x", "x."].map(|start| format!("{start}{name}"))) {
        assert!(sent_to(&host, true).is_empty() || site(&host) == site(&sender.host), "{host}");
    }
    survives_the_file(cookie);
    true
}

pub(crate) fn check_jar(input: &[u8]) -> bool {
    let (mut unreadable, mut has_cookie) = (Vec::new(), false);
    let text = haulyard_core::storage::to_utf8(input);
    let lines: Vec<_> = file::lines(&text).collect();
    for (number, line) in file::read(&text, NOW) {
        match line {
            Line::Cookie(cookie) => {
                assert!(!cookie.name.iter().chain(&cookie.value).any(|byte| byte.is_ascii_control() || *byte == b';'));
                survives_the_file(&cookie);
                has_cookie = true;
            }
            Line::Unreadable(_) => unreadable.push(number),
            Line::Nothing => {
                let line = String::from_utf8_lossy(lines[number - 1]);
                let line = line.trim_start_matches('\u{feff}').trim_ascii();
                let is_head = line.starts_with("HTTP/") || line.ends_with(':') || line.contains(": ");
                assert!(matches!(line, "" | "\x1a") || line.starts_with('#') || is_head, "dropped in silence");
            }
        }
    }
    let jar = CookieJar::new();
    assert_eq!(jar.load_bytes(input), unreadable);
    assert_eq!(CookieJar::new().load_bytes(jar.to_bytes()), [0; 0]);
    has_cookie
}

fn survives_the_file(cookie: &Cookie) {
    if cookie.domain == "localhost.local" {
        return;
    }
    let mut text = Vec::new();
    file::write_line(cookie, &mut text);
    let [line, b""] = file::lines(&text).collect::<Vec<_>>()[..] else { panic!("not one line") };
    assert!(matches!(file::read_line(line, NOW), Line::Cookie(read) if read == *cookie), "{}", line.escape_ascii());
}

pub(crate) fn check_date(input: &[u8]) -> bool {
    let seconds = date::parse(input);
    assert_eq!(seconds, reference_date(input));
    seconds.is_some()
}

/// RFC 6265, section 5.1.1, step by step and with a calendar of its own.
fn reference_date(text: &[u8]) -> Option<i64> {
    let (mut time, mut day, mut month, mut year) = (None, None, None, None);
    for token in text.split(|byte| matches!(byte, 0x09 | 0x20..=0x2f | 0x3b..=0x40 | 0x5b..=0x60 | 0x7b..=0x7e)) {
        let clock = || {
            let (hour, rest) = digits(token, 1, 2)?;
            let (minute, rest) = digits(rest.strip_prefix(b":")?, 1, 2)?;
            Some((hour, minute, digits(rest.strip_prefix(b":")?, 1, 2)?.0))
        };
        let mut names = b"janfebmaraprmayjunjulaugsepoctnovdec".chunks(3);
        let named = names.position(|name| token.get(..3).is_some_and(|start| start.eq_ignore_ascii_case(name)));
        match (clock(), digits(token, 1, 2), named, digits(token, 2, 4)) {
            (Some(found), ..) if time.is_none() => time = Some(found),
            (_, Some((found, _)), ..) if day.is_none() => day = Some(found),
            (_, _, Some(found), _) if month.is_none() => month = Some(found),
            (.., Some((found, _))) if year.is_none() => year = Some(found),
            _ => {}
        }
    }
    let ((hour, minute, second), day, month, year) = (time?, day?, month?, year?);
    let year = match year {
        0..=69 => year + 2000,
        70..=99 => year + 1900,
        _ => year,
    };
    let leap_days = |year: i64| year / 4 - year / 100 + year / 400;
    let lengths = [31, 28 + leap_days(year) - leap_days(year - 1), 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
    let days = (year - 1970) * 365 + leap_days(year - 1) - leap_days(1969) + lengths[..month].iter().sum::<i64>();
    let exists = year > 1600 && (1..=lengths[month]).contains(&day) && hour < 24 && minute < 60 && second < 60;
    exists.then_some((days + day - 1) * 86_400 + hour * 3600 + minute * 60 + second)
}

fn digits(text: &[u8], min: usize, max: usize) -> Option<(i64, &[u8])> {
    let (digits, rest) = text.split_at(text.iter().position(|byte| !byte.is_ascii_digit()).unwrap_or(text.len()));
    (min..=max).contains(&digits.len()).then(|| (str::from_utf8(digits).unwrap().parse().unwrap(), rest))
}

const NOW: u64 = 1_700_000_000;

#[test]
fn properties_hold_for_varied_set_cookie_lines() {
    haulyard_test_inputs::check_variations("set_cookie", check_set_cookie);
}

#[test]
fn properties_hold_for_varied_jars() {
    haulyard_test_inputs::check_variations("cookie_jar", check_jar);
}

#[test]
fn properties_hold_for_varied_dates() {
    haulyard_test_inputs::check_variations("cookie_date", check_date);
}
