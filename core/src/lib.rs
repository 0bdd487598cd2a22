//! The traits, registry and engine of the Haulyard URL transfer framework.
