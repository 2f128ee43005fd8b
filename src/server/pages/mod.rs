//! Pages for people, under `/ui/`.
//!
//! They are plain HTML with no scripts. All lie in one folder and link to each other relatively, so
//! they work under any prefix. `maud` escapes everything that goes into them.

mod context;
mod files;
mod frame;
mod maps;
mod packets;
mod parts;
mod sign_in;

use axum::Router;
use axum::extract::{FromRequestParts, Query, Request, State};
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Redirect, Response};
use axum::routing::{get, post};
pub(super) use context::Recent;
use files::{download, preview};
use frame::Page;
use serde::de::DeserializeOwned;

use crate::error::Error;
use crate::packagemap;
use crate::server::access::{ServerState, Visitor};
use crate::server::budgets;
use crate::server::reply::{Refusal, blocking};
use crate::tokens::TokenScope;

pub(super) fn router(state: &ServerState) -> Router<ServerState> {
    let reserve = |bytes| middleware::from_fn_with_state((state.clone(), bytes), budgets::reserve);
    Router::new()
        .route("/ui/", get(page(packets::list::show)))
        .route("/ui/packet", get(page(packets::packet::show)))
        .route("/ui/file", get(page(preview::show)))
        .route("/ui/maps", get(page(maps::target::overview)))
        .route("/ui/target", get(page(maps::target::timeline)))
        .route("/ui/version", get(page(maps::version::show)))
        .route("/ui/diff", get(page(maps::version::diff)))
        .route("/ui/download", get(download::one))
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
            get(download::sandboxed).route_layer(reserve(budgets::STREAM)),
        )
}

/// What every page knows about its request.
struct Context {
    state: ServerState,
    visitor: Visitor,
    headers: HeaderMap,
    uri: axum::http::Uri,
}

impl FromRequestParts<ServerState> for Context {
    type Rejection = std::convert::Infallible;

    async fn from_request_parts(
        parts: &mut Parts,
        state: &ServerState,
    ) -> Result<Self, Self::Rejection> {
        let visitor = parts.extensions.get().cloned().unwrap_or_default();
        Ok(Self {
            state: state.clone(),
            visitor,
            headers: parts.headers.clone(),
            uri: parts.uri.clone(),
        })
    }
}

impl Context {
    /// The arguments in the address.
    fn arguments<T: DeserializeOwned>(&self) -> Result<T, Refusal> {
        let unreadable =
            |_| Refusal::bad_request("This address is incomplete, or has a mistake in it.");
        Query::try_from_uri(&self.uri).map(|query| query.0).map_err(unreadable)
    }

    /// Runs work that reads the disk, and turns its failure into a page.
    async fn respond(
        self,
        work: impl FnOnce(&Self) -> Result<Response, Refusal> + Send + 'static,
    ) -> Response {
        blocking(move || Ok(work(&self).unwrap_or_else(|refusal| self.failure(refusal))))
            .await
            .into_response()
    }
}

/// Makes a handler of a function that draws a page.
fn page(
    draw: fn(&Context) -> Result<Page, Refusal>,
) -> impl Fn(Context) -> futures_util::future::BoxFuture<'static, Response> + Clone {
    move |context| Box::pin(context.respond(move |context| Ok(context.frame(draw(context)?))))
}

async fn admit(State(state): State<ServerState>, mut request: Request, next: Next) -> Response {
    match state.admit(&request, TokenScope::Read, state.pass_in(request.headers())) {
        Ok(visitor) => {
            request.extensions_mut().insert(visitor);
            next.run(request).await
        }
        Err(refusal) => {
            let context = Context {
                state,
                visitor: Visitor::default(),
                headers: HeaderMap::new(),
                uri: request.uri().clone(),
            };
            if refusal.status == StatusCode::UNAUTHORIZED {
                sign_in::form(&context, None, None)
            } else {
                context.failure(refusal)
            }
        }
    }
}

/// An error in words for a page. Those that name paths on the server go to its log instead.
fn refusal(error: impl Into<packagemap::Error>) -> Refusal {
    use packagemap::Error::{NotInHistory, Repository};
    match error.into() {
        Repository(Error::UnknownPacket(id)) => {
            Refusal::not_found(format_args!("Packet {id} is not known here."))
        }
        Repository(Error::NotPresent(id)) => Refusal::not_found(format_args!(
            "This server knows of packet {id}, but does not have its files. Push it here first."
        )),
        Repository(error @ Error::NoSuchFile(..)) => Refusal::not_found(error),
        Repository(error @ Error::Format(_)) => Refusal::bad_request(error),
        Repository(other) => Refusal::internal(other),
        error @ NotInHistory(..) => Refusal::not_found(error),
        other => Refusal::bad_request(other),
    }
}

/// A relative address, with its arguments encoded.
fn link(page: &str, arguments: &[(&str, &dyn std::fmt::Display)]) -> String {
    let mut query = url::form_urlencoded::Serializer::new(String::new());
    query.extend_pairs(
        arguments
            .iter()
            .map(|(key, value)| (key, value.to_string()))
            .filter(|(_, value)| !value.is_empty()),
    );
    format!("{page}?{}", query.finish()).trim_end_matches('?').to_owned()
}
