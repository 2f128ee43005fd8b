//! Follows redirects. A read follows at once. An upload has used up its content by then, so where it
//! was sent is noted for the next attempt.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use reqwest::header::LOCATION;
use reqwest::{Method, RequestBuilder, Response, StatusCode};
use url::Url;

use crate::error::{Error, Result};
use crate::location::http::client::Server;

const MAX_REDIRECTS: usize = 10;

/// Sends a request, each hop with the secret that is meant for it.
pub(super) async fn send(
    request: RequestBuilder,
    server: Arc<Server>,
) -> reqwest::Result<Response> {
    let (http, request) = request.build_split();
    let (mut request, mut hops) = (request?, 0);
    loop {
        server.secrets.authorize(&mut request);
        // A request whose body is a stream cannot be cloned.
        let next = request.try_clone();
        let response = http.execute(request).await?;
        let Some((next, target)) = next.zip(target_of(&response)) else { return Ok(response) };
        // The body of a login is itself a secret.
        if hops == MAX_REDIRECTS
            || !(next.method() == Method::GET || server.secrets.trusts(&target))
        {
            return Ok(response);
        }
        (request, hops) = (next, hops + 1);
        *request.url_mut() = target;
    }
}

/// Repeats an upload for as long as it is redirected. Each attempt goes where the last was sent.
pub(super) fn following<T>(upload: impl Fn() -> Result<T>) -> Result<T> {
    for _ in 0..MAX_REDIRECTS {
        match upload() {
            Err(error) if is_moved(&error) => {}
            outcome => return outcome,
        }
    }
    upload()
}

/// Whether an upload failed only because it must go elsewhere.
pub(super) fn is_moved(error: &Error) -> bool {
    matches!(error, Error::Remote { status: Some(300..400), transient: true, .. })
}

/// Where a reply redirects to, if it does.
pub(super) fn target_of(response: &Response) -> Option<Url> {
    if !response.status().is_redirection() {
        return None;
    }
    response.url().join(response.headers().get(LOCATION)?.to_str().ok()?).ok()
}

/// Where uploads have been told to go.
#[derive(Default)]
pub(super) struct Moves {
    /// What now comes before the routes that start with each word.
    prefixes: Mutex<HashMap<String, String>>,
    /// A URL for the next upload to one route, which may work only once.
    single: Mutex<HashMap<String, String>>,
}

impl Moves {
    /// Notes a redirect, unless it does not ask for the same upload elsewhere, as one to a login page
    /// does not. Says whether it did.
    pub(super) fn note(&self, route: &str, status: StatusCode, target: &Url) -> bool {
        if let Some(prefix) = target.as_str().strip_suffix(route)
            && prefix.ends_with('/')
            && !prefix.contains('?')
        {
            self.prefixes.lock().insert(first_word(route).to_owned(), prefix.to_owned());
        } else if matches!(status, StatusCode::TEMPORARY_REDIRECT | StatusCode::PERMANENT_REDIRECT)
        {
            self.single.lock().insert(route.to_owned(), target.to_string());
        } else {
            return false;
        }
        true
    }

    /// Where to send an upload, if not to the usual place.
    pub(super) fn take(&self, route: &str) -> Option<String> {
        let single = self.single.lock().remove(route);
        single.or_else(|| Some(format!("{}{route}", self.prefixes.lock().get(first_word(route))?)))
    }
}

fn first_word(route: &str) -> &str {
    route.split('/').next().unwrap_or(route)
}
