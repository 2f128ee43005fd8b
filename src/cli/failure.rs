//! Reports an error, and the next step to take.

use packhorse::packagemap;
use packhorse::query::QueryError;
use packhorse::roxie::{EditError, Finding};

use crate::cli::console::Console;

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

/// Arguments that clap accepts, but that make no sense together.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(super) struct Usage(pub(super) String);

pub(super) fn print(console: &Console, error: &anyhow::Error) {
    if let Some(finding) = error.downcast_ref::<Box<Finding>>() {
        return console.findings(std::slice::from_ref(finding));
    }
    match error.downcast_ref() {
        Some(packagemap::Error::Edit(EditError::Malformed(finding))) => {
            return console.findings(std::slice::from_ref(finding));
        }
        Some(packagemap::Error::Invalid(_, report)) => console.findings(&report.errors),
        Some(packagemap::Error::EmptiedBySlip(_, report)) => console.findings(&report.warnings),
        _ => {}
    }
    let hint = None
        .or_else(|| error.downcast_ref::<packhorse::Error>()?.hint())
        .or_else(|| error.downcast_ref::<packagemap::Error>()?.hint())
        .or_else(|| error.downcast_ref::<QueryError>()?.hint())
        .or_else(|| error.downcast_ref::<EditError>()?.hint())
        .or_else(|| Some(error.downcast_ref::<Refusal>()?.hint.clone()));
    console.error(error, hint);
}
