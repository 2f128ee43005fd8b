//! Blocking HTTP requests that give up on silence, however long a transfer takes in all.

use std::convert::Infallible;
use std::io::Read;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use reqwest::header::{AUTHORIZATION, CONTENT_LENGTH, CONTENT_TYPE, LOCATION, RANGE};
use reqwest::redirect::Policy;
use reqwest::{Body, Certificate, RequestBuilder, Response};
use tokio::sync::mpsc;
use tokio::task::JoinHandle;
use url::Url;

use crate::delta;
use crate::error::{Error, Result};
use crate::format::FormatError;
use crate::interrupt::Interrupt;
use crate::location::Credentials;
use crate::location::http::Service;
use crate::location::http::bulk::Bulk;
use crate::location::http::delta::Savings;
use crate::location::http::reply::Reply;
use crate::location::meter::Meter;
use crate::location::runtime::BlockingRuntime;

/// A server may hash or copy content before it answers. It gets a second more for this many bytes.
const SLOWEST_WORK_PER_SECOND: u64 = 20 << 20;

const MAX_REDIRECTS: usize = 10;

const UPLOAD_CHUNK: u64 = 128 << 10;

/// Cloning is cheap, and clones share their connections.
#[derive(Clone)]
pub(super) struct Client {
    http: reqwest::Client,
    pub(super) runtime: BlockingRuntime,
    pub(super) server: Arc<Server>,
}

/// What is known of the other end.
#[derive(Default)]
pub(super) struct Server {
    pub(super) base: String,
    /// What comes between that and `outpack/`, for a Packit, once it has been found.
    pub(super) api: Option<OnceLock<&'static str>>,
    token: Option<String>,
    has_answered: AtomicBool,
    pub(super) bulk: Bulk,
    pub(super) savings: Savings,
    pub(super) meter: Meter,
}

impl Client {
    pub(super) fn new(
        base: &Url,
        service: Service,
        credentials: &Credentials,
        runtime: BlockingRuntime,
    ) -> Result<Self> {
        let token = credentials.secret()?;
        let http = connection_pool(base, credentials)?;
        let server = Server {
            base: base.as_str().trim_end_matches('/').to_owned(),
            api: (service == Service::Packit).then(OnceLock::new),
            token,
            ..Server::default()
        };

        Ok(Self { http, runtime, server: Arc::new(server) })
    }

    /// The same client, whose requests another interrupt ends.
    pub(super) fn until(&self, interrupt: &Interrupt) -> Self {
        Self { runtime: self.runtime.until(interrupt), ..self.clone() }
    }

    /// `bytes_to_hash` is how many bytes the server may have to go through before it can answer.
    pub(super) fn get(&self, route: &str, offset: u64, bytes_to_hash: u64) -> Result<Reply> {
        self.get_url(self.url(route)?, offset, bytes_to_hash)
    }

    pub(super) fn get_url(&self, url: String, offset: u64, bytes_to_hash: u64) -> Result<Reply> {
        let request = self.http.get(&url);
        let request =
            if offset > 0 { request.header(RANGE, format!("bytes={offset}-")) } else { request };
        self.finish(url, self.start(request), bytes_to_hash)
    }

    pub(super) fn post_form(&self, url: String, fields: &[(&str, &str)]) -> Result<Reply> {
        let body =
            url::form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish();
        let request =
            self.http.post(&url).header(CONTENT_TYPE, "application/x-www-form-urlencoded");
        self.finish(url, self.start(request.body(body)), 0)
    }

    pub(super) fn post_bytes(
        &self,
        route: &str,
        media_type: &str,
        mut body: &[u8],
        bytes_to_hash: u64,
    ) -> Result<Reply> {
        let length = Some(body.len() as u64);
        self.post(route, media_type, &mut body, length, bytes_to_hash)
    }

    /// Streams `length` bytes of `content`, or else all of it in chunks.
    pub(super) fn post(
        &self,
        route: &str,
        media_type: &str,
        content: &mut dyn Read,
        length: Option<u64>,
        bytes_to_hash: u64,
    ) -> Result<Reply> {
        let url = self.url(route)?;
        let (sender, mut receiver) = mpsc::channel::<Result<Vec<u8>, Infallible>>(2);
        let body = Body::wrap_stream(futures_util::stream::poll_fn(move |context| {
            receiver.poll_recv(context)
        }));
        let mut request = self.http.post(&url).header(CONTENT_TYPE, media_type);
        if let Some(length) = length {
            request = request.header(CONTENT_LENGTH, length);
        }
        let request = self.start(request.body(body));
        // Between two parts of a delta, the server may have much of the basis to copy.
        let runtime = self.runtime.plus(bytes_to_hash / SLOWEST_WORK_PER_SECOND);
        let (mut content, mut sent) = (content.take(length.unwrap_or(u64::MAX)), 0);
        loop {
            let mut chunk = Vec::new();
            if (&mut content).take(UPLOAD_CHUNK).read_to_end(&mut chunk)? == 0 {
                match length {
                    Some(expected) if sent < expected => {
                        return Err(FormatError::WrongSize { expected, found: sent }.into());
                    }
                    _ => break,
                }
            }
            sent += chunk.len() as u64;
            self.server.meter.add(chunk.len() as u64);
            // Chunks are accepted until the buffers are full, so this does not show that the server
            // is there.
            if runtime.wait(&url, sender.send(Ok(chunk)))?.is_err() {
                // The server has stopped reading, and its reply says why.
                break;
            }
        }
        drop(sender);
        self.finish(url, request, bytes_to_hash)
    }

    /// Waits for something from the server.
    fn hear<T>(
        &self,
        url: &str,
        bytes_to_hash: u64,
        future: impl Future<Output = reqwest::Result<T>>,
    ) -> Result<T> {
        // A server that has never answered is more likely a wrong address than one that restarts.
        let is_transient = |error: &reqwest::Error| {
            !error.is_builder()
                && (!error.is_connect() || self.server.has_answered.load(Ordering::Relaxed))
        };
        self.runtime
            .plus(bytes_to_hash / SLOWEST_WORK_PER_SECOND)
            .wait(url, future)?
            .map_err(|error| failure(url, &error, is_transient(&error)))
    }

    /// A server's message may repeat what it was sent.
    pub(super) fn without_token(&self, text: String) -> String {
        match &self.server.token {
            Some(token) => text.replace(token, "[token]"),
            None => text,
        }
    }

    fn url(&self, route: &str) -> Result<String> {
        self.runtime.interrupt.check()?;
        Ok(match self.packit_api()? {
            Some(api) => format!("{api}/outpack/{route}"),
            None => format!("{}/{route}", self.server.base),
        })
    }

    fn start(&self, mut request: RequestBuilder) -> Running {
        if let Some(token) = &self.server.token {
            request = request.bearer_auth(token);
        }
        if self.server.savings.has_compression() {
            request = request.header(delta::ACCEPT_HEADER, delta::VERSION);
        }
        Running(self.runtime.handle.spawn(send(request)))
    }

    fn finish(&self, url: String, mut request: Running, bytes_to_hash: u64) -> Result<Reply> {
        let outcome = async {
            (&mut request.0)
                .await
                .unwrap_or_else(|error| std::panic::resume_unwind(error.into_panic()))
        };
        let response = self.hear(&url, bytes_to_hash, outcome)?;
        tracing::info!(%url, status = response.status().as_u16(), "request");
        self.server.has_answered.store(true, Ordering::Relaxed);
        Reply::new(self, url, response)
    }
}

fn connection_pool(base: &Url, credentials: &Credentials) -> Result<reqwest::Client> {
    let builder = || {
        reqwest::Client::builder()
            .redirect(Policy::none())
            .user_agent(concat!("packhorse/", env!("CARGO_PKG_VERSION")))
    };
    let mut built = match &credentials.authority {
        Some(pem) => {
            let certificates = Certificate::from_pem_bundle(pem.as_bytes()).unwrap_or_default();
            if certificates.is_empty() {
                let reason = "it has no certificate in PEM";
                return Err(FormatError::invalid("certificate authority", "...", reason).into());
            }
            builder().tls_certs_only(certificates).build()
        }
        None => builder().build(),
    };
    // A machine without certificates can still speak plain HTTP.
    if built.is_err() && base.scheme() == "http" {
        built = builder().tls_certs_only([]).build();
    }
    built.map_err(|error| failure(base.as_str(), &error, false))
}

/// Follows redirects of a request that has no body. reqwest's own way would give the token to
/// another host on a second hop.
async fn send(request: RequestBuilder) -> reqwest::Result<Response> {
    let (http, request) = request.build_split();
    let mut request = request?;
    for _ in 0..MAX_REDIRECTS {
        let next = request.try_clone();
        let response = http.execute(request).await?;
        let Some((next, target)) = next.zip(redirect_target(&response)) else {
            return Ok(response);
        };
        request = next;
        if target.origin() != request.url().origin() {
            request.headers_mut().remove(AUTHORIZATION);
        }
        *request.url_mut() = target;
    }
    http.execute(request).await
}

fn redirect_target(response: &Response) -> Option<Url> {
    if !response.status().is_redirection() {
        return None;
    }
    response.url().join(response.headers().get(LOCATION)?.to_str().ok()?).ok()
}

/// A request under way, which is cancelled if nobody waits for it any more.
struct Running(JoinHandle<reqwest::Result<Response>>);

impl Drop for Running {
    fn drop(&mut self) {
        self.0.abort();
    }
}

/// The outer layers of the error only repeat the URL, so the innermost is the one to show.
pub(super) fn failure(url: &str, error: &reqwest::Error, transient: bool) -> Error {
    let outer: &dyn std::error::Error = error;
    let cause = std::iter::successors(Some(outer), |error| error.source()).last().unwrap_or(outer);
    let advice = match format!("{cause:?}") {
        text if text.contains("CaUsedAsEndEntity") => {
            "; the server's certificate needs basicConstraints=CA:FALSE"
        }
        text if text.contains("UnknownIssuer") => "; give a private authority with --ca-cert",
        _ => "",
    };
    let what = if error.is_connect() {
        "cannot connect"
    } else if error.is_body() || error.is_decode() {
        "the reply was cut short"
    } else {
        "the request failed"
    };
    Error::without_status(url, format_args!("{what}: {cause}{advice}"), transient)
}
