//! SFTP for Haulyard.
