//! The next step to suggest after an error.

use packhorse::query::QueryError;

/// An error that the command line itself finds, with a next step.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub(super) struct Refusal {
    message: String,
    hint: String,
}

impl Refusal {
    pub(super) fn new(message: impl Into<String>, hint: impl Into<String>) -> Self {
        Self { message: message.into(), hint: hint.into() }
    }
}

pub(super) fn hint_for(error: &anyhow::Error) -> Option<String> {
    if let Some(error) = error.downcast_ref::<packhorse::Error>() {
        error.hint()
    } else if let Some(error) = error.downcast_ref::<QueryError>() {
        error.hint()
    } else {
        error.downcast_ref::<Refusal>().map(|refusal| refusal.hint.clone())
    }
}
