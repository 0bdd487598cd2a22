//! The credential cache, .netrc, Basic, Digest and Bearer for Haulyard.
