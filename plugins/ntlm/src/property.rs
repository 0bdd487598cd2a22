//! What holds for any challenge message, in the tests and under the fuzzer.

use std::time::SystemTime;

use crate::message::{INTEGRITY_CODE, ServerChallenge, field, push_attribute, utf16};
use crate::response::Client;

pub(crate) fn check(input: &[u8]) -> bool {
    let Some(challenge) = ServerChallenge::parse(input.to_vec()) else { return false };
    assert_eq!(challenge.nonce, input[24..32]);
    assert!(challenge.attributes.is_empty() || field(input, 40).unwrap().starts_with(&write(&challenge.attributes)));

    let answer = match CLIENT.answer(&challenge) {
        Ok(answer) => answer,
        Err(error) => {
            assert!(input.len() > 65_000 && error.to_string().contains("too long"), "{error}");
            return false;
        }
    };
    let fields: Vec<_> = (12..60).step_by(8).map(|at| field(&answer, at).unwrap()).collect();
    assert_eq!(fields.concat(), answer[INTEGRITY_CODE.end..]);

    // The server's attributes go back as they came, but it cannot choose the flags (6), service (9) or binding (10).
    let mut echoed = challenge.attributes.clone();
    echoed.retain(|(id, _)| ![6, 9, 10].contains(id));
    let own = write(&[(10, CLIENT.binding.to_vec()), (9, utf16(CLIENT.service)), (0, Vec::new())]);
    let list = &fields[1][44..fields[1].len() - 4];
    let flags = list.strip_prefix(&write(&echoed)[..]).unwrap().strip_suffix(&own[..]).unwrap();
    let claims_code = match flags {
        [] => false,
        [6, 0, 4, 0, low, _, _, _] => low & 2 != 0,
        _ => panic!("stray attributes: {flags:?}"),
    };
    assert_eq!(claims_code, answer[INTEGRITY_CODE] != [0; 16]);
    true
}

fn write(attributes: &[(u16, Vec<u8>)]) -> Vec<u8> {
    let mut list = Vec::new();
    attributes.iter().for_each(|(id, value)| push_attribute(&mut list, *id, value).unwrap());
    list
}

const CLIENT: Client<'_> = Client {
    login: "CREW\\ann",
    password: "secret",
    service: "HTTP/a.test",
    binding: [7; 16],
    nonce: [1; 8],
    time: SystemTime::UNIX_EPOCH,
};

#[test]
fn properties_hold_for_varied_challenges() {
    haulyard_test_inputs::check_variations("ntlm", check);
}
