//! The jar's rules and its file, with no server.

use url::Url;

use super::*;

fn sent(jar: &CookieJar, url: &str) -> String {
    let (url, contents) = (Url::parse(url).unwrap(), lock(&jar.0));
    String::from_utf8(contents.header(&Endpoint::new(&url, None).unwrap(), contents.now()).0).unwrap()
}

#[test]
fn cookie_goes_only_where_its_attributes_say() {
    let cases = [
        ("http://a.test/", "k=v", "http://a.test:81/x", "http://www.a.test/"),
        ("http://www.a.test/", "k=v; Domain=.A.test", "http://x.y.a.test./", "http://ba.test/"),
        ("http://a.test/dir/page", "k=v", "http://a.test/dir", "http://a.test/dirt"),
        ("http://a.test/dir/page", " k = v ; path=\"/p/\"", "http://a.test/p/q", "http://a.test/P/q"),
        ("http://a.test/dir/page", "k=v; Path=relative", "http://a.test/dir/x", "http://a.test/"),
        ("https://a.test/", "k=v; secure", "https://a.test/", "http://a.test/"),
        ("http://localhost/", "k=v; Secure", "http://localhost/", "http://127.0.0.1/"),
        ("http://github.io/", "k=v; Domain=github.io", "http://github.io/", "http://me.github.io/"),
        ("http://[::1]/", "k=v", "http://[0::1]/", "http://[::2]/"),
        ("http://www.bücher.test/", "k=v; Domain=bücher.test", "http://xn--bcher-kva.test/", "http://bucher.test/"),
    ];
    for (sender, line, gets, lacks) in cases {
        let jar = CookieJar::new();
        jar.set(sender, line).unwrap();
        assert_eq!((&*sent(&jar, gets), &*sent(&jar, lacks)), ("k=v", ""), "{line}");
    }
}

#[test]
fn forbidden_cookies_are_refused() {
    let large = format!("k={}", "v".repeat(4096));
    for (sender, line) in [
        ("http://a.test/", "k=v; Domain=b.test"),
        ("http://a.test/", "k=v; Domain=www.a.test"),
        ("http://a.co.uk/", "k=v; Domain=CO.UK"),
        ("http://a.com./", "k=v; Domain=com."),
        ("http://me.github.io/", "k=v; Domain=github.io"),
        ("http://bucket.s3.amazonaws.com/", "k=v; Domain=amazonaws.com"),
        ("http://10.0.0.1/", "k=v; Domain=0.0.1"),
        ("http://a.test/", "k=v; Secure"),
        ("https://a.test/", "__Secure-k=v"),
        ("https://a.test/", "__host-k=v; Path=/"),
        ("https://a.test/", "__Host-k=v; Secure; Path=/x"),
        ("https://a.test/", "__Host-k=v; Secure; Path=/; Domain=a.test"),
        ("http://a.test/", "k=a\tb"),
        ("http://a.test/", "k=v; Path=/a\r\nb"),
        ("http://a.test/", "bare"),
        ("http://a.test/", "=v"),
        ("http://a.test/", &large),
    ] {
        assert!(CookieJar::new().set(sender, line).is_err(), "{line} from {sender}");
    }
    CookieJar::new().set("https://a.test/", "__Host-k=v; Secure; Path=/").unwrap();
}

#[test]
fn plain_http_cannot_replace_hide_or_delete_a_secure_cookie() {
    let jar = CookieJar::new();
    jar.set("https://www.a.test/", "k=safe; Secure").unwrap();
    for line in ["k=x", "k=x; Path=/deep", "k=x; Domain=a.test", "k=; Max-Age=0"] {
        assert!(jar.set("http://www.a.test/", line).is_err(), "{line}");
    }
    (0..500).for_each(|number| jar.set("http://a.test/", format!("flood{number}=x")).unwrap());
    assert_eq!(sent(&jar, "https://www.a.test/deep"), "k=safe");
    assert_eq!(jar.cookies().len(), 180);
}

#[test]
fn max_age_wins_and_an_expired_cookie_deletes() {
    let jar = CookieJar::new();
    for (attributes, is_kept) in [
        ("Max-Age=100; Expires=Thu, 01 Jan 1970 00:00:00 GMT", true),
        ("Max-Age=99999999999999999999999", true),
        ("Max-Age=soon; Expires=never", true),
        ("Max-Age=0; Expires=Fri, 01 Jan 2100 00:00:00 GMT", false),
        ("Max-Age=-1", false),
        ("Expires=Wed, 31 Dec 1969 00:00:00 GMT", false),
    ] {
        jar.set("http://a.test/", "k=old").unwrap();
        jar.set("http://a.test/", format!("k=new; {attributes}")).unwrap();
        assert_eq!(sent(&jar, "http://a.test/"), if is_kept { "k=new" } else { "" }, "{attributes}");
    }
}

#[test]
fn header_is_capped_and_longer_paths_come_first() {
    let jar = CookieJar::new();
    for name in ["a", "b", "c"] {
        jar.set("http://a.test/", format!("{name}={}", "v".repeat(4000))).unwrap();
    }
    jar.set("http://a.test/", "deep=1; Path=/x").unwrap();
    let header = sent(&jar, "http://a.test/x");
    assert!(header.starts_with("deep=1; ") && (8000..=MAX_HEADER_SIZE).contains(&header.len()));
}

#[test]
fn full_jar_refuses_new_sites_and_keeps_the_old() {
    let jar = CookieJar::new();
    let text: String = (0..50_000).map(|n| format!("10.0.0.1\tFALSE\t/\tFALSE\t0\tk{n}\tv\n")).collect();
    assert_eq!(jar.load_bytes(text), [0; 0]);
    assert!(jar.set("http://new.test/", "k=v").unwrap_err().to_string().contains("full"));
    assert_eq!(jar.cookies().len(), 50_000);
}

/// Files that this release writes must open in every later one.
const SAVED: &str = "#HttpOnly_.a.test\tTRUE\t/my dir\tTRUE\t4102444800\tid\ttwo words\n\
                     ::1\tFALSE\t/\tFALSE\t0\tempty\t\n\
                     b.test\tFALSE\t/\tFALSE\t0\tname\tcaf\u{e9}\n";

#[test]
fn file_is_read_and_written_in_the_promised_format() {
    let jar = CookieJar::new();
    assert_eq!(jar.load_bytes(SAVED), [0; 0]);
    let id = &jar.cookies()[0];
    assert_eq!((id.name(), id.value(), id.path()), (&b"id"[..], &b"two words"[..], &b"/my dir"[..]));
    assert!(id.domain() == "a.test" && id.includes_subdomains() && id.is_secure() && id.is_http_only());
    assert_eq!(id.expires().map(seconds), Some(4_102_444_800));
    let newest_first: String = SAVED.split_inclusive('\n').rev().collect();
    assert_eq!(String::from_utf8(jar.to_bytes()).unwrap(), format!("{}{newest_first}", file::HEADING));
}

#[test]
fn file_reads_the_same_as_people_save_it() {
    let load = |text: &[u8]| {
        let jar = CookieJar::new();
        assert_eq!(jar.load_bytes(text), [0; 0], "{}", text.escape_ascii());
        jar.cookies()
    };
    let text = SAVED.replace("/my dir", "/dir");
    let utf16 = |to_bytes: fn(u16) -> [u8; 2]| format!("\u{feff}{text}").encode_utf16().flat_map(to_bytes).collect();
    let variants: [Vec<u8>; 9] = [
        format!("\u{feff}{text}").into(),
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r").into(),
        text.replace('\n', "  \n\n  ").into(),
        text.replace('\t', "    ").into(),
        text.replace("TRUE", "true").replace("a.test", "A.Test").replace("800\t", "800.25\t").into(),
        text.replace("\t0\t", "\t\t").trim_end().into(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
    ];
    variants.iter().for_each(|variant| assert_eq!(load(variant), load(text.as_bytes())));
}

#[test]
fn jars_of_other_programs_are_read_as_their_writers_meant() {
    for (line, gets, lacks) in [
        ("a.test:8080\tFALSE\t/\tFALSE\t0\tk\tv", "http://a.test:8080/", "http://www.a.test:8080/"),
        ("127.0.0.1:8080\tFALSE\t/\tFALSE\t0\tk\tv", "http://127.0.0.1:8080/", "http://127.0.0.2:8080/"),
        ("[::1]:8080\tFALSE\t/\tFALSE\t0\tk\tv", "http://[::1]:8080/", "http://[::1:8080]/"),
        ("localhost.local\tFALSE\t/\tFALSE\t\tk\tv", "http://localhost/", "http://local/"),
        ("printer.local\tFALSE\t/\tFALSE\t\tk\tv", "http://printer.local/", "http://printer/"),
        (".a.test\tFALSE\t/\tFALSE\t0\tk\tv", "http://www.a.test/", "http://b.test/"),
        (r#"[{"domain":"a.test","hostOnly":true,"name":"k","value":"v"}]"#, "http://a.test/", "http://www.a.test/"),
        (
            r#"{"cookies":[{"name":"k","value":"v","domain":".a.test","path":"/p","expires":-1,"secure":true}]}"#,
            "https://www.a.test/p",
            "http://www.a.test/p",
        ),
    ] {
        let jar = CookieJar::new();
        assert_eq!(jar.load_bytes(line), [0; 0], "{line}");
        assert_eq!(sent(&jar, gets), "k=v", "{line}");
        assert_eq!(sent(&jar, lacks), "", "{line}");
    }
    assert_eq!(CookieJar::new().load_bytes("# a comment\nCookie: a=1\n"), [2]);
}

#[test]
fn json_export_keeps_its_times_and_names_the_entry_that_cannot_be_read() {
    let export = r#"[
        {"name": "kept", "value": "1", "domain": "a.test", "expirationDate": 4102444800.5, "httpOnly": true},
        {"name": "expired", "value": "2", "domain": "a.test", "expiry": 1000},
        {"name": "no domain", "value": "3"},
        {"name": "dated", "value": "4", "domain": "a.test", "expires": "2100-01-01T00:00:00Z"}
    ]"#;
    let utf16: Vec<u8> = format!("\u{feff}{export}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for text in [export.into(), format!("\u{feff}{export}").replace('\n', "\r\n").into(), utf16] {
        let jar = CookieJar::new();
        assert_eq!(jar.load_bytes(text), [4]);
        let cookies = jar.cookies();
        assert_eq!(cookies.iter().map(|cookie| cookie.expires).collect::<Vec<_>>(), [Some(4_102_444_800); 2]);
        assert!(cookies[0].is_http_only());
    }
    assert!(!CookieJar::new().load_bytes(&export[..100]).is_empty());
}

#[test]
fn session_cookies_can_be_cleared_alone() {
    let jar = CookieJar::new();
    jar.set("http://a.test/", "session=1").unwrap();
    jar.set("http://a.test/", "lasting=2; Max-Age=9999").unwrap();
    jar.clear_session_cookies();
    assert_eq!(sent(&jar, "http://a.test/"), "lasting=2");
}

#[test]
fn saved_response_head_gives_the_cookies_that_name_a_domain() {
    let jar = CookieJar::new();
    let head = "HTTP/1.1 200 OK\r\nServer: x\r\nset-cookie: k=v; Domain=a.test\r\nSet-Cookie: lost=1\r\n\r\n";
    assert_eq!(jar.load_bytes(head), [4]);
    assert_eq!(sent(&jar, "http://www.a.test/"), "k=v");
}

#[test]
fn unreadable_lines_are_reported_and_survive_a_save() {
    let folder = tempfile::tempdir().unwrap();
    let (path, other) = (folder.path().join("jar"), folder.path().join("other"));
    let jar = CookieJar::new();
    assert_eq!(jar.load(&path).unwrap(), [0; 0]);
    fs::write(&path, format!("{SAVED}c.test\tMAYBE\t/\tFALSE\t0\tk\tv\n")).unwrap();
    for _ in 0..2 {
        assert_eq!(jar.load(&path).unwrap().len(), 1);
        jar.save(&path).unwrap();
    }
    jar.save(&other).unwrap();
    assert_eq!(fs::read_to_string(&path).unwrap().matches("MAYBE").count(), 1);
    assert_eq!(fs::read(&other).unwrap(), jar.to_bytes());
    assert_eq!(jar.load(folder.path()).unwrap_err().kind(), ErrorKind::Storage);
    assert_eq!(jar.save(path.join("below")).unwrap_err().kind(), ErrorKind::Storage);
}

#[test]
fn whatever_is_accepted_survives_the_file() {
    let words = [
        "k",
        "v",
        "=",
        "=",
        ";",
        "; ",
        " ",
        "\t",
        "\"",
        "#",
        ".",
        "/",
        "\r",
        "\n",
        "\0",
        "é",
        ":",
        "; Path=/",
        "; Domain=",
        "a.test",
        "; Secure",
        "; HttpOnly",
        "; Max-Age=9999",
        "; Expires=1 Jan 2100 1:2:3",
        "__Host-",
        "a.test\tTRUE\t/",
        "\tFALSE\t0\t",
        "Set-Cookie:",
    ];
    let (mut random, mut accepted) = (fastrand::Rng::with_seed(7), 0);
    for _ in 0..5000 {
        let line: String = (0..random.usize(..10)).map(|_| words[random.usize(..words.len())]).collect();
        let (jar, copy) = (CookieJar::new(), CookieJar::new());
        if jar.set("https://www.a.test/x/y", &line).is_err() {
            let _ = jar.load_bytes(&line);
        }
        accepted += jar.cookies().len().min(1);
        assert_eq!(copy.load_bytes(jar.to_bytes()), [0; 0], "{line:?}");
        assert!(jar.cookies().iter().rev().eq(&copy.cookies()), "{line:?}");
    }
    assert!(accepted > 100);
}

#[test]
fn debug_shows_no_value() {
    let jar = CookieJar::new();
    jar.set("http://a.test/", "k=hidden").unwrap();
    assert!(!format!("{jar:?} {:?}", jar.cookies()).contains("hidden"));
}
