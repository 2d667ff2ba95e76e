//! Explaining S3's refusals.

use super::credentials::HOW_TO_GIVE_CREDENTIALS;
use crate::error::{Error, error};
use crate::storage::Location;

/// The text of the first XML element with a name.
pub(super) fn element<'a>(text: &'a str, name: &str) -> Option<&'a str> {
    Some(text.split_once(&format!("<{name}>"))?.1.split_once(&format!("</{name}>"))?.0)
}

/// The code in the body of an S3 error. The rest of the body can echo keys and tokens, so it is never shown.
fn code_in(text: &str) -> Option<&str> {
    element(text, "Code")
}

pub(in crate::storage) fn is_missing_key(error: &object_store::Error) -> bool {
    matches!(error, object_store::Error::NotFound { .. }) && code_in(&error.to_string()) != Some("NoSuchBucket")
}

pub(in crate::storage) fn explain(cause: object_store::Error, location: &Location) -> Error {
    use object_store::Error::{NotFound, PermissionDenied, Precondition, Unauthenticated};
    if let Some(ours) = Error::inside(&cause) {
        return ours.at(location);
    }
    let text = cause.to_string();
    let bucket = location.bucket.as_deref().unwrap_or_default();
    let error = match (code_in(&text), &cause) {
        (Some("NoSuchBucket"), _) => error!("the bucket '{bucket}' does not exist")
            .with_help("check its name, and AWS_ENDPOINT_URL if it is not on AWS"),
        (Some(code @ ("InvalidAccessKeyId" | "SignatureDoesNotMatch" | "ExpiredToken" | "InvalidToken")), _) => {
            error!("S3 rejected the credentials ({code})").with_help(HOW_TO_GIVE_CREDENTIALS)
        }
        (Some("AccessDenied"), _) | (_, PermissionDenied { .. } | Unauthenticated { .. }) => {
            Error::new("permission denied")
                .with_help("check the credentials, and that they may list the bucket and get or put this key")
        }
        (_, NotFound { .. }) => Error::new("no such key").with_help("check the location; keys are case-sensitive"),
        (_, Precondition { .. }) => Error::new("the file changed while it was being read").with_help("run again"),
        (Some(code), _) => error!("S3 answered {code}").with_help("run again; check AWS_REGION if it persists"),
        // A query string can hold a web identity token.
        (None, _) => {
            let words: Vec<_> = text.split(' ').map(|word| word.split('?').next().unwrap_or_default()).collect();
            error!("S3 failed: {}", words.join(" ")).with_help("check AWS_ENDPOINT_URL, AWS_REGION and the network")
        }
    };
    error.at(location)
}
