//! AWS Signature Version 4 for Haulyard.
