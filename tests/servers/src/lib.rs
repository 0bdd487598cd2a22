//! Scripted, embedded and real servers for Haulyard's tests.
