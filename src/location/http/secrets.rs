//! Decides which secret a request may carry, wherever redirects have led it.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use reqwest::Request;
use reqwest::header::{AUTHORIZATION, HeaderValue};
use url::Url;

use crate::location::http::netrc::{Entry, Netrc};

pub(super) struct Secrets {
    /// The address that the user gave.
    server: Url,
    token: Option<String>,
    netrc: Netrc,
}

impl Secrets {
    pub(super) fn new(server: &Url, token: Option<String>) -> Self {
        Self { server: server.clone(), token, netrc: Netrc::read() }
    }

    /// Gives a request the authorization for its own URL, in place of any that it had.
    pub(super) fn authorize(&self, request: &mut Request) {
        request.headers_mut().remove(AUTHORIZATION);
        if let Some(text) = self.authorization_for(request.url())
            && let Ok(mut value) = HeaderValue::try_from(text)
        {
            value.set_sensitive(true);
            request.headers_mut().insert(AUTHORIZATION, value);
        }
    }

    /// Whether `url` is on the server that the user named, or is the same host's way up to HTTPS.
    pub(super) fn trusts(&self, url: &Url) -> bool {
        let is_upgrade = self.server.scheme() == "http" && url.scheme() == "https";
        url.origin() == self.server.origin() || (is_upgrade && url.host() == self.server.host())
    }

    /// Whether the user asked for HTTPS, and `url` does not have it.
    pub(super) fn is_downgrade(&self, url: &Url) -> bool {
        self.server.scheme() == "https" && url.scheme() != "https"
    }

    /// A server's message may repeat what it was sent.
    pub(super) fn redact(&self, mut text: String) -> String {
        if let Some(token) = &self.token {
            text = text.replace(token, "[token]");
        }
        for entry in self.netrc.entries().iter().filter(|entry| !entry.password.is_empty()) {
            text = text.replace(&encoded(entry), "[password]");
            // A very short one occurs in ordinary words, where hiding it would give it away.
            if entry.password.len() >= 6 {
                text = text.replace(&entry.password, "[password]");
            }
        }
        text
    }

    /// A token comes before `.netrc`. Another host gets only what `.netrc` has under its own name.
    fn authorization_for(&self, url: &Url) -> Option<String> {
        let own_entry = self.netrc.machine(url.host_str()?);
        let entry = if self.trusts(url) {
            if let Some(token) = &self.token {
                return Some(format!("Bearer {token}"));
            }
            own_entry.or(self.netrc.default_entry())
        } else if self.is_downgrade(url) || url.host() == self.server.host() {
            None
        } else {
            own_entry
        };
        Some(format!("Basic {}", encoded(entry?)))
    }
}

fn encoded(entry: &Entry) -> String {
    BASE64_STANDARD.encode(format!("{}:{}", entry.login, entry.password))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_token_goes_up_to_https_but_not_down_or_elsewhere() {
        for (server, url, is_sent) in [
            ("http://lab", "https://lab:8443/x", true),
            ("https://lab/a", "https://lab/b", true),
            ("https://lab", "http://lab", false),
            ("https://lab", "https://lab:8443", false),
            ("http://lab", "https://files.lab", false),
        ] {
            let (server, token) = (server.parse().unwrap(), Some("t".to_owned()));
            let secrets = Secrets { server, token, netrc: Netrc::default() };
            assert_eq!(
                secrets.authorization_for(&url.parse().unwrap()).is_some(),
                is_sent,
                "{url}"
            );
        }
    }
}
