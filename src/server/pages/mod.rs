//! Pages for people, under `/ui/`.
//!
//! They are plain HTML with no scripts. All lie in one folder and link to each other relatively, so
//! they work under any prefix. `maud` escapes everything that goes into them. Each page asks the same
//! library call as the command that it matches, and only presents the answer.

mod context;
mod files;
mod frame;
mod maps;
mod packets;
mod parts;
mod recent;
mod refusals;
mod sign_in;

use axum::Router;
use axum::extract::{Request, State};
use axum::http::{HeaderMap, StatusCode};
use axum::middleware::{self, Next};
use axum::response::{Redirect, Response};
use axum::routing::{get, post};
use context::Context;
use files::{download, preview, sandbox};
use frame::Page;
pub(super) use recent::Recent;
use refusals::refusal;

use crate::server::access::{ServerState, Visitor};
use crate::server::budgets;
use crate::server::reply::Refusal;
use crate::tokens::TokenScope;

pub(super) fn router(state: &ServerState) -> Router<ServerState> {
    let reserve = |bytes| middleware::from_fn_with_state((state.clone(), bytes), budgets::reserve);
    Router::new()
        .route("/ui/", get(page(packets::list::show)))
        .route("/ui/packet", get(page(packets::packet::show)))
        .route("/ui/compare", get(page(packets::compare::show)))
        .route("/ui/file", get(page(preview::show)))
        .route("/ui/maps", get(page(maps::overview::show)))
        .route("/ui/target", get(page(maps::target::show)))
        .route("/ui/version", get(page(maps::version::show)))
        .route("/ui/diff", get(page(maps::diff::show)))
        .route("/ui/download", get(download::one))
        .route("/ui/pdf", get(download::pdf))
        .route("/ui/zip", get(download::all))
        .route("/ui/xml", get(download::map))
        .route(
            "/ui/{*rest}",
            get(async |context: Context| {
                context.failure(Refusal::not_found("There is no such page."))
            }),
        )
        .route_layer(reserve(budgets::WHOLE))
        .route_layer(middleware::from_fn_with_state(state.clone(), admit))
        .route("/ui", get(async || Redirect::to("ui/")))
        .route("/ui/sign-in", post(sign_in::enter).get(async || Redirect::to("./")))
        .route("/ui/sign-out", post(sign_in::leave).get(async || Redirect::to("./")))
        .route(
            "/ui/raw/{ticket}/{id}/{*path}",
            get(sandbox::send).route_layer(reserve(budgets::STREAM)),
        )
}

/// Makes a handler of a function that draws a page.
fn page(
    draw: fn(&Context) -> Result<Page, Refusal>,
) -> impl Fn(Context) -> futures_util::future::BoxFuture<'static, Response> + Clone {
    move |context| Box::pin(context.respond(move |context| Ok(context.frame(draw(context)?))))
}

async fn admit(State(state): State<ServerState>, mut request: Request, next: Next) -> Response {
    match state.admit(&request, TokenScope::Read, state.session_in(request.headers())) {
        Ok(visitor) => {
            request.extensions_mut().insert(visitor);
            next.run(request).await
        }
        Err(refusal) => {
            let context =
                Context::new(state, Visitor::default(), HeaderMap::new(), request.uri().clone());
            if refusal.status == StatusCode::UNAUTHORIZED {
                sign_in::form(&context, None, None)
            } else {
                context.failure(refusal)
            }
        }
    }
}
