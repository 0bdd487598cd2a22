//! S3 for Haulyard.
