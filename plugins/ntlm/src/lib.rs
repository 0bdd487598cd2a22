//! NTLMv2 authentication for Haulyard.
