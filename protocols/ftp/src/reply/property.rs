//! What holds for any bytes on the control connection, in the tests and under the fuzzer.

use super::{OTHER_PROTOCOLS, Reader, Reply, ReplyRules};
use crate::port::Port;
use crate::working_folder::quoted_path;

pub(crate) fn check(input: &[u8]) -> bool {
    let any_code_ends = input.len().is_multiple_of(4);
    let rules = ReplyRules { any_code_ends, ..ROOMY };
    let (replies, has_failed) = read(input, usize::MAX, rules);
    assert_eq!((replies.clone(), has_failed), reference(input, any_code_ends));
    for rules in [rules, ReplyRules { max_line: 40, max_reply: 60, ..rules }] {
        assert_eq!(read(input, input.len() % 7 + 1, rules), read(input, usize::MAX, rules));
    }
    for (code, raw) in &replies {
        let reply = Reply { code: *code, raw: raw.clone().into() };
        assert!(Port::named_in(&reply).is_none() || matches!(code, 227 | 229));
        assert!(reply.lines().filter_map(quoted_path).flatten().all(|byte| !b"\r\n\0".contains(&byte)));
    }
    indented_text_never_ends_a_reply(input);
    quoted_path_reads_back(input);
    port_is_found_among_any_words(input);
    !replies.is_empty()
}

/// Each reply's code and bytes, and whether an error ended the reading.
type Outcome = (Vec<(u16, Vec<u8>)>, bool);

fn read(input: &[u8], piece_size: usize, rules: ReplyRules) -> Outcome {
    let (mut reader, mut replies) = (Reader::default(), Vec::new());
    for piece in input.chunks(piece_size) {
        reader.room().extend_from_slice(piece);
        while let Some(next) = reader.next(rules).transpose() {
            let Ok(reply) = next else { return (replies, true) };
            replies.push((reply.code, reply.raw.to_vec()));
        }
    }
    (replies, false)
}

/// RFC 959, section 4.2, with all the lines at hand.
fn reference(input: &[u8], any_code_ends: bool) -> Outcome {
    let (mut replies, mut raw, mut first) = (Vec::new(), Vec::new(), None);
    for line in input.split_inclusive(|byte| *byte == b'\n').filter(|line| line.ends_with(b"\n")) {
        raw.extend_from_slice(line);
        if let [b'1'..=b'6', b'0'..=b'9', b'0'..=b'9', mark @ (b' ' | b'-' | b'\r' | b'\n'), ..] = line {
            let code: u16 = str::from_utf8(&line[..3]).unwrap().parse().unwrap();
            if (*first.get_or_insert(code) == code || any_code_ends) && *mark != b'-' {
                replies.push((code, std::mem::take(&mut raw)));
                first = None;
            }
        } else if replies.is_empty()
            && first.is_none()
            && OTHER_PROTOCOLS.iter().any(|start| line.starts_with(start.as_bytes()))
        {
            return (replies, true);
        }
    }
    (replies, false)
}

fn indented_text_never_ends_a_reply(text: &[u8]) {
    let lines = text.split(|byte| *byte == b'\n').flat_map(|line| [b" ", line, b"\r\n"].concat());
    let raw = [&b"211-Start\r\n"[..], &lines.collect::<Vec<_>>(), b"211 End\r\n"].concat();
    assert_eq!(read(&raw, usize::MAX, ROOMY), (vec![(211, raw)], false));
}

fn quoted_path_reads_back(text: &[u8]) {
    let path: Vec<u8> = b"/".iter().chain(text).copied().filter(|byte| !b"\r\n\0".contains(byte)).collect();
    let doubled = path.split(|byte| *byte == b'"').collect::<Vec<_>>().join(&b"\"\""[..]);
    assert_eq!(quoted_path(&[b"\"", &doubled[..], b"\" is \"current\""].concat()), Some(path));
}

fn port_is_found_among_any_words(text: &[u8]) {
    let words: Vec<u8> = text.iter().copied().filter(|byte| !byte.is_ascii_digit() && *byte != b'\n').collect();
    for (code, address) in [(227, "(10,0,0,7,4,1)"), (229, "(|||1025|)")] {
        let port = |words: &[u8]| {
            let raw = [format!("{code} ").as_bytes(), words, address.as_bytes(), words, b"\r\n"].concat();
            Port::named_in(&Reply { code, raw: raw.into() })
        };
        assert_eq!(port(&words).unwrap(), port(b"").unwrap());
    }
}

const ROOMY: ReplyRules =
    ReplyRules { max_line: u64::MAX, max_reply: u64::MAX, max_preliminary: u64::MAX, any_code_ends: false };

#[test]
fn properties_hold_for_varied_replies() {
    haulyard_test_inputs::check_variations("reply", check);
}
