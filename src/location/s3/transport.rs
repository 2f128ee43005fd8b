//! Carries the S3 library's requests over our own pool of connections, and keeps the headers of a
//! refusal, which the library drops.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use object_store::ClientOptions;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpRequest, HttpResponse, HttpService,
};
use parking_lot::Mutex;
use reqwest::header::HeaderMap;

#[derive(Debug, Clone)]
pub(super) struct Transport {
    pool: HttpClient,
    last_refusal: Arc<Mutex<HeaderMap>>,
}

impl Transport {
    pub(super) fn new(pool: reqwest::Client) -> Self {
        Self { pool: HttpClient::new(pool), last_refusal: Arc::default() }
    }

    /// The headers of the last refusal of any request. What they say of the region, or of a pause, holds
    /// for the whole bucket.
    pub(super) fn last_refusal(&self) -> HeaderMap {
        self.last_refusal.lock().clone()
    }
}

impl HttpConnector for Transport {
    fn connect(&self, _: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(HttpClient::new(self.clone()))
    }
}

impl HttpService for Transport {
    fn call<'s: 'f, 'f>(
        &'s self,
        request: HttpRequest,
    ) -> BoxFuture<'f, Result<HttpResponse, HttpError>> {
        Box::pin(async move {
            let (method, path) = (request.method().clone(), request.uri().path().to_owned());
            let response = self.pool.execute(request).await?;
            let status = response.status().as_u16();
            tracing::info!(%method, path, status, "request");
            if !matches!(status, 200..300 | 404 | 412) {
                self.last_refusal.lock().clone_from(response.headers());
            }
            Ok(response)
        })
    }
}
