//! The errors that clients see.

use std::time::Duration;

use tonic::{Code, Status};
use tonic_types::{ErrorDetails, FieldViolation, StatusExt};

use crate::api::wire::{self, Unknown, Unreadable};
use crate::api::{Failure, Fault};
use crate::store;

// A status travels in headers, and common clients drop those of more than 8 KiB. These leave room
// for the encodings: percent for the message and base64 for the details, which repeat it.
const MESSAGE_BYTES: usize = 400;
const VIOLATION_BYTES: usize = 4200;

const RETRY_DELAY: Duration = Duration::from_secs(1);

fn clip(text: &str, bytes: usize) -> String {
    match text.len() > bytes {
        true => format!("{}...", &text[..text.floor_char_boundary(bytes)]),
        false => text.to_owned(),
    }
}

pub fn invalid(field: &str, message: impl Into<String>) -> Status {
    invalid_faults("", &[Fault { field: field.to_owned(), message: message.into() }])
}

/// `INVALID_ARGUMENT` with as many faults as fit, each with its path below the field `parent`.
fn invalid_faults(parent: &str, faults: &[Fault]) -> Status {
    let mut violations = Vec::new();
    let mut bytes = 0;
    for (index, fault) in faults.iter().enumerate() {
        let field = clip(&wire::join(parent, &fault.field), MESSAGE_BYTES);
        let description = clip(&fault.message, MESSAGE_BYTES);
        bytes += field.len() + description.len() + 8;
        if bytes > VIOLATION_BYTES {
            let more = faults.len() - index;
            let rest = format!("{more} more faults, which the command line lists without --server");
            violations.push(FieldViolation::new(parent, rest));
            break;
        }
        violations.push(FieldViolation::new(field, description));
    }
    let first = violations.first().map(|first| match first.field.as_str() {
        "" => first.description.clone(),
        field => format!("{field}: {}", first.description),
    });
    let mut message = clip(&first.unwrap_or_default(), MESSAGE_BYTES);
    if faults.len() > 1 {
        message += &format!(" (and {} more)", faults.len() - 1);
    }
    let details = ErrorDetails::with_bad_request(violations);
    Status::with_error_details(Code::InvalidArgument, message, details)
}

/// What the engine said about the request's field `parent`.
pub fn from_failure(parent: &str, failure: Failure) -> Status {
    match failure {
        Failure::Invalid(faults) => invalid_faults(parent, &faults),
        Failure::InvalidSituation(faults) => invalid_faults("situation", &faults),
        Failure::InvalidOptions(faults) => invalid_faults("why_not", &faults),
        Failure::OverLimit(fault) => invalid_faults(parent, &[fault]),
        Failure::Halted(_) => Status::cancelled("stopped while the plan was being checked"),
        Failure::Internal(message) => Status::internal(clip(&message, MESSAGE_BYTES)),
    }
}

pub fn unknown_fields(parent: &str, fields: Vec<Unknown>) -> Status {
    let fault = |Unknown { path, type_name, number }| Fault {
        field: path,
        message: format!(
            "this server does not know field {number} of {type_name}; upgrade it, or leave the \
             field out"
        ),
    };
    invalid_faults(parent, &Vec::from_iter(fields.into_iter().map(fault)))
}

pub fn no_such_plan(id: &str) -> Status {
    Status::not_found(format!("no plan has the id {:?}", clip(id, 64)))
}

pub fn no_such_job(id: &str) -> Status {
    Status::not_found(format!("no queued or running job has the id {:?}", clip(id, 64)))
}

/// A refusal that is worth retrying.
pub fn overloaded(message: String) -> Status {
    retry_later(Code::ResourceExhausted, message)
}

pub fn shutting_down() -> Status {
    retry_later(Code::Unavailable, "the server is shutting down".into())
}

fn retry_later(code: Code, message: String) -> Status {
    Status::with_error_details(code, message, ErrorDetails::with_retry_info(Some(RETRY_DELAY)))
}

pub fn panicked() -> Status {
    Status::internal("a bug in ptpn ended this request; the server's log has the details")
}

impl From<Unreadable> for Status {
    fn from(error: Unreadable) -> Self {
        match error {
            Unreadable::Malformed(cause) => {
                Self::invalid_argument(format!("the request is not valid protobuf: {cause}"))
            }
            Unreadable::Halted(halt) => from_failure("", Failure::Halted(halt)),
        }
    }
}

impl From<store::Error> for Status {
    fn from(error: store::Error) -> Self {
        let message = clip(&error.to_string(), MESSAGE_BYTES);
        match error {
            store::Error::Unavailable(_) => retry_later(Code::Unavailable, message),
            store::Error::Full(_) => Self::resource_exhausted(message),
            store::Error::Damaged(_) => Self::data_loss(message),
            store::Error::Refused(_) | store::Error::Other(_) => Self::internal(message),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_number_of_long_faults_fits_in_the_headers_that_clients_accept() {
        for length in [1, 30, 199, 5000] {
            let fault = Fault { field: "episodes[0].id".into(), message: "é".repeat(length) };
            let status = invalid_faults("plan", &vec![fault; 1000]);
            let violations = status.get_details_bad_request().unwrap().field_violations;
            let counted = format!("{} more faults", 1000 - (violations.len() - 1));
            assert!(violations.last().unwrap().description.starts_with(&counted));
            assert_eq!(violations[0].field, "plan.episodes[0].id");

            let (response, ()) = status.into_http().into_parts();
            let sizes =
                response.headers.iter().map(|(key, value)| key.as_str().len() + value.len());
            assert!(sizes.map(|size| size + 32).sum::<usize>() < 8000);
        }
    }
}
