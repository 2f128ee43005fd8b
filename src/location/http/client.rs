//! Blocking HTTP requests that give up on silence, however long a transfer takes in all.

use std::convert::Infallible;
use std::io::Read;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use reqwest::header::{CONTENT_LENGTH, CONTENT_TYPE, RANGE};
use reqwest::{Body, RequestBuilder, Response};
use tokio::sync::mpsc;
use tokio::task::JoinHandle;
use url::Url;

use crate::delta;
use crate::error::{Error, Result};
use crate::format::FormatError;
use crate::interrupt::Interrupt;
use crate::location::advice::failure;
use crate::location::http::Service;
use crate::location::http::bulk::Bulk;
use crate::location::http::delta::Savings;
use crate::location::http::redirects::{self, Moves, following};
use crate::location::http::reply::Reply;
use crate::location::http::secrets::Secrets;
use crate::location::meter::Meter;
use crate::location::pool::{Trust, connection_pool};
use crate::location::runtime::BlockingRuntime;
use crate::location::{Credentials, Proxies};

/// A server may hash or copy content before it answers. It gets a second more for this many bytes.
const SLOWEST_WORK_PER_SECOND: u64 = 20 << 20;

const UPLOAD_CHUNK: u64 = 128 << 10;

/// Cloning is cheap, and clones share their connections.
#[derive(Clone)]
pub(super) struct Client {
    http: reqwest::Client,
    pub(super) runtime: BlockingRuntime,
    pub(super) server: Arc<Server>,
}

/// What is known of the other end.
pub(super) struct Server {
    pub(super) base: String,
    /// What comes between that and `outpack/`, for a Packit, once it has been found.
    pub(super) api: Option<OnceLock<&'static str>>,
    pub(super) secrets: Secrets,
    pub(super) proxies: Proxies,
    moves: Moves,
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
        let (secrets, proxies) =
            (Secrets::new(base, credentials.secret()?), Proxies::from_environment());
        let trust = match &credentials.authority {
            Some(pem) => Trust::Only(pem.as_bytes()),
            None => Trust::SystemAnd(b""),
        };
        let http = connection_pool(base, trust, &proxies)?;
        let server = Server {
            base: base.as_str().trim_end_matches('/').to_owned(),
            api: (service == Service::Packit).then(OnceLock::new),
            secrets,
            proxies,
            moves: Moves::default(),
            has_answered: AtomicBool::default(),
            bulk: Bulk::default(),
            savings: Savings::default(),
            meter: Meter::default(),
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
        body: &[u8],
        bytes_to_hash: u64,
    ) -> Result<Reply> {
        let length = Some(body.len() as u64);
        following(|| self.post(route, media_type, &mut &*body, length, bytes_to_hash))
    }

    /// Streams `length` bytes of `content`, or else all of it in chunks. After a redirect it fails, and
    /// [`following`] makes the next attempt.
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
        let place = self.server.moves.take(route).unwrap_or_else(|| url.clone());
        let mut request = self.http.post(place).header(CONTENT_TYPE, media_type);
        if let Some(length) = length {
            request = request.header(CONTENT_LENGTH, length);
        }
        let mut request = self.start(request.body(body));
        // Between two parts of a delta, the server may have much of the basis to copy.
        let runtime = self.runtime.plus(bytes_to_hash / SLOWEST_WORK_PER_SECOND);
        let (mut content, mut sent) = (content.take(length.unwrap_or(u64::MAX)), 0);
        // A server that refuses an upload may answer before it has all of it.
        while !request.0.is_finished() {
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
        let response = self.await_reply(&url, &mut request, bytes_to_hash)?;
        if let Some(target) = redirects::target_of(&response)
            && !self.server.secrets.is_downgrade(&target)
            && self.server.moves.note(route, response.status(), &target)
        {
            let (status, reason) =
                (Some(response.status().as_u16()), "it keeps being redirected".to_owned());
            return Err(Error::Remote {
                url,
                status,
                reason,
                transient: true,
                retry_after: None,
                advice: None,
            });
        }
        Reply::new(self, url, response, length.unwrap_or(sent))
    }

    fn await_reply(
        &self,
        url: &str,
        request: &mut Running,
        bytes_to_hash: u64,
    ) -> Result<Response> {
        let outcome = async {
            (&mut request.0)
                .await
                .unwrap_or_else(|error| std::panic::resume_unwind(error.into_panic()))
        };
        // A server that has never answered is more likely a wrong address than one that restarts.
        let is_transient = |error: &reqwest::Error| {
            !error.is_builder()
                && (!error.is_connect() || self.server.has_answered.load(Ordering::Relaxed))
        };
        let response = self
            .runtime
            .plus(bytes_to_hash / SLOWEST_WORK_PER_SECOND)
            .wait(url, outcome)?
            .map_err(|error| failure(url, &error, &self.server.proxies, is_transient(&error)))?;
        tracing::info!(%url, status = response.status().as_u16(), "request");
        self.server.has_answered.store(true, Ordering::Relaxed);
        Ok(response)
    }

    fn url(&self, route: &str) -> Result<String> {
        self.runtime.interrupt.check()?;
        Ok(match self.packit_api()? {
            Some(api) => format!("{api}/outpack/{route}"),
            None => format!("{}/{route}", self.server.base),
        })
    }

    fn start(&self, mut request: RequestBuilder) -> Running {
        if self.server.savings.has_compression() {
            request = request.header(delta::ACCEPT_HEADER, delta::VERSION);
        }
        Running(self.runtime.handle.spawn(redirects::send(request, Arc::clone(&self.server))))
    }

    fn finish(&self, url: String, mut request: Running, bytes_to_hash: u64) -> Result<Reply> {
        let response = self.await_reply(&url, &mut request, bytes_to_hash)?;
        Reply::new(self, url, response, 0)
    }
}

/// A request under way, which is cancelled if nobody waits for it any more.
struct Running(JoinHandle<reqwest::Result<Response>>);

impl Drop for Running {
    fn drop(&mut self) {
        self.0.abort();
    }
}
