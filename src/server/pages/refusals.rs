//! Errors in words for a page. Those that name paths on the server go to its log instead.

use axum::http::StatusCode;
use maud::{Markup, html};

use crate::error::{Error, ErrorKind};
use crate::format::PacketPath;
use crate::packagemap;
use crate::server::pages::parts::sentence;
use crate::server::reply::{Cause, Refusal};

const REPAIR: &str = "Whoever runs the server can try `packhorse verify --repair`.";

pub(super) fn refusal(error: impl Into<packagemap::Error>) -> Refusal {
    use packagemap::Error::{DamagedHistory, HistoryNotHere, NotInHistory, Repository};
    match error.into() {
        Repository(Error::UnknownPacket(id)) => {
            Refusal::not_found(format_args!("Packet {id} is not known here."))
        }
        Repository(Error::NotPresent(id)) => Refusal::not_found(format_args!(
            "This server knows of packet {id}, but does not have its files. Push it here first."
        )),
        Repository(error @ Error::NoSuchFile(..)) => Refusal::not_found(error),
        Repository(error @ Error::Format(_)) => Refusal::bad_request(error),
        Repository(error) if error.kind() == ErrorKind::Damaged => {
            damaged("What this page needs", &error)
        }
        Repository(other) => Refusal::internal(other),
        DamagedHistory(id, cause) => {
            damaged(&format!("Packet {id}, which is part of this history,"), &cause)
        }
        error @ (NotInHistory(..) | HistoryNotHere(_)) => Refusal::not_found(error),
        other => Refusal::bad_request(other),
    }
}

/// Stands in for a part of a page that could not be made. `consequence` says what the reader lacks.
pub(super) fn failure(consequence: &str, error: impl Into<packagemap::Error>) -> Markup {
    let Refusal { detail, cause, .. } = refusal(error);
    if let Some(Cause(cause)) = cause {
        tracing::error!("part of a page failed: {cause}");
    }
    html! { p.bad { (consequence) " " (sentence(detail.trim_end_matches('.'))) } }
}

/// For a failure to read one of a packet's files.
pub(super) fn unreadable(path: &PacketPath, error: impl Into<Error>) -> Refusal {
    let error = error.into();
    match error.kind() {
        ErrorKind::Damaged => damaged(&format!("The file {path}"), &error),
        _ => Refusal::internal(error),
    }
}

fn damaged(what: &str, cause: &Error) -> Refusal {
    let detail = format!("{what} is damaged on the server, or has been lost there. {REPAIR}");
    Refusal {
        cause: Refusal::internal(cause).cause,
        ..Refusal::new(StatusCode::INTERNAL_SERVER_ERROR, detail)
    }
}
