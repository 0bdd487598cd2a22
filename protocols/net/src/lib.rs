//! Connections for Haulyard protocols: DNS, TCP, TLS, proxies and a pool.
