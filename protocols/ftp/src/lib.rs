//! FTP and FTPS for Haulyard.
