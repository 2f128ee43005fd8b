//! Reads what a server sends back, and recognises what a proxy sends in its place.

use std::io::{self, Read};
use std::sync::Arc;

use futures_util::{StreamExt, TryStreamExt};
use reqwest::header::{CONTENT_LENGTH, CONTENT_RANGE, CONTENT_TYPE, HeaderMap, TRANSFER_ENCODING};
use reqwest::{Response, StatusCode};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use serde_json::value::RawValue;
use url::Url;

use crate::delta::frames;
use crate::error::{Error, Result};
use crate::format::Limit;
use crate::location::Stream;
use crate::location::advice::{PROXY_PASSWORD, TOO_LARGE, USE_HTTPS, failure, without_secrets};
use crate::location::http::client::Client;
use crate::location::retry::{is_transient_status, pause_in};

const WEB_PAGE: &str = "the reply is an HTML page, probably from a proxy or a login screen, or because the address is that of a page";

const REDIRECTED: &str = "an upload follows no redirect to a login page or down to plain HTTP, and no request \
    follows more than ten; use the address that the server is at";

const NETRC: &str = "~/.netrc must have the right `machine HOST login USER password PASSWORD`, and is used \
    unless the location has a token; a forward proxy's password goes in http_proxy";

const LONGEST_REFUSAL: u64 = 64 << 10;

/// What every JSON reply comes in. The data stays as text until its type is known.
#[derive(Deserialize)]
struct Envelope<'a> {
    status: Option<String>,
    #[serde(borrow)]
    data: Option<&'a RawValue>,
}

/// A reply whose status is a success.
pub(super) struct Reply {
    client: Client,
    url: String,
    status: StatusCode,
    headers: HeaderMap,
    length: Option<u64>,
    body: Stream,
}

impl Reply {
    /// Fails unless the status is a success. `sent` is the length of the request's body.
    pub(super) fn new(
        client: &Client,
        url: String,
        mut response: Response,
        sent: u64,
    ) -> Result<Self> {
        let (status, length, answerer) =
            (response.status(), response.content_length(), response.url().clone());
        let headers = std::mem::take(response.headers_mut());
        let (place, server) = (url.clone(), Arc::clone(&client.server));
        let chunks = response
            .bytes_stream()
            .map_err(move |error| failure(&place, &error, &server.proxies, true));
        let body = client.server.meter.watch(client.runtime.reader(&url, chunks.boxed()));
        let reply = Self { client: client.clone(), url, status, headers, length, body };
        if status.is_success() { Ok(reply) } else { Err(reply.refusal(&answerer, sent)) }
    }

    /// Explains a status that is no success. `answerer` is where any redirects led.
    fn refusal(mut self, answerer: &Url, sent: u64) -> Error {
        let mut body = Vec::new();
        // The status alone will do if the body cannot be read.
        let _ = (&mut self).take(LONGEST_REFUSAL).read_to_end(&mut body);
        let (text, detail) = (String::from_utf8_lossy(&body), detail_in(&body));
        let say = |detail: &str| self.error(format!("{}: {detail}", self.status));
        match self.status.as_u16() {
            300..400 => {
                let moved = without_secrets(answerer, self.header("location"));
                say(&format!("not following the redirect to {moved}")).with_advice(REDIRECTED)
            }
            400 if text.contains("to HTTPS port")
                || text.contains("to an HTTPS server")
                || text.contains("SSL-enabled server") =>
            {
                say("the request was not encrypted").with_advice(USE_HTTPS)
            }
            401 | 403 if !self.client.server.secrets.trusts(answerer) => {
                let origin = answerer.origin().ascii_serialization();
                say(&format!("it redirects to {origin}, which is not sent this location's secret"))
                    .with_advice("if you trust that address, add it as the location")
            }
            401 if self.header("www-authenticate").to_lowercase().starts_with("basic") => {
                // Some proxies say this of a wrong password of their own.
                match self.client.server.proxies.name_for(&self.url) {
                    Some(proxy) => {
                        say(&format!("it, or the proxy {proxy}, asks for a user and a password"))
                    }
                    None => say("it asks for a user and a password"),
                }
                .with_advice(NETRC)
            }
            407 => say("the proxy needs a password").with_advice(PROXY_PASSWORD),
            413 => match detail {
                Some(detail) => say(&format!("an upload of {sent} bytes was refused: {detail}"))
                    .with_advice(TOO_LARGE),
                None => say(&format!(
                    "an upload of {sent} bytes is over the size limit of the server or its proxy"
                ))
                .with_advice(TOO_LARGE),
            },
            429 => self.error(self.status.to_string()),
            _ if self.is_html() => say(WEB_PAGE),
            _ => detail.map_or_else(|| self.error(self.status.to_string()), |detail| say(&detail)),
        }
    }

    /// The `data` of the envelope that every JSON reply comes in.
    pub(super) fn data<T: DeserializeOwned>(mut self) -> Result<T> {
        let unexpected = |error| format!("the reply is not what an outpack server sends: {error}");
        let text = self.text()?;
        let envelope: Envelope<'_> =
            serde_json::from_slice(&text).map_err(|error| self.error(unexpected(error)))?;
        if envelope.status.as_deref() != Some("success") {
            let reason = detail_in(text.as_slice());
            return Err(self
                .error(reason.unwrap_or_else(|| "the reply does not report success".to_owned())));
        }
        serde_json::from_str(envelope.data.map_or("null", RawValue::get))
            .map_err(|error| self.error(unexpected(error)))
    }

    /// The whole body, which must be JSON.
    pub(super) fn text(&mut self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.take(Limit::METADATA.bytes() + 1).read_to_end(&mut bytes)?;
        if bytes.len() as u64 > Limit::METADATA.bytes() {
            return Err(self.error(format!("the reply is longer than {}", Limit::METADATA)));
        }
        if bytes.trim_ascii_start().starts_with(b"<") {
            return Err(self.error(WEB_PAGE.to_owned()));
        }
        Ok(bytes)
    }

    /// The body as the content of a file from `offset` on. That content may itself be HTML.
    pub(super) fn content(mut self, offset: u64, size: u64) -> Result<Self> {
        if self.status == StatusCode::PARTIAL_CONTENT {
            let range = self.headers.get(CONTENT_RANGE);
            let starts_there = range.is_some_and(|range| {
                range.as_bytes().starts_with(format!("bytes {offset}-").as_bytes())
            });
            return if starts_there {
                Ok(self)
            } else {
                Err(self.error("the reply is another part of the file".to_owned()))
            };
        }
        if self.is_html() && self.length.is_some_and(|length| length != size) {
            return Err(self.error(WEB_PAGE.to_owned()));
        }
        if self.is_in_frames() && offset > 0 {
            self.client.server.savings.note_failure();
            return Err(Error::without_status(&self.url, "the reply ignores the range", true));
        }
        // outpack_server knows nothing of ranges, and starts again.
        io::copy(&mut (&mut self).take(offset), &mut io::sink())?;
        Ok(self)
    }

    pub(super) fn is_in_frames(&self) -> bool {
        self.header(CONTENT_TYPE.as_str()) == frames::MEDIA_TYPE
    }

    pub(super) fn states_length_of(&self, lengths: &[u64]) -> bool {
        self.length.is_some_and(|length| lengths.contains(&length))
    }

    /// Whether the end of the body can be told from a lost connection.
    pub(super) fn has_length(&self) -> bool {
        [CONTENT_LENGTH, TRANSFER_ENCODING].iter().any(|name| self.headers.contains_key(name))
    }

    pub(super) fn cut_short(&self) -> Error {
        Error::without_status(&self.url, "the reply was cut short", true)
    }

    pub(super) fn header(&self, name: &str) -> &str {
        self.headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default()
    }

    fn is_html(&self) -> bool {
        self.headers
            .get(CONTENT_TYPE)
            .is_some_and(|value| value.as_bytes().starts_with(b"text/html"))
    }

    fn error(&self, reason: String) -> Error {
        let status = self.status.as_u16();
        let transient = is_transient_status(status);
        Error::Remote {
            url: self.url.clone(),
            status: Some(status),
            reason: self.client.server.secrets.redact(reason).chars().take(600).collect(),
            transient,
            retry_after: pause_in(&self.headers),
            advice: None,
        }
    }
}

impl Read for Reply {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.body.read(buffer)
    }
}

/// The message in a failure's envelope. Packit has one `error` where outpack_server has `errors`.
fn detail_in(body: &[u8]) -> Option<String> {
    let envelope: Value = serde_json::from_slice(body).ok()?;
    let error = envelope.pointer("/errors/0").or(envelope.get("error"))?;
    // The codes of a login, such as `authorization_pending`, come where an error's kind does.
    let code = error.as_str().or(error["error"].as_str());
    let text = code
        .filter(|code| code.starts_with(char::is_lowercase))
        .or(error["detail"].as_str())
        .or(code)?;
    Some(text.split_whitespace().collect::<Vec<_>>().join(" "))
}
