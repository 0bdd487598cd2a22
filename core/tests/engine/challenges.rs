use haulyard_core::auth::Challenge;

fn describe(line: &[u8]) -> String {
    let one = |challenge: &Challenge| {
        let parameters = challenge.parameters().map(|(name, value)| format!(" {name}=<{value}>"));
        let token = challenge.token().map(|token| format!(" ({token})")).unwrap_or_default();
        format!("{}{token}{}", challenge.scheme(), parameters.collect::<String>())
    };
    Challenge::parse(line).iter().map(one).collect::<Vec<_>>().join(" | ")
}

#[test]
fn every_challenge_on_a_line_is_read() {
    let cases: &[(&[u8], &str)] = &[
        (b"Basic realm=\"a\"", "Basic realm=<a>"),
        (b"Negotiate, NTLM,Basic REALM = plain", "Negotiate | NTLM | Basic realm=<plain>"),
        (b"Basic realm=\"a, Digest realm=b\", Other", "Basic realm=<a, Digest realm=b> | Other"),
        (br#"Basic realm="say \"hi\" \\ \x""#, r#"Basic realm=<say "hi" \ x>"#),
        (b"NTLM TlRM+/8=, Negotiate YII==,Basic realm=x", "NTLM (TlRM+/8=) | Negotiate (YII==) | Basic realm=<x>"),
        (b", ,Digest ,realm=\"\",, qop=\"auth,auth-int\" ,", "Digest realm=<> qop=<auth,auth-int>"),
        (b"Basic realm=one, Basic realm=two", "Basic realm=<one> | Basic realm=<two>"),
        (b"Digest realm=\"a\" nonce=ab/c== stale=TRUE", "Digest realm=<a> nonce=<ab/c==> stale=<TRUE>"),
        (b"Bearer realm=https://a/token,scope=\"x y\"", "Bearer realm=<https://a/token> scope=<x y>"),
        (b"Basic realm=\"B\xfcro\", Basic realm=\"B\xc3\xbcro\"", "Basic realm=<Büro> | Basic realm=<Büro>"),
        (b"Odd {\"a, b\"}, Basic realm=x", "Odd | Basic realm=<x>"),
        (b"Basic realm=\"never closed", "Basic"),
        (b"realm=alone", ""),
        (b"", ""),
    ];
    for (line, expected) in cases {
        assert_eq!(describe(line), *expected, "{}", line.escape_ascii());
    }
}

#[test]
fn any_value_survives_quoting_and_any_bytes_are_safe() {
    let mut random = fastrand::Rng::with_seed(7);
    let mut text = |most| -> Vec<u8> {
        (0..random.usize(..most)).map(|_| random.choice(*b"ab=,\"\\ \t/\xff\x0c").unwrap()).collect()
    };
    for _ in 0..5000 {
        let values = [text(12), text(12)];
        let mut line = Vec::new();
        for value in &values {
            line.extend(b"S k=\"");
            for byte in value {
                line.extend(matches!(byte, b'"' | b'\\').then_some(b'\\').into_iter().chain([*byte]));
            }
            line.extend(b"\", ");
        }
        line.extend(text(30));
        let challenges = Challenge::parse(&line);
        for (index, value) in values.iter().enumerate() {
            assert_eq!(challenges[index].parameter_bytes("K"), Some(&value[..]), "{}", line.escape_ascii());
        }
    }
}
