//! Asks git credential helpers for Haulyard's logins.
