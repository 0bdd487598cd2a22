//! What patterns match, and how a job's text is read.

use haulyard::{EntryKind, ErrorKind};

use crate::memory::Memory;
use crate::tree::{Tree, matched};

async fn check(pattern: &str, accepted: &[&str], refused: &[&str]) {
    let memory = Memory::with(&[refused, accepted].concat());
    let accepted: Vec<_> = accepted.iter().map(|name| haulyard::printable(name.as_bytes())).collect();
    assert_eq!(matched(memory.job(pattern)).await, accepted, "{pattern}");
}

async fn mistake(text: &str) -> haulyard::Error {
    Memory::default().client().wildcard(text).run().await.unwrap_err().into()
}

#[tokio::test]
async fn stars_and_question_marks() {
    check("*.txt", &["a.txt", ".txt", ".hidden.txt", "a.txt.txt"], &["a.TXT", "a.txt2", "txt"]).await;
    check("a*b*c*d*e*f*g", &["abcdefg", "a1b2c3d4e5f6g", "aabbccddeeffgg"], &["abcdef", "gfedcba"]).await;
    check("a**b", &["ab", "axxb"], &["ba"]).await;
    check("photo?.jpg", &["photo1.jpg", "photoé.jpg", "photo?.jpg", "photo🙂.jpg"], &["photo.jpg", "photo12.jpg"])
        .await;
    check("plain.txt", &["plain.txt"], &["plain.txt2"]).await;
}

#[tokio::test]
async fn sets_and_ranges() {
    check("[abc]", &["a", "c"], &["d", "ab"]).await;
    check("[a-zA-Z0-9]", &["m", "Z", "0"], &["-", "_", "é"]).await;
    check("[^abc]", &["d", "^", "é"], &["a"]).await;
    check("[!abc]", &["d", "!"], &["b"]).await;
    check("[][-!^]", &["]", "[", "-", "!", "^"], &["a", "\\", "\"", "_", "0", "A", " "]).await;
    check(r"[a-z[:upper:]\\].jpg", &["q.jpg", "Q.jpg", r"\.jpg"], &["1.jpg", "].jpg", "[.jpg", ":.jpg"]).await;
    check("[a-]", &["a", "-"], &["b"]).await;
    check("[^]]", &["a"], &["]"]).await;
    check(r"[a\-z]", &["a", "-", "z"], &["m"]).await;
    check("[*?]", &["*", "?"], &["a"]).await;
    check("[α-ω]", &["λ"], &["l"]).await;
}

#[tokio::test]
async fn classes() {
    check("[[:alnum:]]", &["a", "Z", "5"], &["_", " "]).await;
    check("[[:alpha:]]", &["a", "É"], &["5"]).await;
    check("[[:blank:]]", &[" ", "\t"], &["\n", "a"]).await;
    check("[[:digit:]]", &["0", "9"], &["a", "٣"]).await;
    check("[[:graph:]]", &["a", "~"], &[" ", "\x7f"]).await;
    check("[[:lower:]]", &["a", "é"], &["A", "1"]).await;
    check("[[:print:]]", &["a", " "], &["\t", "\x1b"]).await;
    check("[[:space:]]", &[" ", "\t", "\n", "\x0b"], &["a"]).await;
    check("[[:upper:]]", &["A", "É"], &["a"]).await;
    check("[[:xdigit:]]", &["f", "F", "7"], &["g"]).await;
    check("[^[:digit:][:upper:]x-z]", &["a"], &["1", "A", "y"]).await;
}

#[tokio::test]
async fn escapes_stand_for_the_character_itself() {
    check(r"a\*\?\[\\", &[r"a*?[\"], &[r"abc[\"]).await;
    check("a%2A%3f%5B%5C", &[r"a*?[\"], &[r"abc[\"]).await;
    check("my%20caf%C3%A9*", &["my café.txt"], &["my%20caf%C3%A9"]).await;
    check("[%C3%A9%5D]", &["é", "]"], &["%"]).await;
    check(r"x\%20y", &["x%20y"], &["x y"]).await;
    check("100% #1;type=a*", &["100% #1;type=a.txt"], &["100% "]).await;
}

#[tokio::test]
async fn names_that_are_not_utf8_match_byte_by_byte() {
    let memory = Memory::default();
    memory.list_as("/", &[(b"caf\xe9", EntryKind::File), (b"cafe", EntryKind::File)]);
    assert_eq!(matched(memory.job("caf?")).await, [r"caf\xe9", "cafe"]);
    let found = memory.job("*%E9").matches().next().await.unwrap().unwrap();
    assert_eq!((found.name_bytes(), found.url().as_str()), (&b"caf\xe9"[..], "mem://host/caf%E9"));
}

#[tokio::test]
async fn many_stars_take_no_exponential_time() {
    check(&format!("{}b", "*a".repeat(60)), &[], &[&"a".repeat(250)]).await;
}

#[tokio::test]
async fn a_malformed_pattern_points_at_the_place() {
    for (pattern, place) in [
        ("é/a[bc*", r#"at character 5 ("[bc*"): this [ is never closed"#),
        ("[]", r#"at character 2 ("[]"): this [ is never closed"#),
        ("[a/b]", r#"at character 2 ("[a/b]")"#),
        ("[0z-a]", r#"at character 4 ("z-a]"): this range runs backwards"#),
        ("[[:digits:]]", r#"at character 3 ("[:digits:]]"): the classes are"#),
        ("[[:digit]]", r#"at character 3 ("[:digit]]"): this class is never closed"#),
        (r"*\", r#"at character 3 ("\"): this backslash escapes nothing"#),
        ("*/../a", r#"at character 4 ("../a")"#),
        ("pub/", "at its end: a name or pattern is missing; add *"),
    ] {
        let error = mistake(&format!("mem://ann:hunter2@host/{pattern}")).await;
        assert_eq!(error.kind(), ErrorKind::InvalidPattern, "{error}");
        assert!(error.to_string().contains(place) && !error.to_string().contains("hunter2"), "{error}");
    }
}

#[tokio::test]
async fn a_malformed_url_shows_no_password() {
    for text in
        ["mem://ann:hunter/2@host/*", "mem://ann:hunter*/2@host/*", "ann:hunter2@host/*", "mem://h*/a", "m://h/\n"]
    {
        let error = mistake(text).await;
        assert_eq!(error.kind(), ErrorKind::InvalidUrl, "{error}");
        assert!(!error.to_string().contains("hunter"), "{error}");
    }
    assert!(!format!("{:?}", Memory::default().client().wildcard("mem://ann:hunter2@host/*")).contains("hunter2"));
}

#[tokio::test]
async fn fixed_folders_are_unescaped_and_kept_out_of_the_path() {
    let source = Tree::with(&["a [1]/x y/b.txt"]);
    assert_eq!(matched(source.job(r"a \[1]/x%20y/*")).await, ["b.txt"]);
    assert_eq!(matched(source.job("a*/x y/b.txt")).await, ["a [1]/x y/b.txt"]);
}

#[tokio::test]
async fn an_ordinary_request_asks_for_the_name() {
    let memory = Memory::with(&["ab.txt", "a*.txt"]);
    let response = memory.client().get("mem://host/a*.txt").send().await.unwrap();
    assert_eq!(response.text().await.unwrap(), "a*.txt");
    assert!(memory.state().listed.is_empty());
}
