//! URL transfers over HTTP and FTP, with wildcards, credentials on challenge and HSTS.
