//! WebDAV for Haulyard.
