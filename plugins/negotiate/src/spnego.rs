//! Reads the two facts about SPNEGO tokens (RFC 4178) that the library does not report.

/// Whether the server's `NegTokenResp` says that the negotiation is over: completed or rejected.
pub(crate) fn is_final(token: &[u8]) -> bool {
    let state = [0xa1, 0x30, 0xa0, 0x0a].into_iter().try_fold(token, enter);
    matches!(state, Some([0 | 2, ..]))
}

/// Whether the client's token opens NTLM, which SPNEGO may pick in place of Kerberos.
pub(crate) fn opens_ntlm(token: &[u8]) -> bool {
    let opening = b"NTLMSSP\0\x01\0\0\0";
    token.windows(opening.len()).any(|window| window == opening)
}

/// What follows the tag and length of a DER value.
fn enter(der: &[u8], tag: u8) -> Option<&[u8]> {
    let (length, rest) = der.strip_prefix(&[tag])?.split_first()?;
    rest.get(usize::from(length.saturating_sub(0x80))..)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_completion_and_rejection_are_final() {
        for (state, expected) in [(0, true), (1, false), (2, true), (3, false)] {
            assert_eq!(is_final(&[0xa1, 7, 0x30, 5, 0xa0, 3, 0x0a, 1, state]), expected);
            let long = [0xa1, 0x82, 1, 4, 0x30, 0x81, 0xff, 0xa0, 3, 0x0a, 1, state];
            assert_eq!(is_final(&long), expected);
            assert!((0..long.len()).all(|end| !is_final(&long[..end])));
        }
    }
}
