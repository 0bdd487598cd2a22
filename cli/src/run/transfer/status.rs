//! An HTTP status as a failure.

use haulyard::{Error, ErrorKind, Response, StatusCode};

use crate::failure::Failure;
use crate::program;

pub(super) fn has_error_status(response: &Response) -> bool {
    response.status().as_u16() >= 400
}

pub(super) fn status_failure(response: &Response) -> Failure {
    let message = format!("the server answered {}", status_text(response.status()));
    let mut failure = Failure::from(Error::new(ErrorKind::Status, message).with_url(response.url()));
    if program::is_curl() {
        // Scripts read the status from the end of this line.
        failure.message = format!("The requested URL returned error: {}", response.status().as_u16());
    }
    failure
}

pub(super) fn status_text(status: StatusCode) -> String {
    format!("{} {}", status.as_u16(), status.canonical_reason().unwrap_or("")).trim_end().to_owned()
}
