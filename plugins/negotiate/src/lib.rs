//! Negotiate authentication for Haulyard, through the system's GSS-API.
