//! Says why a request got no reply, and what a user can do about the commonest causes.

use url::Url;

use crate::error::Error;
use crate::location::Proxies;
use crate::location::pool::innermost;

pub(super) const USE_HTTPS: &str =
    "this port seems to speak HTTPS, so start the address with https://";

const USE_HTTP: &str = "this port seems to speak plain HTTP, so start the address with http://";

pub(super) const PROXY_PASSWORD: &str = "give the proxy's user and password in http_proxy, https_proxy or \
    all_proxy, as SCHEME://USER:PASSWORD@HOST:PORT";

pub(super) const TOO_LARGE: &str = "the limit is --max-upload in `packhorse serve`, and client_max_body_size in nginx \
    (1 MB unless it is set); outpack_server takes 2 MB of metadata for a packet";

const BYPASS_PROXY: &str =
    "check the proxy and its password, or add the server to no_proxy to go without it";

/// The error for a request to `url` that failed on its way. It is worth repeating only if `may_pass`,
/// and its cause is not one that will last.
pub(super) fn failure(
    url: &str,
    error: &reqwest::Error,
    proxies: &Proxies,
    may_pass: bool,
) -> Error {
    let cause = innermost(error);
    let (details, proxy) = (format!("{error:?}"), proxies.name_for(url));
    let what = match &proxy {
        Some(proxy) if error.is_connect() => format!("cannot connect through the proxy {proxy}"),
        None if error.is_connect() => "cannot connect".to_owned(),
        _ if error.is_body() || error.is_decode() => "the reply was cut short".to_owned(),
        _ => "the request failed".to_owned(),
    };
    let remark = if details.contains("CaUsedAsEndEntity") {
        "; the server's certificate needs basicConstraints=CA:FALSE"
    } else if details.contains("UnknownIssuer") {
        "; give a private authority with --ca-cert"
    } else {
        ""
    };
    let reason = format!("{what}: {cause}{remark}");

    // The libraries tell these causes apart only in their own private types.
    let lasting = if details.contains("InvalidContentType") {
        Some(USE_HTTP)
    } else if url.starts_with("http:") && details.contains("Parse(Version)") {
        Some(USE_HTTPS)
    } else if proxy.is_some() && details.contains("Auth") && error.is_connect() {
        Some(PROXY_PASSWORD)
    } else {
        None
    };
    let failure = Error::without_status(url, reason, may_pass && lasting.is_none());
    match lasting {
        Some(advice) => failure.with_advice(advice),
        None if proxy.is_some() && error.is_connect() && remark.is_empty() => {
            failure.with_advice(BYPASS_PROXY)
        }
        None => failure,
    }
}

/// Where a reply from `from` redirects to, without the password or the signed query that it may have.
pub(super) fn without_secrets(from: &Url, location: &str) -> String {
    match from.join(location) {
        Ok(url) => format!("{}{}", url.origin().ascii_serialization(), url.path()),
        Err(_) => "an address that is not valid".to_owned(),
    }
}
