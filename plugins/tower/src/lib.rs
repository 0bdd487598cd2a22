//! Haulyard as a tower Service.
