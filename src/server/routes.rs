//! The table of routes, and what wraps every request.

use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use tower_http::request_id::{MakeRequestUuid, PropagateRequestIdLayer, SetRequestIdLayer};

use crate::repository::Repository;
use crate::server::metrics::{self, Metrics};
use crate::server::reply::Refusal;
use crate::server::{bulk, content, read, write};

pub(super) fn router(repository: &Repository, read_only: bool) -> Router {
    let metrics = Arc::new(Metrics::new(repository));
    let guard = middleware::from_fn_with_state(read_only, refuse_if_read_only);
    Router::new()
        .route("/", get(read::root))
        .route("/metadata/list", get(read::list))
        .route("/metadata/{id}/text", get(read::metadata_text))
        .route("/metadata/{id}/json", get(read::metadata_json))
        .route("/packit/metadata", get(read::packit_metadata))
        .route("/checksum", get(read::checksum))
        .route("/packets/missing", post(read::missing_packets))
        .route("/files/missing", post(read::missing_files))
        .route("/file/{hash}", post(write::file).route_layer(guard.clone()).get(content::file))
        .route("/packet/{hash}", post(write::packet).route_layer(guard.clone()))
        .route("/packhorse/1/list", post(bulk::list))
        .route("/packhorse/1/metadata", post(bulk::metadata))
        .route("/packhorse/1/files", post(bulk::files))
        .route("/packhorse/1/put-files", post(bulk::put_files).route_layer(guard.clone()))
        .route("/packhorse/1/put-packets", post(bulk::put_packets).route_layer(guard))
        .route("/metrics", get(metrics::render).with_state(Arc::clone(&metrics)))
        .fallback(async || Refusal::not_found("this route does not exist"))
        .method_not_allowed_fallback(async || {
            Refusal::new(StatusCode::METHOD_NOT_ALLOWED, "this route does not take that method")
        })
        .layer(middleware::from_fn_with_state(metrics, metrics::observe))
        .layer(PropagateRequestIdLayer::x_request_id())
        .layer(SetRequestIdLayer::x_request_id(MakeRequestUuid))
        .with_state(repository.clone())
}

async fn refuse_if_read_only(
    State(read_only): State<bool>,
    request: Request,
    next: Next,
) -> Response {
    if read_only {
        return Refusal::new(StatusCode::FORBIDDEN, "this server is read-only").into_response();
    }
    next.run(request).await
}
