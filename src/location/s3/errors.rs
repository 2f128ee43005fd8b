//! Puts the failures of object storage into words, and says which may pass.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use object_store::client::{HttpError, HttpErrorKind};

use crate::error::Error;
use crate::location::retry::is_transient_status;

#[derive(Clone)]
pub(super) struct ErrorFormatter {
    pub(super) address: String,
    is_anonymous: bool,
    has_answered: Arc<AtomicBool>,
}

impl ErrorFormatter {
    pub(super) fn new(address: String, is_anonymous: bool) -> Self {
        Self { address, is_anonymous, has_answered: Arc::default() }
    }

    pub(super) fn note_answer(&self) {
        self.has_answered.store(true, Ordering::Relaxed);
    }

    /// The innermost error has the service's own words. The rest of its reply may quote a key.
    pub(super) fn failure(&self, error: &object_store::Error) -> Error {
        let text = causes(error).last().map(ToString::to_string).unwrap_or_default();
        let element =
            |name: &str| Some(text.split_once(&format!("<{name}>"))?.1.split_once('<')?.0);
        let mut reason = match element("Code") {
            Some(code) => format!("{code}: {}", element("Message").unwrap_or_default()),
            None => {
                text.split('<').next().unwrap_or_default().trim_end_matches([' ', ':']).to_owned()
            }
        };
        if self.is_anonymous && text.contains("403 Forbidden") {
            reason += " (no AWS credentials were found in the variables or the profile)";
        }

        let is_transient = match causes(error).find_map(|cause| cause.downcast_ref::<HttpError>()) {
            // A service that has never answered is more likely a wrong address than one that restarts.
            Some(error) if error.kind() == HttpErrorKind::Connect => {
                self.has_answered.load(Ordering::Relaxed)
            }
            Some(_) => true,
            // S3 can report these two even in a reply whose status is a success.
            None => {
                matches!(element("Code"), Some("InternalError" | "SlowDown"))
                    || status_in(&text).is_some_and(is_transient_status)
            }
        };
        Error::without_status(&self.address, reason, is_transient)
    }
}

fn causes(error: &object_store::Error) -> impl Iterator<Item = &(dyn std::error::Error + 'static)> {
    let outer: &(dyn std::error::Error + 'static) = error;
    std::iter::successors(Some(outer), |error| error.source())
}

/// The library gives a reply's status only as text.
fn status_in(text: &str) -> Option<u16> {
    text.split_once("status code: ")?.1.get(..3)?.parse().ok()
}
