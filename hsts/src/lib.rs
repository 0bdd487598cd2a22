//! Memory, file and callback HSTS stores for Haulyard.
