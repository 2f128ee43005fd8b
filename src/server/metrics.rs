//! Counts and logs requests, and reports to Prometheus under the names that outpack_server uses.

use std::sync::Arc;
use std::time::Instant;

use axum::extract::{MatchedPath, Request, State};
use axum::http::header::CONTENT_TYPE;
use axum::http::{HeaderName, HeaderValue, Method};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use prometheus::{
    HistogramOpts, HistogramVec, IntCounterVec, IntGauge, Opts, Registry, TEXT_FORMAT, TextEncoder,
};
use tracing::Instrument;

use crate::server::access::header;
use crate::server::backend::Backend;
use crate::server::reply::{Cause, Refusal, blocking};

const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");

pub(super) struct Metrics {
    backend: Arc<dyn Backend>,
    requests: IntCounterVec,
    durations: HistogramVec,
}

impl Metrics {
    pub(super) fn new(backend: &Arc<dyn Backend>) -> Self {
        let labels = ["endpoint", "method", "status"];
        let requests =
            IntCounterVec::new(Opts::new("http_requests_total", "Requests answered"), &labels);
        let durations = HistogramVec::new(
            HistogramOpts::new("http_requests_duration_seconds", "Time until a reply starts"),
            &labels,
        );
        Self {
            backend: Arc::clone(backend),
            requests: requests.expect("the names are valid"),
            durations: durations.expect("the names are valid"),
        }
    }

    fn encode(&self, gauges: &[(Opts, u64)]) -> prometheus::Result<String> {
        let registry = Registry::new();
        registry.register(Box::new(self.requests.clone()))?;
        registry.register(Box::new(self.durations.clone()))?;
        for (options, value) in gauges {
            let gauge = IntGauge::with_opts(options.clone().namespace("outpack_server"))?;
            gauge.set(i64::try_from(*value).unwrap_or(i64::MAX));
            registry.register(Box::new(gauge))?;
        }
        TextEncoder::new().encode_to_string(&registry.gather())
    }
}

pub(super) async fn render(State(metrics): State<Arc<Metrics>>) -> Result<Response, Refusal> {
    blocking(move || {
        let (repository, (packets, files)) =
            (metrics.backend.repository(), metrics.backend.measure()?);
        let gauges = [
            (
                Opts::new("metadata_total", "Known packets"),
                repository.local.records.known_ids()?.len() as u64,
            ),
            (Opts::new("packets_total", "Present packets"), packets as u64),
            (Opts::new("files_total", "Files held"), files.files),
            (Opts::new("file_size_bytes_total", "Size of the files held"), files.bytes),
            (
                Opts::new("build_info", "The release of packhorse")
                    .const_label("version", env!("CARGO_PKG_VERSION")),
                1,
            ),
        ];
        Ok(([(CONTENT_TYPE, TEXT_FORMAT)], metrics.encode(&gauges).map_err(Refusal::internal)?)
            .into_response())
    })
    .await
}

pub(super) async fn observe(
    State(metrics): State<Arc<Metrics>>,
    request: Request,
    next: Next,
) -> Response {
    // Labels come from fixed sets, so that a client cannot make their number grow.
    let endpoint = request.extensions().get::<MatchedPath>().cloned();
    let method = [Method::GET, Method::HEAD, Method::POST]
        .into_iter()
        .find(|method| method == request.method());
    let is_plain = |id: &&str| {
        (1..=64).contains(&id.len())
            && id.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
    };
    let id = header(request.headers(), REQUEST_ID)
        .filter(is_plain)
        .map_or_else(|| format!("{:032x}", fastrand::u128(..)), str::to_owned);
    // A ticket opens a packet, so it is kept out of the log.
    let path = endpoint
        .as_ref()
        .map(MatchedPath::as_str)
        .filter(|route| route.contains("{ticket}"))
        .unwrap_or(request.uri().path());
    let span = tracing::info_span!("request", id, method = %request.method(), path, token = tracing::field::Empty);

    let start = Instant::now();
    let mut response = next.run(request).instrument(span.clone()).await;
    let (status, seconds) = (response.status(), start.elapsed().as_secs_f64());
    span.in_scope(|| {
        if let Some(Cause(cause)) = response.extensions().get::<Cause>() {
            tracing::error!(id, status = status.as_u16(), seconds, cause);
        } else {
            tracing::info!(status = status.as_u16(), seconds);
        }
    });
    response.headers_mut().extend(HeaderValue::try_from(id).map(|id| (REQUEST_ID, id)));

    let labels = [
        endpoint.as_ref().map_or("other", MatchedPath::as_str),
        method.as_ref().map_or("other", Method::as_str),
        status.as_str(),
    ];
    metrics.requests.with_label_values(&labels).inc();
    metrics.durations.with_label_values(&labels).observe(seconds);
    response
}
