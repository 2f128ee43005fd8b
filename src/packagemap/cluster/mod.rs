//! A connection to an HPCC Systems cluster's services, and the many ways in which they fail.

mod file_copy;
mod lists;
mod options;
mod reply;
mod service;
mod validate;

use std::fmt;

pub use file_copy::FileCopy;
pub use options::ClusterOptions;
use reply::interpret;
use reqwest::header::CONTENT_TYPE;
use reqwest::redirect::Policy;
use reqwest::{Certificate, Identity};
use serde_json::Value;
pub(super) use service::Registered;

use crate::format::FormatError;
use crate::location::{BlockingRuntime, Connector, parse_url};
use crate::options::OpenOptions;
use crate::packagemap::{Error, Result};

/// The longest reply that is read.
const MAX_REPLY_BYTES: usize = 1 << 30;

/// An HPCC Systems cluster. Nothing is sent until it is used.
pub struct Cluster {
    url: String,
    login: Option<(String, String)>,
    http: reqwest::Client,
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
        let unusable = |what| move |_| FormatError::invalid(what, "...", "it is not valid PEM");
        // A redirect leads to a login page, and must not take the password elsewhere.
        let mut builder = reqwest::Client::builder()
            .redirect(Policy::none())
            .tls_danger_accept_invalid_certs(options.accept_self_signed);
        if options.authority.is_some() || url.scheme() == "http" {
            let pem = options.authority.as_deref().unwrap_or_default();
            builder = builder.tls_certs_only(
                Certificate::from_pem_bundle(pem).map_err(unusable("certificate authority"))?,
            );
        }
        if let Some(pem) = &options.identity {
            builder = builder
                .identity(Identity::from_pem(pem).map_err(unusable("client certificate or key"))?);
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
            runtime: Connector::new(open).runtime()?,
        })
    }

    /// Its address, in the spelling that deployments record.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// Posts a form, as the platform's own client does, and gives what is inside the reply.
    fn call(&self, method: Method<'_>, fields: &[(&str, &str)]) -> Result<Value> {
        let Method { service, name, version, slack } = method;
        let body = url::form_urlencoded::Serializer::new(String::new())
            .extend_pairs(fields)
            .append_pair("ver_", version)
            .finish();
        let mut request = self
            .http
            .post(format!("{}/{service}/{name}.json", self.url))
            .header(CONTENT_TYPE, "application/x-www-form-urlencoded")
            .body(body);
        if let Some((user, password)) = &self.login {
            request = request.basic_auth(user, Some(password));
        }
        let (runtime, place) = (self.runtime.plus(slack), format!("{} ({name})", self.url));
        let broken = |error: reqwest::Error| {
            self.failure(
                name,
                format_args!(
                    "{}: {}",
                    if error.is_connect() { "cannot connect" } else { "the connection broke" },
                    innermost(&error)
                ),
            )
        };

        let mut reply = runtime.wait(&place, async { request.send().await })?.map_err(broken)?;
        tracing::info!(url = self.url, method = name, status = reply.status().as_u16(), "request");
        let mut bytes = Vec::new();
        while bytes.len() <= MAX_REPLY_BYTES
            && let Some(chunk) = runtime.wait(&place, reply.chunk())?.map_err(broken)?
        {
            bytes.extend(chunk);
        }
        interpret(name, reply.status(), &bytes).map_err(|reason| self.failure(name, reason))
    }

    fn failure(&self, method: &str, reason: impl fmt::Display) -> Error {
        let mut reason = reason.to_string();
        if let Some((_, password)) = &self.login
            && !password.is_empty()
        {
            reason = reason.replace(password, "[password]");
        }
        Error::Cluster { url: self.url.clone(), method: method.to_owned(), reason }
    }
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
