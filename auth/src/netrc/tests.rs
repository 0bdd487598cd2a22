//! What `.netrc` files mean.

use super::*;

fn lookup(contents: impl AsRef<[u8]>, host: &str, user: Option<&str>) -> Result<Option<String>> {
    let found = Netrc::parse("netrc".into(), contents.as_ref())?.find(host, user)?;
    Ok(found.map(|found| format!("{}:{}", found.user().unwrap(), found.password().unwrap())))
}

#[track_caller]
fn check(contents: impl AsRef<[u8]>, user: Option<&str>, expected: Option<&str>) {
    assert_eq!(lookup(contents, "h", user).unwrap().as_deref(), expected);
}

#[test]
fn words_may_come_in_any_case_order_and_layout() {
    check("MACHINE H\n\tPassword p port 21\r\n account login Login u", None, Some("u:p"));
    check("machine h login machine password default", None, Some("machine:default"));
    check("login stray password machine machine h login u password p", None, Some("u:p"));
}

#[test]
fn other_names_for_login_and_password_count_only_where_the_real_ones_are_missing() {
    check("machine h username ann password p", None, Some("ann:p"));
    check("machine h USER ann passwd p", None, Some("ann:p"));
    check("machine h user other login ann username another password p", None, Some("ann:p"));
}

#[test]
fn other_names_do_not_count_after_what_may_be_a_misspelt_machine() {
    let found = lookup("machine h login me\nhost other user bob pass secret", "h", None).unwrap();
    assert!(!found.unwrap_or_default().contains("secret"));
    check("machine other stray machine h user ann pass p", None, Some("ann:p"));
}

#[test]
fn single_quotes_join_words_and_are_otherwise_part_of_the_value() {
    check("machine h login 'a b' password 'p\\ w #'\n", None, Some("a b:p\\ w #"));
    check("machine h login ann password 'pw'", None, Some("ann:'pw'"));
    check("machine h password 'pw login ann\nmachine g password x'", None, Some("ann:'pw"));
    check("machine h password 'pw machine g password hush'", None, Some(":'pw"));
}

#[test]
fn doubtful_line_gets_one_warning() {
    let warnings = |line: &str| {
        let parsed = parse::parse(format!("# first\n{line}\nmachine g port 21 login u").as_bytes()).ok().unwrap();
        parsed.warnings.iter().map(|warning| format!("{}: {}", warning.line, warning.what)).collect::<Vec<_>>()
    };
    for (line, words) in [
        ("machine h login u password two more words", "double quotes"),
        ("machine h login=u", "not a keyword"),
        ("machine h password 'pw'", "part of the value"),
        ("machine h password “p w”", "part of the value"),
        ("machine https://h/ login u", "matches no host"),
        ("machine h:8080 login u", "matches no host"),
        ("login u password p", "without a machine"),
        ("machine h username password p", "a word is skipped"),
    ] {
        let [warning] = &warnings(line)[..] else { panic!("{line}: {:?}", warnings(line)) };
        assert!(warning.starts_with("2: ") && warning.contains(words), "{line}: {warning}");
    }
    assert!(warnings("machine ::1 username u password 'p w' account a protocol https # note").is_empty());
}

#[test]
fn only_quoted_values_have_escapes() {
    check(r#"machine "h" login "a b" password "\"\\\n\r\t\q#""#, None, Some("a b:\"\\\n\r\tq#"));
    check(r#"machine h login DOM\user password a"b\n"#, None, Some(r#"DOM\user:a"b\n"#));
    check(r#"machine h login u password """#, Some("u"), Some("u:"));
}

#[test]
fn remarks_have_no_effect_and_passwords_may_hold_a_hash() {
    check("# machine h login old password \"old\n machine h\n  # login no\nlogin u password p", None, Some("u:p"));
    check("machine h login u password p # the old password was x", None, Some("u:p"));
    check("machine h login u#1 password #p", None, Some("u#1:#p"));
}

#[test]
fn macro_is_skipped_to_the_next_empty_line() {
    let text = "machine g login a\nmacdef init\nmachine h login \"no\n \npassword no machine h login u password p";
    for end in ["\n", "\r\n", "\r", "\r\r\n"] {
        check(text.replace('\n', end), None, Some("u:p"));
    }
    assert_eq!(lookup(text, "g", None).unwrap().unwrap(), "a:");
}

#[test]
fn host_matches_exactly_in_any_spelling() {
    let text = "machine a.example login a machine Bücher.example login b machine ::1 login c";
    let user = |host| lookup(text, host, None).unwrap();
    assert_eq!([user("www.a.example"), user("example")], [None, None]);
    assert_eq!([user("xn--bcher-kva.example").unwrap(), user("[::1]").unwrap()], ["b:", "c:"]);
}

#[test]
fn default_serves_only_hosts_without_an_entry_that_fits() {
    check("machine g login a password b default login u password p", None, Some("u:p"));
    check("default login a password b machine h login u password p", None, Some("u:p"));
    check("machine h default", None, None);
}

#[test]
fn user_selects_the_entry_and_never_gets_the_password_of_another() {
    let text = "machine h login a password 1 machine h login b machine h login b password 2";
    check(text, None, Some("a:1"));
    check(text, Some("b"), Some("b:2"));
    check(text, Some("B"), None);
    check("machine h password p", Some("u"), Some("u:p"));
    check("machine h password p", None, Some(":p"));
}

#[test]
fn repeated_keyword_starts_another_entry() {
    let text = "machine h login a password 1\nmachin g login b password 2";
    check(text, None, Some("a:1"));
    check(text, Some("b"), Some("b:2"));
    check("machine h password 1 login a password 2 login b", Some("b"), Some("b:2"));
}

#[test]
fn missing_value_never_takes_the_next_machine() {
    let read = |line| lookup(format!("{line}\n  MACHINE g login b password 2"), "h", Some("b"));
    assert_eq!(read("machine h login").unwrap_err().to_string(), "netrc, line 1: \"login\" has no value");
    assert_eq!(read("machine h password").unwrap_err().to_string(), "netrc, line 1: \"password\" has no value");
    assert_eq!(read("machine h account").unwrap(), None);
    check("machine h login\n\"machine\" password\nmachines", None, Some("machine:machines"));
}

#[test]
fn machine_name_longer_than_any_host_is_refused() {
    let error = lookup(format!("\nmachine {} login a login b", "h".repeat(1025)), "h", None).unwrap_err();
    assert_eq!(error.to_string(), "netrc, line 2: the name of a machine is too long for a host");
    // Each byte that is not UTF-8 is kept as three.
    assert!(lookup([&b"machine "[..], &[0xe9; 400]].concat(), "h", None).is_err());
}

#[test]
fn no_break_space_parts_words_outside_quotes() {
    check("machine\u{a0}h \u{a0}login à\u{a0}password\u{a0}\"p\u{a0}\"", None, Some("à:p\u{a0}"));
}

#[test]
fn gap_in_an_entry_is_not_filled_from_another() {
    check("machine g login u password p machine h login u default login u password q", None, Some("u:"));
}

#[test]
fn file_reads_the_same_however_it_was_saved() {
    let text = "machine h\r\nlogin zoë\r\npassword pä€\r\n";
    for text in [text.to_owned(), format!("\u{feff}{text}"), format!("\u{feff}machine g\n\u{feff}{text}")] {
        check(&text, None, Some("zoë:pä€"));
        check(text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(), None, Some("zoë:pä€"));
        check(text.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>(), None, Some("zoë:pä€"));
    }
}

#[test]
fn old_code_page_costs_only_the_entry_that_uses_it() {
    check(b"# caf\xe9\nmachine g password caf\xe9\nmachine h login u password p", None, Some("u:p"));
}

#[test]
fn errors_give_the_line_and_no_secret() {
    let cases: [(&[u8], &str); 5] = [
        (b"machine h\r\npassword \"hush\nmachine g password \"x\"", "line 2: a quote is not closed"),
        (b"machine h password \"hush\\", "line 1: a quote is not closed"),
        (b"\n\nmachine h login hush password\n\n", "line 3: \"password\" has no value"),
        (b"machine h\rpassword hush\0", "line 2: there is a control character; save the file as plain UTF-8"),
        (b"machine h\npassword hush\xe9", "line 2: a login or password is not UTF-8; save the file as UTF-8"),
    ];
    for (contents, expected) in cases {
        assert_eq!(lookup(contents, "h", None).unwrap_err().to_string(), format!("netrc, {expected}"));
    }
}

#[test]
fn only_a_required_file_must_be_usable() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("netrc");
    let check_unusable = |cause| {
        let error = format!("{:#}", Netrc::required(Some(&path)).unwrap_err());
        assert!(error.contains(path.to_str().unwrap()) && error.contains(cause), "{error}");
        assert!(Netrc::optional(Some(&path)).find("h", None).unwrap().is_none());
    };
    check_unusable("cannot read");
    std::fs::write(&path, "machine h password \"hush").unwrap();
    check_unusable("line 1");
    File::create(&path).unwrap().set_len(MAX_FILE_SIZE + 1).unwrap();
    check_unusable("16 MiB");
    std::fs::write(&path, "machine h password hush").unwrap();
    let netrc = Netrc::optional(Some(&path));
    assert_eq!(netrc.find("h", None).unwrap(), Some(Credentials::new("", "hush")));
    assert!(!format!("{netrc:?}").contains("hush"));
}

#[test]
fn any_quoted_login_reads_back() {
    let mut random = fastrand::Rng::with_seed(1);
    let characters = ['a', 'n', ' ', '"', '\\', '#', '\n', '\r', '\t', 'é', '\u{feff}'];
    let quote = |text: &str| text.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n").replace('\r', "\\r");
    for _ in 0..2000 {
        let mut text = || (0..random.usize(..8)).map(|_| random.choice(characters).unwrap()).collect::<String>();
        let (user, password) = (text(), text());
        let gap = random.choice([" ", "\t", "\r\n", "\n# \"\n"]).unwrap();
        let file =
            format!("machine{gap}h{gap}login{gap}\"{}\"{gap}password{gap}\"{}\"", quote(&user), quote(&password));
        check(file, Some(&user), Some(&format!("{user}:{password}")));
    }
}

#[test]
fn any_input_gives_entries_or_an_error_without_its_words() {
    let mut random = fastrand::Rng::with_seed(2);
    let text =
        b"machine h|default|login|password|macdef|hush| | |\n|\r|\"|\\|#|\0|\x0c|\xc2|\xa0|\xff\xfe|\xef\xbb\xbf";
    let pieces: Vec<_> = text.split(|byte| *byte == b'|').collect();
    for _ in 0..5000 {
        let file: Vec<u8> =
            (0..random.usize(..24)).flat_map(|_| pieces[random.usize(..pieces.len())].to_vec()).collect();
        if let Err(error) = lookup(&file, "h", None) {
            let error = error.to_string();
            assert!(error.starts_with("netrc, line ") && !error.contains("hush"), "{error}");
        }
    }
}
