//! The envelope that JSON replies come in, and the status that each error gets.

use std::fmt::Display;

use axum::extract::rejection::{PathRejection, QueryRejection};
use axum::http::StatusCode;
use axum::http::header::{RETRY_AFTER, WWW_AUTHENTICATE};
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use serde::Serialize;
use serde_json::json;

use crate::error::Error;
use crate::format::FormatError;
use crate::format::bulk::BUSY;

pub(super) type Reply<T> = Result<Data<T>, Refusal>;

/// The `data` of a successful reply.
pub(super) struct Data<T>(pub(super) T);

impl<T: Serialize> IntoResponse for Data<T> {
    fn into_response(self) -> Response {
        #[derive(Serialize)]
        struct Success<T> {
            status: &'static str,
            data: T,
            errors: (),
        }
        Json(Success { status: "success", data: self.0, errors: () }).into_response()
    }
}

/// Why a request is not carried out.
#[derive(Debug)]
pub(super) struct Refusal {
    pub(super) status: StatusCode,
    pub(super) detail: String,
    pub(super) cause: Option<Cause>,
}

/// Why the server failed. It names paths there, so it goes to the log and not to the client.
#[derive(Debug, Clone)]
pub(super) struct Cause(pub(super) String);

impl Refusal {
    pub(super) fn new(status: StatusCode, detail: impl Display) -> Self {
        Self { status, detail: detail.to_string(), cause: None }
    }

    pub(super) fn bad_request(detail: impl Display) -> Self {
        Self::new(StatusCode::BAD_REQUEST, detail)
    }

    pub(super) fn not_found(detail: impl Display) -> Self {
        Self::new(StatusCode::NOT_FOUND, detail)
    }

    pub(super) fn busy() -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, BUSY)
    }

    pub(super) fn internal(cause: impl Display) -> Self {
        let refusal = Self::new(
            StatusCode::INTERNAL_SERVER_ERROR,
            "the server failed; its log has the cause",
        );
        Self { cause: Some(Cause(cause.to_string())), ..refusal }
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let code =
            self.status.canonical_reason().unwrap_or("error").to_uppercase().replace(' ', "_");
        let body = json!({"status": "failure", "data": null, "errors": [{"error": code, "detail": self.detail}]});
        let challenge =
            (self.status == StatusCode::UNAUTHORIZED).then_some([(WWW_AUTHENTICATE, "Bearer")]);
        let wait = (self.status == StatusCode::SERVICE_UNAVAILABLE).then_some([(RETRY_AFTER, "2")]);
        (self.status, challenge, wait, self.cause.map(Extension), Json(body)).into_response()
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        let is_the_clients = matches!(
            error.root_cause(),
            Error::Format(_)
                | Error::Metadata(_)
                | Error::Conflict(_)
                | Error::Purged(_)
                | Error::MissingContent(_)
                | Error::MissingDependency(_)
                | Error::Remote { status: Some(_), .. }
        );
        match error {
            Error::Remote { status: Some(413), reason, .. } => {
                Self::new(StatusCode::PAYLOAD_TOO_LARGE, reason)
            }
            _ if is_the_clients => Self::bad_request(error),
            _ => Self::internal(error),
        }
    }
}

impl From<FormatError> for Refusal {
    fn from(error: FormatError) -> Self {
        Self::bad_request(error)
    }
}

impl From<PathRejection> for Refusal {
    fn from(rejection: PathRejection) -> Self {
        Self::bad_request(rejection.body_text())
    }
}

impl From<QueryRejection> for Refusal {
    fn from(rejection: QueryRejection) -> Self {
        Self::bad_request(rejection.body_text())
    }
}

/// Runs work that touches the disk where it holds up no other request.
pub(super) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Refusal> + Send + 'static,
) -> Result<T, Refusal> {
    let span = tracing::Span::current();
    tokio::task::spawn_blocking(move || span.in_scope(work)).await.map_err(Refusal::internal)?
}
