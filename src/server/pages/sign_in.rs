//! Trades a token for a session, whose cookie opens the pages and nothing else.

use axum::extract::{Form, FromRequest, Request};
use axum::http::StatusCode;
use axum::http::header::{SET_COOKIE, WWW_AUTHENTICATE};
use axum::response::{IntoResponse, Redirect, Response};
use maud::html;
use serde::Deserialize;

use crate::server::access::refuse_other_sites;
use crate::server::pages::Context;
use crate::server::pages::frame::{Page, Section};
use crate::server::reply::blocking;
use crate::tokens::{Sessions, key_of};

#[derive(Default, Deserialize)]
#[serde(default)]
struct Fields {
    token: String,
    /// The page that was asked for.
    next: String,
}

pub(super) fn form(context: &Context, next: Option<&str>, complaint: Option<&str>) -> Response {
    let asked =
        context.uri.path_and_query().and_then(|address| address.as_str().strip_prefix("/ui/"));
    let content = html! {
        form.card.narrow method="post" action={ (context.home()) "sign-in" } {
            h1 { "Sign in" }
            label for="token" { "Token" }
            input #token type="password" name="token" required autofocus autocomplete="current-password" aria-invalid=[complaint.map(|_| "true")];
            input type="hidden" name="next" value=[next.or(asked)];
            @if let Some(complaint) = complaint { p.bad role="alert" { (complaint) } }
            button { "Sign in" }
            p.quiet { "Whoever runs this server can make you one, with " code { "packhorse token create" } "." }
        }
    };
    let mut page = Page::new(Section::Other, "Sign in", content);
    page.status = StatusCode::UNAUTHORIZED;
    ([(WWW_AUTHENTICATE, "Bearer")], context.frame(page)).into_response()
}

pub(super) async fn enter(context: Context, request: Request) -> Response {
    if let Err(refusal) = refuse_other_sites(&request) {
        return context.failure(refusal);
    }
    let fields =
        tokio::time::timeout(context.state.timeout(), Form::from_request(request, &())).await;
    let Fields { token, next } =
        fields.ok().and_then(Result::ok).map(|form| form.0).unwrap_or_default();
    let state = context.state.clone();
    let earlier = state.session_in(&context.headers);
    let begin = move || {
        let key = key_of(token.trim());
        if state.tokens.get(&key)?.is_none() {
            return Ok(None);
        }
        // The browser is about to lose that cookie, and so could never sign out of its session.
        if let Some(earlier) = earlier {
            state.sessions.end(&earlier)?;
        }
        Ok(Some(state.sessions.begin(&key)?))
    };
    let cookie = match blocking(begin).await {
        Ok(Some(cookie)) => cookie,
        Ok(None) => {
            return form(&context, Some(&next), Some("This token is wrong, or has been revoked."));
        }
        Err(refusal) => return context.failure(refusal),
    };
    // Starting with `./` keeps the address on this site, whatever follows.
    let next = if next.bytes().all(|byte| byte.is_ascii_graphic()) {
        format!("./{next}")
    } else {
        "./".to_owned()
    };
    with_cookie(&context, &cookie, Sessions::LIFE, &next)
}

pub(super) async fn leave(context: Context, request: Request) -> Response {
    if let Err(refusal) = refuse_other_sites(&request) {
        return context.failure(refusal);
    }
    let end = |context: &Context| {
        if let Some(session) = context.state.session_in(&context.headers) {
            context.state.sessions.end(&session)?;
        }
        Ok(with_cookie(context, "", 0, "./"))
    };
    context.respond(end).await
}

/// With no path, the cookie is for the folder that the pages are in, under any prefix.
fn with_cookie(context: &Context, value: &str, seconds: i64, next: &str) -> Response {
    let secure = if context.is_https() { "; Secure" } else { "" };
    let cookie = format!(
        "{}={value}; Max-Age={seconds}; HttpOnly; SameSite=Lax{secure}",
        context.state.cookie
    );
    ([(SET_COOKIE, cookie)], Redirect::to(next)).into_response()
}
