//! The table of routes, and what wraps every request.

use std::sync::Arc;

use axum::Router;
use axum::extract::Request;
use axum::http::StatusCode;
use axum::http::header::ACCEPT;
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Redirect, Response};
use axum::routing::{get, post};

use crate::server::access::{self, ServerState};
use crate::server::budgets::{self, STREAM, WHOLE};
use crate::server::metrics::{self, Metrics};
use crate::server::reply::{Data, Refusal};
use crate::server::{bulk, content, delta, pages, read, write};
use crate::tokens::TokenScope;

/// R and Python send a token only to a Packit, which has the routes under one of the last two.
const PREFIXES: [&str; 3] = ["", "/api/outpack", "/packit/api/outpack"];

pub(super) fn router(state: ServerState) -> Router {
    let metrics = Arc::new(Metrics::new(&state.backend));
    let guard = |need| middleware::from_fn_with_state((state.clone(), need), access::require);
    let reserve = |bytes| middleware::from_fn_with_state((state.clone(), bytes), budgets::reserve);
    let reading = [
        ("/", get(read::root)),
        ("/metadata/list", get(read::list).route_layer(reserve(WHOLE))),
        ("/metadata/{id}/text", get(read::metadata_text).route_layer(reserve(STREAM))),
        ("/metadata/{id}/json", get(read::metadata_json).route_layer(reserve(STREAM))),
        ("/packit/metadata", get(read::packit_metadata).route_layer(reserve(WHOLE))),
        ("/checksum", get(read::checksum)),
        ("/packets/missing", post(read::missing_packets)),
        ("/files/missing", post(read::missing_files)),
        ("/file/{hash}", get(content::file).route_layer(reserve(STREAM))),
        ("/metrics", get(metrics::render).with_state(Arc::clone(&metrics))),
        ("/packhorse/1/list", post(bulk::list)),
        ("/packhorse/1/metadata", post(bulk::metadata)),
        ("/packhorse/1/files", post(bulk::files)),
        ("/packhorse/1/signature/{hash}", get(delta::signature).route_layer(reserve(STREAM))),
        ("/packhorse/1/ranges/{hash}", post(delta::ranges)),
    ];
    let writing = [
        ("/file/{hash}", post(write::file)),
        ("/packet/{hash}", post(write::packet)),
        ("/packhorse/1/put-files", post(bulk::put_files)),
        ("/packhorse/1/put-packets", post(bulk::put_packets)),
        ("/packhorse/1/put-file/{hash}", post(delta::put_file)),
    ];
    let reading = reading.map(|(path, route)| (path, route.route_layer(guard(TokenScope::Read))));
    let writing = writing.map(|(path, route)| (path, route.route_layer(guard(TokenScope::Write))));

    let mut router = pages::router(&state).route("/health", get(async || Data("ok")));
    for (path, route) in reading.into_iter().chain(writing) {
        for prefix in PREFIXES {
            let is_front_door = path == "/" && prefix.is_empty();
            let route = if is_front_door {
                route.clone().route_layer(middleware::from_fn(show_pages))
            } else {
                route.clone()
            };
            router = router.route(&format!("{prefix}{path}"), route);
        }
    }
    let unknown = axum::routing::any(async || Refusal::not_found("this route does not exist"));
    router
        .fallback_service(unknown.layer(guard(TokenScope::Read)).with_state(state.clone()))
        .method_not_allowed_fallback(async || {
            Refusal::new(StatusCode::METHOD_NOT_ALLOWED, "this route does not take that method")
        })
        .layer(middleware::from_fn_with_state(metrics, metrics::observe))
        .with_state(state)
}

/// Every address in a page is relative, so that a proxy may put the server under a prefix.
async fn show_pages(request: Request, next: Next) -> Response {
    let is_browser =
        access::header(request.headers(), ACCEPT).is_some_and(|types| types.contains("text/html"));
    if is_browser { Redirect::to("ui/").into_response() } else { next.run(request).await }
}
