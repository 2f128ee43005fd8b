//! A connection to an HPCC Systems cluster's services, and the many ways in which they fail.

mod lists;
mod service;

use std::fmt;
use std::time::Duration;

use reqwest::header::CONTENT_TYPE;
use reqwest::redirect::Policy;
use reqwest::{Certificate, Identity, StatusCode};
use serde_json::Value;
pub use service::FileCopy;
pub(super) use service::Registered;

use crate::format::FormatError;
use crate::location::{BlockingRuntime, Connector, parse_url};
use crate::options::OpenOptions;
use crate::packagemap::{Error, Result};

/// The longest reply that is read.
const MAX_REPLY_BYTES: usize = 1 << 30;

/// How to reach a cluster.
#[derive(Clone)]
pub struct ClusterOptions {
    url: String,
    login: Option<(String, String)>,
    authority: Option<Vec<u8>>,
    identity: Option<Vec<u8>>,
    accept_self_signed: bool,
    connect_timeout: Option<Duration>,
}

impl ClusterOptions {
    /// The cluster whose ECL Watch is at `url`, such as `http://host:8010`.
    pub fn new(url: impl Into<String>) -> Self {
        Self {
            url: url.into(),
            login: None,
            authority: None,
            identity: None,
            accept_self_signed: false,
            connect_timeout: None,
        }
    }

    /// Who to act as.
    #[must_use]
    pub fn login(mut self, user: impl Into<String>, password: impl Into<String>) -> Self {
        self.login = Some((user.into(), password.into()));
        self
    }

    /// Trusts only these certificates, in PEM.
    #[must_use]
    pub fn authority(mut self, pem: Vec<u8>) -> Self {
        self.authority = Some(pem);
        self
    }

    /// Shows this certificate and its key, together in PEM.
    #[must_use]
    pub fn identity(mut self, pem: Vec<u8>) -> Self {
        self.identity = Some(pem);
        self
    }

    /// Whether to take any certificate at all from the cluster.
    #[must_use]
    pub fn accept_self_signed(mut self, accept: bool) -> Self {
        self.accept_self_signed = accept;
        self
    }

    /// How long connecting may take, if less than any other wait.
    #[must_use]
    pub fn connect_timeout(mut self, timeout: Duration) -> Self {
        self.connect_timeout = Some(timeout);
        self
    }
}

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

/// The services report errors with a status of 200, beside the response or inside it.
fn interpret(method: &str, status: StatusCode, body: &[u8]) -> Result<Value, String> {
    let mut json: Value = serde_json::from_str(&String::from_utf8_lossy(body)).unwrap_or_default();
    let response = json.get_mut(format!("{method}Response")).map(Value::take).unwrap_or_default();
    let exceptions =
        [&json, &response].into_iter().flat_map(|holder| items(&holder["Exceptions"]["Exception"]));
    let messages = Vec::from_iter(exceptions.map(|exception| {
        format!("{} (code {})", text(&exception["Message"]).trim(), exception["Code"])
    }));
    match status {
        StatusCode::UNAUTHORIZED => Err(format!(
            "{status}: give a user and a password that it takes, with --username and ECL_PASSWORD"
        )),
        _ if !messages.is_empty() => Err(messages.join("; ")),
        _ if status.is_redirection() => {
            Err(format!("{status}: it redirects, probably to a login page or to HTTPS"))
        }
        _ if body.trim_ascii_start().starts_with(b"<") => Err(format!(
            "{status}: the reply is an HTML page or XML, probably from a proxy or a login screen"
        )),
        _ if !status.is_success() => Err(status.to_string()),
        _ if !response.is_object() => Err("the reply is not a response to that method".to_owned()),
        _ if response["status"]["Code"].as_i64().is_some_and(|code| code != 0) => Err(format!(
            "{} (code {})",
            text(&response["status"]["Description"]).trim(),
            response["status"]["Code"]
        )),
        _ => Ok(response),
    }
}

/// Any field may be absent or null.
fn items(list: &Value) -> &[Value] {
    match list {
        Value::Array(items) => items,
        Value::Null => &[],
        only => std::slice::from_ref(only),
    }
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

fn texts(list: &Value) -> Vec<String> {
    items(list).iter().map(|item| text(item).to_owned()).collect()
}

fn is_true(value: &Value) -> bool {
    *value == true || *value == 1
}

fn innermost(error: &reqwest::Error) -> String {
    let outer: &dyn std::error::Error = error;
    std::iter::successors(Some(outer), |error| error.source()).last().unwrap_or(outer).to_string()
}

impl fmt::Debug for ClusterOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ClusterOptions").finish_non_exhaustive()
    }
}

impl fmt::Debug for Cluster {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Cluster").field(&self.url).finish()
    }
}
