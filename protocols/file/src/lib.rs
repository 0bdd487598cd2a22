//! file: URLs for Haulyard.
