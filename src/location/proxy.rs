//! Chooses the proxy for a request, from the same variables as `curl` and `git`.

use hyper_util::client::proxy::matcher::Matcher;
use reqwest::{ClientBuilder, Proxy};
use url::Url;

use crate::error::Result;
use crate::format::FormatError;

const SCHEMES: [&str; 6] = ["http", "https", "socks4", "socks4a", "socks5", "socks5h"];

const SOCKS_PORT: u16 = 1080;

/// The values of `http_proxy`, `https_proxy`, `all_proxy` and `no_proxy`. Those of the first three
/// may hold a password.
#[derive(Clone, Default)]
pub(crate) struct Proxies {
    http: Option<String>,
    https: Option<String>,
    all: Option<String>,
    exceptions: Option<String>,
}

impl Proxies {
    /// A variable in lower case comes before one in upper case, and an empty one counts as unset.
    pub(crate) fn from_environment() -> Self {
        let read = |name: &str| std::env::var(name).ok().filter(|value| !value.trim().is_empty());
        let variable = |name: &str| read(name).or_else(|| read(&name.to_uppercase()));
        Self {
            http: variable("http_proxy"),
            https: variable("https_proxy"),
            all: variable("all_proxy"),
            exceptions: variable("no_proxy"),
        }
    }

    /// Has a client use these proxies. If no variable names one, the system's own settings apply.
    pub(crate) fn apply(&self, builder: ClientBuilder, server: &Url) -> Result<ClientBuilder> {
        if self.http.is_none() && self.https.is_none() && self.all.is_none() {
            return Ok(builder);
        }
        self.choose(server)?;
        let proxies = self.clone();
        Ok(builder.proxy(Proxy::custom(move |url| proxies.choose(url).ok().flatten())))
    }

    /// The proxy that a request goes through, without its user and password.
    pub(super) fn name_for(&self, url: &str) -> Option<String> {
        let proxy = self.choose(&url.parse().ok()?).ok()??;
        Some(format!("{}://{}:{}", proxy.scheme(), proxy.host()?, proxy.port_or_known_default()?))
    }

    fn choose(&self, url: &Url) -> Result<Option<Url>> {
        let own = if url.scheme() == "https" { &self.https } else { &self.http };
        match own.as_ref().or(self.all.as_ref()) {
            Some(proxy) if !self.is_exception(url) => parse(proxy.trim()).map(Some),
            _ => Ok(None),
        }
    }

    fn is_exception(&self, url: &Url) -> bool {
        let entries = self.exceptions.as_deref().unwrap_or_default().split([',', ' ']);
        // The matcher takes `*` to cover every name, but no numeric address.
        if entries.clone().any(|entry| entry == "*") {
            return true;
        }
        let entries = Vec::from_iter(entries.map(|entry| entry.trim_start_matches('*')));
        let matcher = Matcher::builder().all("proxy").no(entries.join(",")).build();
        let origin = url.origin().ascii_serialization();
        origin.parse().is_ok_and(|origin| matcher.intercept(&origin).is_none())
    }
}

fn parse(text: &str) -> Result<Url> {
    let whole = if text.contains("://") { text.to_owned() } else { format!("http://{text}") };
    match Url::parse(&whole) {
        Ok(mut url) if SCHEMES.contains(&url.scheme()) && url.has_host() => {
            if url.port_or_known_default().is_none() {
                let _ = url.set_port(Some(SOCKS_PORT));
            }
            Ok(url)
        }
        _ => {
            let reason = "http_proxy, https_proxy and all_proxy take SCHEME://USER:PASSWORD@HOST:PORT, \
                with http, https, socks4 or socks5, and with symbols in a password written like %23";
            Err(FormatError::invalid("proxy", "...", reason).into())
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn all(proxy: &str, exceptions: &str) -> Proxies {
        let [all, exceptions] = [proxy, exceptions].map(|text| Some(text.to_owned()));
        Proxies { all, exceptions, ..Proxies::default() }
    }

    #[test]
    fn a_proxy_is_named_without_its_password() {
        for (written, name) in [
            ("me:p%23ss@gate:3128", "http://gate:3128"),
            (" socks5h://me:p@ss@gate ", "socks5h://gate:1080"),
            ("https://gate/", "https://gate:443"),
        ] {
            assert_eq!(all(written, "").name_for("https://lab.example").as_deref(), Some(name));
        }
        assert!(!parse("ftp://me:secret@gate").unwrap_err().to_string().contains("secret"));
    }

    #[test]
    fn exceptions_cover_domains_addresses_and_networks() {
        for (exceptions, url, is_direct) in [
            ("*", "http://127.0.0.1:1", true),
            ("a.example lab.example", "http://data.lab.example", true),
            ("*.lab.example", "http://data.lab.example", true),
            ("10.0.0.0/8", "http://10.1.2.3", true),
            ("lab.example", "http://otherlab.example", false),
        ] {
            assert_eq!(
                all("gate:1", exceptions).name_for(url).is_none(),
                is_direct,
                "{exceptions}"
            );
        }
    }
}
