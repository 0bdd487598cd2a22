//! The exit codes and advice that only SSH and SFTP have.

use haulyard::Error;

/// `None` leaves the code to the error's kind.
pub(super) fn exit_code(_error: &Error) -> Option<u8> {
    None
}

/// The option that would help, if there is one.
pub(super) fn fix(_error: &Error) -> Option<&'static str> {
    None
}
