//! Repeatable test data.

/// Returns `length` incompressible bytes that depend only on `seed`. A shorter run is a prefix of a longer one.
pub fn test_bytes(seed: u64, length: usize) -> Vec<u8> {
    // SplitMix64, which has no weak seed.
    let mut state = seed;
    let mut bytes = Vec::with_capacity(length + 8);
    while bytes.len() < length {
        state = state.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mut word = (state ^ (state >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        bytes.extend_from_slice(&(word ^ (word >> 31)).to_le_bytes());
    }
    bytes.truncate(length);
    bytes
}

#[cfg(test)]
mod tests {
    use super::test_bytes;

    #[test]
    fn bytes_depend_only_on_the_seed() {
        assert_eq!(test_bytes(0, 13), test_bytes(0, 100)[..13]);
        assert_ne!(test_bytes(0, 13), test_bytes(1, 13));
    }
}
