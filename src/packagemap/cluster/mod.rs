//! A connection to an HPCC Systems cluster's services, and the many ways in which they fail.

mod file_copy;
mod held;
mod lists;
mod options;
mod registry;
mod reply;
mod roxie;
mod service;
mod validate;
mod version;
mod workunit;

use std::fmt;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

pub use file_copy::FileCopy;
pub(super) use held::HeldMap;
pub use options::ClusterOptions;
pub(super) use registry::{CACHE_LAG, Registered, Registry};
pub use reply::CallFailure;
use reply::{Failed, interpret};
use reqwest::header::CONTENT_TYPE;
use reqwest::redirect::Policy;
use reqwest::{Certificate, Identity, RequestBuilder, StatusCode};
pub(super) use roxie::{QueryStates, Roxie};
use serde_json::Value;
pub(super) use service::{CLASH, Storing};
pub(super) use validate::Verdict;
use version::ServiceVersion;

use crate::format::FormatError;
use crate::location::{BlockingRuntime, Connector, Proxies, parse_url};
use crate::options::OpenOptions;
use crate::packagemap::{Error, Result};

/// The longest reply that is read.
const MAX_REPLY_BYTES: usize = 1 << 30;

/// An ESP hangs up on a request that is over its limit. If the request is longer than this, it may
/// still be on its way then, and the reply that says why is lost.
const LONG_REQUEST_BYTES: usize = 256 << 10;

/// An HPCC Systems cluster. Nothing is sent until it is used.
pub struct Cluster {
    url: String,
    login: Option<(String, String)>,
    http: reqwest::Client,
    /// That of its `WsPackageProcess`, once it has been asked.
    version: OnceLock<ServiceVersion>,
    pub(super) runtime: BlockingRuntime,
}

/// A method of a service, in the version that is asked for.
#[derive(Clone, Copy)]
struct Method<'a> {
    service: &'a str,
    name: &'a str,
    version: &'a str,
    /// How many seconds it may take beyond the timeout.
    slack: u64,
}

impl Cluster {
    /// The timeout and the interrupt are those of `open`.
    pub fn new(options: &ClusterOptions, open: &OpenOptions) -> Result<Self> {
        let url = parse_url(&options.url)?;
        let not_pem = |what| move |_| FormatError::invalid(what, "...", "it is not valid PEM");
        // A redirect leads to a login page, and must not take the password elsewhere.
        let mut builder = Proxies::from_environment()
            .apply(reqwest::Client::builder(), &url)?
            .redirect(Policy::none())
            .tls_danger_accept_invalid_certs(options.accept_self_signed);
        if options.authority.is_some() || url.scheme() == "http" {
            let pem = options.authority.as_deref().unwrap_or_default();
            builder = builder.tls_certs_only(
                Certificate::from_pem_bundle(pem).map_err(not_pem("certificate authority"))?,
            );
        }
        if let Some(pem) = &options.identity {
            builder = builder
                .identity(Identity::from_pem(pem).map_err(not_pem("client certificate or key"))?);
        }
        if let Some(timeout) = options.connect_timeout {
            builder = builder.connect_timeout(timeout);
        }
        let url = url.as_str().trim_end_matches('/').to_owned();
        let http =
            builder.build().map_err(|error| crate::Error::remote(&url, innermost(&error)))?;
        Ok(Self {
            url,
            login: options.login.clone(),
            http,
            version: OnceLock::new(),
            runtime: Connector::new(open).runtime()?,
        })
    }

    /// Its address, in the spelling that deployments record.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// Asks again, ever less often, until there is an answer or `limit` has passed.
    pub(super) fn poll<T>(
        &self,
        limit: Duration,
        mut ask: impl FnMut() -> Result<Option<T>>,
    ) -> Result<Option<T>> {
        let start = Instant::now();
        loop {
            match ask()? {
                None if start.elapsed() < limit => self.runtime.pause(
                    (start.elapsed() / 4).clamp(Duration::from_millis(25), Duration::from_secs(2)),
                )?,
                answer => return Ok(answer),
            }
        }
    }

    /// Posts a form, as the platform's own client does, and gives what is inside the reply.
    fn call(&self, method: Method<'_>, fields: &[(&str, &str)]) -> Result<Value> {
        let Method { service, name, version, slack } = method;
        let body = url::form_urlencoded::Serializer::new(String::new())
            .extend_pairs(fields)
            .append_pair("ver_", version)
            .finish();
        let length = body.len();
        let request = self
            .http
            .post(format!("{}/{service}/{name}.json", self.url))
            .header(CONTENT_TYPE, "application/x-www-form-urlencoded")
            .body(body);
        let (status, reply) = self.exchange(name, request, length, slack)?;
        interpret(name, status, &reply).map_err(|(failure, mut reason)| {
            if failure == CallFailure::TooLarge {
                reason = format!(
                    "{reason}: {length} bytes is more than its maxRequestEntityLength allows"
                );
            }
            self.failed(name, (failure, reason))
        })
    }

    /// Sends a request whose body has `length` bytes, and reads the whole reply.
    fn exchange(
        &self,
        name: &str,
        mut request: RequestBuilder,
        length: usize,
        slack: u64,
    ) -> Result<(StatusCode, Vec<u8>)> {
        if let Some((user, password)) = &self.login {
            request = request.basic_auth(user, Some(password));
        }
        let (runtime, place) = (self.runtime.plus(slack), format!("{} ({name})", self.url));
        let broken = |error: reqwest::Error| self.failed(name, broken(&error, length));

        let mut reply = runtime.wait(&place, async { request.send().await })?.map_err(broken)?;
        tracing::info!(url = self.url, method = name, status = reply.status().as_u16(), "request");
        let mut bytes = Vec::new();
        while bytes.len() <= MAX_REPLY_BYTES
            && let Some(chunk) = runtime.wait(&place, reply.chunk())?.map_err(broken)?
        {
            bytes.extend(chunk);
        }
        Ok((reply.status(), bytes))
    }

    /// The error for a reply that came whole, but cannot be used.
    fn unusable(&self, method: &str, reason: impl fmt::Display) -> Error {
        self.failed(method, (CallFailure::Refused(None), reason.to_string()))
    }

    fn failed(&self, method: &str, (failure, mut reason): Failed) -> Error {
        if let Some((_, password)) = &self.login
            && !password.is_empty()
        {
            reason = reason.replace(password, "[password]");
        }
        Error::Cluster { url: self.url.clone(), method: method.to_owned(), reason, failure }
    }
}

fn broken(error: &reqwest::Error, request_length: usize) -> Failed {
    let cause = innermost(error);
    if error.is_connect() {
        return (CallFailure::NotSent, format!("cannot connect: {cause}"));
    }
    let mut reason = format!("the connection broke: {cause}");
    if request_length > LONG_REQUEST_BYTES {
        reason = format!(
            "{reason}; a cluster hangs up if {request_length} bytes is more than its maxRequestEntityLength allows"
        );
    }
    (CallFailure::Unanswered, reason)
}

fn innermost(error: &reqwest::Error) -> String {
    let outer: &dyn std::error::Error = error;
    std::iter::successors(Some(outer), |error| error.source()).last().unwrap_or(outer).to_string()
}

impl fmt::Debug for Cluster {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Cluster").field(&self.url).finish()
    }
}
