//! The hash in the names of unfinished files and in shards, which must be the same in every release.

/// FNV-1a, since the standard library's hash may change.
pub(super) fn stable_hash(parts: &[&[u8]]) -> u64 {
    let step = |hash: u64, byte: &u8| (hash ^ u64::from(*byte)).wrapping_mul(0x100_0000_01b3);
    parts.iter().copied().flatten().fold(0xcbf2_9ce4_8422_2325, step)
}

/// Spreads a hash over all its bits. The low bits of FNV-1a depend only on the low bits of each byte.
pub(super) fn mixed(hash: u64) -> u64 {
    let folded = hash ^ (hash >> 32);
    let spread = folded.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    spread ^ (spread >> 32)
}
